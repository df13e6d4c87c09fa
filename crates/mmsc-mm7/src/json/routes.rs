//! The HTTP handlers of the JSON API.
//!
//! The doc comments of the described handlers and of their parameters are published in the OpenAPI
//! document.

use std::sync::Arc;

use axum::Extension;
use axum::body::Body;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, Query, State};
use axum::http::header::{CONTENT_TYPE, LOCATION};
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use mmsc_core::{CancelScope, Delivery, Named};
use mmsc_http::Connection;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::{IntoParams, OpenApi};

use super::medium::Medium;
use super::read;
use super::request_schema::{JsonBody, Submission, UploadBody};
use super::responses::{Accepted, Cancelled, MessageState, Problem, RecipientState};
use crate::coding::{self, Coding};
use crate::fault::{Code, Fault};
use crate::field::Field;
use crate::state::{self, ApiState};
use crate::time;

pub(crate) const MESSAGES_PATH: &str = "/v1/messages";
pub(crate) const MESSAGE_PATH: &str = "/v1/messages/{id}";

/// The default and maximum number of recipients in one response.
const MAX_PAGE_SIZE: usize = 1000;
const AFTER: Field = Field { json: "after", xml: "" };

/// Describes the routes.
#[derive(OpenApi)]
#[openapi(paths(submit, show, cancel), components(schemas(Submission, Medium)))]
pub(super) struct Routes;

fn answer(status: StatusCode, body: &impl Serialize) -> Response {
    (status, [(CONTENT_TYPE, "application/json")], format!("{}\n", json!(body))).into_response()
}

/// Converts a fault to a problem response (RFC 9457).
fn or_problem(connection: &Connection, result: Result<Response, Fault>) -> Response {
    result.unwrap_or_else(|fault| {
        let body = format!("{}\n", json!(Problem::from(&fault)));
        let response = (fault.status, [(CONTENT_TYPE, "application/problem+json")], body);
        state::finish_refusal(connection, &fault, response.into_response())
    })
}

fn query<T: DeserializeOwned>(uri: &Uri) -> Result<T, Fault> {
    Query::try_from_uri(uri)
        .map(|Query(query)| query)
        .map_err(|rejection| Code::Invalid.because(rejection.body_text()))
}

/// The message ID in the path. One that is not UTF-8 becomes empty, which matches no message.
fn message_id(path: Result<Path<String>, PathRejection>) -> String {
    path.map(|Path(id)| id).unwrap_or_default()
}

pub(crate) async fn wrong_method(Extension(connection): Extension<Connection>) -> Response {
    let fault = Code::UnsupportedOperation.because("this route takes the methods in Allow");
    or_problem(&connection, Err(fault.with_status(StatusCode::METHOD_NOT_ALLOWED)))
}

pub(crate) async fn unknown_route(Extension(connection): Extension<Connection>) -> Response {
    let fault = Code::UnsupportedOperation
        .because("the routes are /mm7, /v1/messages and /v1/openapi.json");
    or_problem(&connection, Err(fault.with_status(StatusCode::NOT_FOUND)))
}

/// Send a message
#[utoipa::path(
    post, path = MESSAGES_PATH,
    params(("Idempotency-Key" = Option<String>, Header, nullable = false,
        description = "The same key within 24 hours gets the first answer")),
    request_body(content(
        (inline(JsonBody) = "application/json"),
        (inline(UploadBody) = "multipart/form-data")
    )),
    responses(
        (status = 202, description = "It is on disk", body = inline(Accepted)),
        (status = "default", description = "A refusal", body = Problem,
            content_type = "application/problem+json")
    )
)]
pub(crate) async fn submit(
    State(state): State<Arc<ApiState>>,
    Extension(connection): Extension<Connection>,
    headers: HeaderMap,
    body: Body,
) -> Response {
    let submitted = async {
        let service = state.authenticate_and_limit(&connection, &headers).await?;
        let (mut memory, entity) = state.read_body(&service.caller(), &headers, body).await?;
        let form =
            memory.parsing().run(|| read::form(entity, service.provider.max_recipients)).await?;
        let key =
            headers.get("idempotency-key").map(|key| key.as_bytes()).filter(|key| !key.is_empty());
        let digest = match key {
            Some(_) => Some(memory.parsing().run(|| form.digest()).await),
            None => None,
        };
        let confirmation = service
            .submit(form, service.fingerprint(key).into(), digest.clone(), &mut memory)
            .await?;
        let first = service.engine.message(&confirmation.message_id).await?;
        if first.is_some_and(|first| {
            first.head.sponsor.as_ref().is_some_and(|sponsor| sponsor.digest != digest)
        }) {
            return Err(Code::Invalid
                .because("this Idempotency-Key came with another request")
                .with_status(StatusCode::UNPROCESSABLE_ENTITY));
        }
        let accepted = Accepted {
            id: confirmation.message_id.as_str(),
            unroutable: Some(confirmation.unroutable).filter(|&count| count > 0),
        };
        Ok((
            [(LOCATION, format!("/v1/messages/{}", confirmation.message_id))],
            answer(StatusCode::ACCEPTED, &accepted),
        )
            .into_response())
    };
    or_problem(
        &connection,
        submitted.await.inspect_err(|fault| state.record_refusal(&headers, fault)),
    )
}

/// The query parameters that select a page of recipients.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Page {
    /// The next of the page before
    #[serde(default)]
    after: String,
    /// Up to 1000, the default
    limit: Option<usize>,
}

/// Each recipient's state
#[utoipa::path(
    get, path = MESSAGE_PATH,
    params(("id" = String, Path), Page),
    responses(
        (status = 200, description = "One page", body = MessageState),
        (status = "default", description = "A refusal", body = Problem,
            content_type = "application/problem+json")
    )
)]
pub(crate) async fn show(
    State(state): State<Arc<ApiState>>,
    Extension(connection): Extension<Connection>,
    id: Result<Path<String>, PathRejection>,
    uri: Uri,
    headers: HeaderMap,
) -> Response {
    let shown = async {
        let service = state.authenticate_and_limit(&connection, &headers).await?;
        let id = message_id(id);
        let (message, page, coding) = (
            service.own_message(&id).await?,
            query::<Page>(&uri)?,
            service.provider.coding.as_ref(),
        );
        // Cursors are sealed. A provider that could make its own could compare them with the
        // numbers behind the coded addresses, and so find those numbers.
        let cursors = coding.cloned().unwrap_or_else(|| Coding::new("", ""));
        let after =
            if page.after.is_empty() { Some(String::new()) } else { cursors.unseal(&page.after) };
        let after = after
            .ok_or_else(|| Code::Invalid.in_field(AFTER, "expected the next of the page before"))?;
        let (limit, is_expanding) = (
            page.limit.unwrap_or(MAX_PAGE_SIZE).clamp(1, MAX_PAGE_SIZE),
            service.engine.is_expanding(&message.id).await?,
        );
        let deliveries = service.engine.deliveries(&message.id, &after, limit).await?;
        let recipient = |delivery: &Delivery| {
            let address = coding::shown(&delivery.recipient, delivery.original_recipient(), coding);
            RecipientState {
                address,
                state: delivery.state().stage().name(),
                read: delivery.was_read(),
            }
        };
        let mut recipients: Vec<_> = deliveries.iter().map(recipient).collect();
        recipients.sort_by(|a, b| a.address.cmp(&b.address));
        let last = deliveries.last().filter(|_| deliveries.len() == limit);
        let body = MessageState {
            id: message.id.as_str(),
            from: message.head.originator.as_str(),
            accepted_at: time::format_date(message.received_at),
            expires_at: time::format_date(message.expires_at),
            complete: !is_expanding,
            recipients,
            next: last.map(|last| cursors.seal(last.recipient.as_str())),
        };
        Ok(answer(StatusCode::OK, &body))
    };
    or_problem(&connection, shown.await)
}

/// The query parameters of a cancellation.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Cancellation {
    /// Also ask the handsets that have it to drop it
    #[serde(default)]
    everywhere: bool,
}

/// Cancel it for those who have not fetched it
#[utoipa::path(
    delete, path = MESSAGE_PATH,
    params(("id" = String, Path), Cancellation),
    responses(
        (status = 200, description = "Done", body = inline(Cancelled)),
        (status = "default", description = "A refusal", body = Problem,
            content_type = "application/problem+json")
    )
)]
pub(crate) async fn cancel(
    State(state): State<Arc<ApiState>>,
    Extension(connection): Extension<Connection>,
    id: Result<Path<String>, PathRejection>,
    uri: Uri,
    headers: HeaderMap,
) -> Response {
    let cancelled = async {
        let service = state.authenticate_and_limit(&connection, &headers).await?;
        let id = message_id(id);
        let scope = if query::<Cancellation>(&uri)?.everywhere {
            CancelScope::Everywhere
        } else {
            CancelScope::Waiting
        };
        Ok(answer(
            StatusCode::OK,
            &Cancelled { id: &id, cancelled: service.cancel(&id, scope).await? },
        ))
    };
    or_problem(&connection, cancelled.await)
}
