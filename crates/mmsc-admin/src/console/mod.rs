//! The web console. Its pages are rendered on the server, and work without JavaScript.

mod blocks;
mod chart;
mod form;
mod layout;
mod login;
mod message;
mod notice;
mod overview;
mod queues;
mod search;
mod send;
mod subscriber_form;
mod subscribers;
mod tools;
mod traffic;
mod widgets;

use std::sync::Arc;

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::middleware::from_fn_with_state;
use axum::routing::{get, post};

pub(crate) use notice::Notice;

use crate::Admin;
use crate::problem::Problem;

pub(crate) const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    media-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

pub(crate) fn router(admin: &Arc<Admin>) -> Router<Arc<Admin>> {
    let asset = |kind: &'static str, text: &'static str| get(([(CONTENT_TYPE, kind)], text));
    Router::new()
        .route("/", get(overview::page))
        .route("/messages", get(search::messages))
        .route("/messages/{id}", get(message::page))
        .route("/messages/{id}/notify", post(message::notify))
        .route("/messages/{id}/cancel", post(message::cancel))
        .route("/messages/{id}/content", get(message::content))
        .route("/messages/{id}/content/{part}", get(crate::api::part))
        .route("/refusals", get(search::refusals))
        .route("/queues", get(queues::list))
        .route("/queues/{name}", get(queues::page).post(queues::act))
        .route("/reload", post(queues::reload))
        .route("/blocks", get(blocks::page).post(blocks::add))
        .route("/blocks/remove", post(blocks::remove))
        .route("/blocks/cancel", post(blocks::cancel))
        .route("/traffic", get(traffic::page))
        .route("/traffic.csv", get(traffic::csv))
        .route("/subscribers", get(subscribers::list))
        .route("/subscribers/new", get(subscribers::add_form).post(subscribers::add))
        .route("/subscribers/{number}/export", get(crate::api::export))
        .route("/subscribers/{number}", get(subscribers::page).post(subscribers::save))
        .route("/subscribers/{number}/erase", post(subscribers::erase))
        .route("/subscribers/{number}/mmbox", post(subscribers::remove_entry))
        .route("/send", get(send::form).post(send::send))
        .route("/decode", get(tools::decode_form).post(tools::decode))
        .route("/phone", get(tools::phone))
        .route("/logout", post(login::log_out))
        .fallback(async || Problem::missing("there is no such page"))
        .layer(from_fn_with_state(admin.clone(), login::require_session))
        .route("/login", get(login::form).post(login::log_in))
        .route(
            "/assets/console.css",
            asset("text/css; charset=utf-8", include_str!("assets/console.css")),
        )
        .route(
            "/assets/console.js",
            asset("text/javascript; charset=utf-8", include_str!("assets/console.js")),
        )
        .route("/assets/icon.svg", asset("image/svg+xml", include_str!("assets/icon.svg")))
}
