//! The API's request handlers for links, abuse and traffic, each with its entry in the OpenAPI document.

use axum::Extension;
use axum::body::Body;
use axum::extract::State;
use axum::http::header::ACCEPT;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Json, read_json};
use crate::Shared;
use crate::actor::Actor;
use crate::problem::{InPath, InQuery, Result};
use crate::service::Paging;
use crate::service::abuse::{self, Block, Blocks, CancelFrom, Cancelled, NewBlock};
use crate::service::links::{self, Jobs, Link};
use crate::service::queue_actions::{self, QueueAction, QueueResult};
use crate::service::traffic::{self, Traffic, TrafficRange};

/// All outbound links.
#[derive(Serialize, ToSchema)]
pub(super) struct Links {
    links: Vec<Link>,
}

/// The form of an answer.
#[derive(Deserialize, ToSchema, PartialEq)]
#[serde(rename_all = "snake_case")]
enum Format {
    Json,
    Csv,
}

/// The query parameter that chooses the form of an answer.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Formatting {
    /// The header `Accept: text/csv` has the same effect as `csv`.
    #[param(inline, nullable = false)]
    format: Option<Format>,
}

/// List the links, with the health and the queue of each
#[utoipa::path(
    get, path = "/api/v1/links", operation_id = "links",
    responses((status = 200, description = "All links", body = Links))
)]
pub(super) async fn list_links(State(admin): Shared) -> Result<Json<Links>> {
    Ok(Json(Links { links: links::list(&admin.engine).await? }))
}

/// List a link's jobs, each with the reason for its wait
#[utoipa::path(
    get, path = "/api/v1/links/{name}/jobs",
    params(("name" = String, Path, example = "push"), Paging),
    responses((status = 200, description = "One page", body = Jobs))
)]
pub(super) async fn jobs(
    State(admin): Shared,
    InPath(name): InPath<String>,
    InQuery(paging): InQuery<Paging>,
) -> Result<Json<Jobs>> {
    let (link, _) = links::find(&admin.engine, &name).await?;
    links::jobs(&admin.engine, &link, &paging).await.map(Json)
}

/// Keep all nodes from sending over a link, also after a restart
#[utoipa::path(
    post, path = "/api/v1/links/{name}/pause",
    params(("name" = String, Path, example = "push")),
    responses((status = 200, description = "What has been done", body = QueueResult))
)]
pub(super) async fn pause(
    State(admin): Shared,
    Extension(by): Extension<Actor>,
    InPath(name): InPath<String>,
) -> Result<Json<QueueResult>> {
    queue_actions::act(&admin.engine, &by, &name, QueueAction::Pause).await.map(Json)
}

/// Let a paused link send again
#[utoipa::path(
    post, path = "/api/v1/links/{name}/resume",
    params(("name" = String, Path, example = "push")),
    responses((status = 200, description = "What has been done", body = QueueResult))
)]
pub(super) async fn resume(
    State(admin): Shared,
    Extension(by): Extension<Actor>,
    InPath(name): InPath<String>,
) -> Result<Json<QueueResult>> {
    queue_actions::act(&admin.engine, &by, &name, QueueAction::Resume).await.map(Json)
}

/// Try a link's failed jobs again now
#[utoipa::path(
    post, path = "/api/v1/links/{name}/flush",
    params(("name" = String, Path, example = "push")),
    responses((status = 200, description = "What has been done", body = QueueResult))
)]
pub(super) async fn flush(
    State(admin): Shared,
    Extension(by): Extension<Actor>,
    InPath(name): InPath<String>,
) -> Result<Json<QueueResult>> {
    queue_actions::act(&admin.engine, &by, &name, QueueAction::Flush).await.map(Json)
}

/// Route a link's waiting messages again, by the current configuration
#[utoipa::path(
    post, path = "/api/v1/links/{name}/reroute",
    params(("name" = String, Path, example = "push")),
    responses((status = 200, description = "What has been done", body = QueueResult))
)]
pub(super) async fn reroute(
    State(admin): Shared,
    Extension(by): Extension<Actor>,
    InPath(name): InPath<String>,
) -> Result<Json<QueueResult>> {
    queue_actions::act(&admin.engine, &by, &name, QueueAction::Reroute).await.map(Json)
}

/// Cancel all that a sender still has waiting; the sender gets the report Rejected
#[utoipa::path(
    post, path = "/api/v1/messages/cancel",
    request_body = CancelFrom,
    responses((status = 200, description = "What was cancelled", body = Cancelled))
)]
pub(super) async fn cancel_from(
    State(admin): Shared,
    Extension(by): Extension<Actor>,
    body: Body,
) -> Result<Json<Cancelled>> {
    let CancelFrom { from } = read_json(&admin, body).await?;
    abuse::cancel_from(&admin.engine, &by, &from).await.map(Json)
}

/// List the senders whom the network blocks
#[utoipa::path(
    get, path = "/api/v1/blocks",
    params(Paging),
    responses((status = 200, description = "One page", body = Blocks))
)]
pub(super) async fn blocks(
    State(admin): Shared,
    InQuery(paging): InQuery<Paging>,
) -> Result<Json<Blocks>> {
    abuse::blocks(&admin.engine, &paging).await.map(Json)
}

/// Refuse a sender's new messages on every interface
#[utoipa::path(
    post, path = "/api/v1/blocks",
    request_body = NewBlock,
    responses((status = 201, description = "The entry, which may have been there before", body = Block))
)]
pub(super) async fn block(
    State(admin): Shared,
    Extension(by): Extension<Actor>,
    body: Body,
) -> Result<(StatusCode, Json<Block>)> {
    let new = read_json(&admin, body).await?;
    Ok((StatusCode::CREATED, Json(abuse::block(&admin.engine, &by, &new).await?)))
}

/// Remove an entry from the block list
#[utoipa::path(
    delete, path = "/api/v1/blocks/{id}",
    params(("id" = String, Path)),
    responses((status = 204, description = "It is removed"))
)]
pub(super) async fn unblock(
    State(admin): Shared,
    Extension(by): Extension<Actor>,
    InPath(id): InPath<String>,
) -> Result<StatusCode> {
    abuse::unblock(&admin.engine, &by, &id).await.map(|_| StatusCode::NO_CONTENT)
}

/// Get the messages and bytes by day, partner and outcome
#[utoipa::path(
    get, path = "/api/v1/traffic",
    params(TrafficRange, Formatting),
    responses((status = 200, description = "The figures", content((Traffic = "application/json"), (String = "text/csv"))))
)]
pub(super) async fn traffic_by_day(
    State(admin): Shared,
    InQuery(range): InQuery<TrafficRange>,
    InQuery(Formatting { format }): InQuery<Formatting>,
    request: HeaderMap,
) -> Result<Response> {
    let accepts_csv =
        request.get(ACCEPT).is_some_and(|types| types.as_bytes().starts_with(b"text/csv"));
    let figures = traffic::by_day(&admin.engine, &range).await?;
    Ok(match format.map_or(accepts_csv, |format| format == Format::Csv) {
        true => figures.csv_download(),
        false => Json(figures).into_response(),
    })
}
