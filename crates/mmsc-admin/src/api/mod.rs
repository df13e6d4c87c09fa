//! The router of the admin API and the metrics. Every request needs a user's token.

mod description;
mod network_routes;
mod routes;

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::{any, delete, get, post};
use axum::{Extension, Router};
use mmsc_core::Caller;
use mmsc_http::Connection;
pub(crate) use routes::{export, part};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::problem::{Problem, Result};
use crate::{Admin, Shared};

const MAX_REQUEST_SIZE: usize = 64 << 10;

pub(crate) fn router(admin: &Arc<Admin>) -> Router<Arc<Admin>> {
    let unknown = async || Problem::missing("the routes are in /api/openapi.json");
    Router::new()
        .route("/metrics", get(metrics))
        .route("/api/openapi.json", get(async || Json(description::document())))
        .route("/api/v1/messages", get(routes::search).post(routes::send))
        .route("/api/v1/messages/{id}", get(routes::message))
        .route("/api/v1/messages/{id}/notify", post(routes::notify))
        .route("/api/v1/messages/{id}/cancel", post(routes::cancel))
        .route("/api/v1/messages/{id}/content", get(routes::content))
        .route("/api/v1/messages/{id}/content/{part}", get(routes::part))
        .route("/api/v1/refusals", get(routes::refusals))
        .route("/api/v1/subscribers", get(routes::subscribers))
        .route(
            "/api/v1/subscribers/{number}",
            get(routes::subscriber).patch(routes::change).delete(routes::erase),
        )
        .route("/api/v1/subscribers/{number}/mmbox", get(routes::mmbox))
        .route("/api/v1/subscribers/{number}/mmbox/{id}", delete(routes::remove_entry))
        .route("/api/v1/subscribers/{number}/export", get(routes::export))
        .route("/api/v1/links", get(network_routes::list_links))
        .route("/api/v1/links/{name}/jobs", get(network_routes::jobs))
        .route("/api/v1/links/{name}/pause", post(network_routes::pause))
        .route("/api/v1/links/{name}/resume", post(network_routes::resume))
        .route("/api/v1/links/{name}/flush", post(network_routes::flush))
        .route("/api/v1/links/{name}/reroute", post(network_routes::reroute))
        .route("/api/v1/messages/cancel", post(network_routes::cancel_from))
        .route("/api/v1/blocks", get(network_routes::blocks).post(network_routes::block))
        .route("/api/v1/blocks/{id}", delete(network_routes::unblock))
        .route("/api/v1/traffic", get(network_routes::traffic_by_day))
        .route("/api/v1/reload", post(routes::reload))
        .route("/api/{*unknown}", any(unknown))
        .method_not_allowed_fallback(async || {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this route takes the methods in Allow")
        })
        .layer(from_fn_with_state(admin.clone(), require_token))
}

async fn require_token(
    State(admin): Shared,
    Extension(connection): Extension<Connection>,
    mut request: Request,
    next: Next,
) -> Result<Response> {
    let credentials =
        request.headers().get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let (_, token) = credentials
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .ok_or_else(|| {
            Problem::new(
                StatusCode::UNAUTHORIZED,
                "the header `Authorization: Bearer TOKEN` is needed",
            )
        })?;
    let actor =
        admin.settings.access.check(connection.peer(), token).await?.acting_from(connection.peer());
    connection.assign_to(&Caller::Operator)?;
    if !request.method().is_safe() {
        actor.must_be_operator()?;
    }
    check_query(&request)?;
    request.extensions_mut().insert(actor);
    Ok(next.run(request).await)
}

/// Refuses a query parameter that the route does not take. A misspelt filter would otherwise widen a
/// search, or a cancellation, without a word.
fn check_query(request: &Request) -> Result<()> {
    let Some(query) = request.uri().query() else { return Ok(()) };
    let Some(known) =
        description::query_parameters(request.method().as_str(), request.uri().path())
    else {
        return Ok(());
    };
    let given: Vec<(String, String)> = serde_urlencoded::from_str(query).map_err(Problem::bad)?;
    let Some((unknown, _)) = given.iter().find(|(name, _)| !known.contains(&name.as_str())) else {
        return Ok(());
    };
    let known = if known.is_empty() { "none".into() } else { known.join(", ") };
    Err(Problem::bad(format!("unknown parameter; this route takes {known}")).in_field(unknown))
}

async fn metrics(State(admin): Shared) -> impl IntoResponse {
    let kind = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    ([(CONTENT_TYPE, kind)], admin.engine.expose_metrics().await)
}

/// A response with a JSON body that ends in a newline.
struct Json<T>(T);

impl<T: Serialize> IntoResponse for Json<T> {
    fn into_response(self) -> Response {
        (
            [(CONTENT_TYPE, "application/json")],
            serde_json::to_string(&self.0).unwrap_or_default() + "\n",
        )
            .into_response()
    }
}

async fn read_json<T: DeserializeOwned>(admin: &Admin, body: Body) -> Result<T> {
    let bytes = admin.read_body(body, MAX_REQUEST_SIZE).await?;
    // The body is parsed as an object first, since serde would also accept an array of the fields
    // in their order.
    let object: serde_json::Map<_, _> = serde_json::from_slice(&bytes).map_err(Problem::bad)?;
    serde_path_to_error::deserialize(serde_json::Value::from(object)).map_err(|error| {
        let (problem, field) = (Problem::bad(error.inner()), error.path().iter().next());
        field.into_iter().fold(problem, |problem, field| problem.in_field(&field.to_string()))
    })
}
