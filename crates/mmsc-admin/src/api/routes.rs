//! The API's request handlers for messages and subscribers, each with its entry in the OpenAPI document.

use axum::Extension;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use mmsc_core::Fingerprint;
use serde::Deserialize;
use utoipa::IntoParams;

use super::{Json, read_json};
use crate::actor::{Actor, audit};
use crate::problem::{InPath, InQuery, Result};
use crate::service::*;
use crate::{Reloaded, Shared};

/// The query parameter that limits a request to one recipient of a message.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Only {
    /// Limits the request to this recipient.
    #[param(nullable = false)]
    recipient: Option<String>,
}

/// Search messages
#[utoipa::path(
    get, path = "/api/v1/messages",
    params(Filter, Paging),
    responses((status = 200, description = "One page", body = Messages))
)]
pub(super) async fn search(
    State(admin): Shared,
    InQuery(filter): InQuery<Filter>,
    InQuery(paging): InQuery<Paging>,
) -> Result<Json<Messages>> {
    admin.messages(&filter, &paging).await.map(Json)
}

/// Send a test message, which is neither authorised nor charged
#[utoipa::path(
    post, path = "/api/v1/messages",
    request_body = TestMessage,
    responses((status = 202, description = "It is on disk", body = Sent))
)]
pub(super) async fn send(
    State(admin): Shared,
    Extension(by): Extension<Actor>,
    body: Body,
) -> Result<(StatusCode, Json<Sent>)> {
    let test = read_json(&admin, body).await?;
    Ok((
        StatusCode::ACCEPTED,
        Json(admin.send(&by, &test, None, Fingerprint(rand::random())).await?),
    ))
}

/// Get one message, with each recipient's state and timeline
#[utoipa::path(
    get, path = "/api/v1/messages/{id}",
    params(("id" = String, Path), Only, Paging),
    responses((status = 200, description = "The message", body = Detail))
)]
pub(super) async fn message(
    State(admin): Shared,
    InPath(id): InPath<String>,
    InQuery(only): InQuery<Only>,
    InQuery(paging): InQuery<Paging>,
) -> Result<Json<Detail>> {
    admin.message(&id, only.recipient.as_deref(), &paging).await.map(Json)
}

/// Send the notification again to the handsets that have not acknowledged it
#[utoipa::path(
    post, path = "/api/v1/messages/{id}/notify",
    params(("id" = String, Path), Only),
    responses((status = 200, description = "The pushes are queued", body = Affected))
)]
pub(super) async fn notify(
    State(admin): Shared,
    Extension(by): Extension<Actor>,
    InPath(id): InPath<String>,
    InQuery(only): InQuery<Only>,
) -> Result<Json<Affected>> {
    admin.notify(&by, &id, only.recipient.as_deref()).await.map(Json)
}

/// Cancel a message for the recipients who still wait for it; the sender gets the report Rejected
#[utoipa::path(
    post, path = "/api/v1/messages/{id}/cancel",
    params(("id" = String, Path), Only),
    responses((status = 200, description = "It is cancelled", body = Affected))
)]
pub(super) async fn cancel(
    State(admin): Shared,
    Extension(by): Extension<Actor>,
    InPath(id): InPath<String>,
    InQuery(only): InQuery<Only>,
) -> Result<Json<Affected>> {
    admin.cancel(&by, &id, only.recipient.as_deref()).await.map(Json)
}

/// Get the subject and the list of parts; this needs admin.show_content, and is logged
#[utoipa::path(
    get, path = "/api/v1/messages/{id}/content",
    params(("id" = String, Path)),
    responses((status = 200, description = "No parts, once the body is gone", body = Content))
)]
pub(super) async fn content(
    State(admin): Shared,
    Extension(by): Extension<Actor>,
    InPath(id): InPath<String>,
) -> Result<Json<Content>> {
    admin.content(&by, &id).await.map(Json)
}

/// Download one part; this needs admin.show_content, and is logged
#[utoipa::path(
    get, path = "/api/v1/messages/{id}/content/{part}",
    params(("id" = String, Path), ("part" = usize, Path)),
    responses((status = 200, description = "The part", content_type = "*/*"))
)]
pub(crate) async fn part(
    State(admin): Shared,
    Extension(by): Extension<Actor>,
    InPath((id, part)): InPath<(String, usize)>,
    request: HeaderMap,
) -> Result<Response> {
    admin.download(&by, &id, part, &request).await
}

/// Search refused submissions
#[utoipa::path(
    get, path = "/api/v1/refusals",
    params(Filter, Paging),
    responses((status = 200, description = "One page, the newest first", body = Refusals))
)]
pub(super) async fn refusals(
    State(admin): Shared,
    InQuery(filter): InQuery<Filter>,
    InQuery(paging): InQuery<Paging>,
) -> Result<Json<Refusals>> {
    admin.refusals(&filter, &paging).await.map(Json)
}

/// List the provisioned subscribers, or search them by name
#[utoipa::path(
    get, path = "/api/v1/subscribers",
    params(NameFilter, Paging),
    responses((status = 200, description = "One page", body = Subscribers))
)]
pub(super) async fn subscribers(
    State(admin): Shared,
    InQuery(filter): InQuery<NameFilter>,
    InQuery(paging): InQuery<Paging>,
) -> Result<Json<Subscribers>> {
    admin.subscribers(&filter, &paging).await.map(Json)
}

/// Get the settings of a number, whether or not it is provisioned
#[utoipa::path(
    get, path = "/api/v1/subscribers/{number}",
    params(("number" = String, Path, example = "+12025550102")),
    responses((status = 200, description = "The settings", body = Subscriber))
)]
pub(super) async fn subscriber(
    State(admin): Shared,
    InPath(number): InPath<String>,
) -> Result<Json<Subscriber>> {
    admin.subscriber(&number).await.map(Json)
}

/// Provision a subscriber, or change their settings
#[utoipa::path(
    patch, path = "/api/v1/subscribers/{number}",
    params(("number" = String, Path, example = "+12025550102")),
    request_body = Change,
    responses((status = 200, description = "The new settings", body = Subscriber))
)]
pub(super) async fn change(
    State(admin): Shared,
    Extension(by): Extension<Actor>,
    InPath(number): InPath<String>,
    body: Body,
) -> Result<Json<Subscriber>> {
    admin.change(&by, &number, &read_json(&admin, body).await?, |_| Ok(())).await.map(Json)
}

/// Erase a subscriber's settings, MMBox, messages and history
#[utoipa::path(
    delete, path = "/api/v1/subscribers/{number}",
    params(("number" = String, Path, example = "+12025550109")),
    responses((status = 200, description = "What was erased", body = Erasure))
)]
pub(super) async fn erase(
    State(admin): Shared,
    Extension(by): Extension<Actor>,
    InPath(number): InPath<String>,
) -> Result<Json<Erasure>> {
    admin.erase(&by, &number).await.map(Json)
}

/// List a subscriber's MMBox
#[utoipa::path(
    get, path = "/api/v1/subscribers/{number}/mmbox",
    params(("number" = String, Path, example = "+12025550102"), Paging),
    responses((status = 200, description = "One page", body = Mmbox))
)]
pub(super) async fn mmbox(
    State(admin): Shared,
    InPath(number): InPath<String>,
    InQuery(paging): InQuery<Paging>,
) -> Result<Json<Mmbox>> {
    admin.mmbox(&number, &paging).await.map(Json)
}

/// Delete a message from an MMBox, by its `entry` or its `message_id`
#[utoipa::path(
    delete, path = "/api/v1/subscribers/{number}/mmbox/{id}",
    params(("number" = String, Path), ("id" = String, Path)),
    responses((status = 204, description = "It is deleted"))
)]
pub(super) async fn remove_entry(
    State(admin): Shared,
    Extension(by): Extension<Actor>,
    InPath((number, id)): InPath<(String, String)>,
) -> Result<StatusCode> {
    admin.remove_entry(&by, &number, &id).await.map(|()| StatusCode::NO_CONTENT)
}

/// Download a subscriber's records as a zip file, with content if admin.show_content allows; this is logged
#[utoipa::path(
    get, path = "/api/v1/subscribers/{number}/export",
    params(("number" = String, Path, example = "+12025550102")),
    responses((status = 200, description = "The export", content_type = "application/zip"))
)]
pub(crate) async fn export(
    State(admin): Shared,
    Extension(by): Extension<Actor>,
    InPath(number): InPath<String>,
) -> Result<Response> {
    admin.download_export(&by, &number).await
}

/// Read the configuration again. A configuration with a fault changes nothing
#[utoipa::path(
    post, path = "/api/v1/reload",
    responses((status = 200, description = "The new configuration is in force", body = Reloaded))
)]
pub(super) async fn reload(
    State(admin): Shared,
    Extension(by): Extension<Actor>,
) -> Result<Json<Reloaded>> {
    audit!(by, "a reload is requested");
    Ok(Json(admin.node.reloader.reload().await?))
}
