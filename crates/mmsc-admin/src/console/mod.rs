//! The web console. Its pages are rendered on the server, and work without JavaScript.

mod chart;
mod form;
mod layout;
mod login;
mod message;
mod overview;
mod search;
mod subscribers;
mod tools;
mod widgets;

use std::sync::Arc;

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::middleware::from_fn_with_state;
use axum::routing::{get, post};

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
        .route("/subscribers", get(subscribers::list))
        .route("/subscribers/{number}", get(subscribers::page).post(subscribers::save))
        .route("/subscribers/{number}/erase", post(subscribers::erase))
        .route("/subscribers/{number}/mmbox", post(subscribers::remove_entry))
        .route("/send", get(tools::send_form).post(tools::send))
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
