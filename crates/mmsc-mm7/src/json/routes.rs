//! The HTTP handlers of the JSON API.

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
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::read;
use crate::coding::{self, Coding};
use crate::fault::{Code, Fault};
use crate::field::Field;
use crate::state::{self, ApiState};
use crate::time;

/// The default and maximum number of recipients in one response.
const MAX_PAGE_SIZE: usize = 1000;
const AFTER: Field = Field { json: "after", xml: "" };

fn answer(status: StatusCode, body: &Value) -> Response {
    (status, [(CONTENT_TYPE, "application/json")], format!("{body}\n")).into_response()
}

/// Converts a fault to a problem response (RFC 9457).
fn or_problem(connection: &Connection, result: Result<Response, Fault>) -> Response {
    result.unwrap_or_else(|fault| {
        let Fault { status, field, text, code, .. } = &fault;
        let detail = field.map_or(text.clone(), |field| format!("{}: {text}", field.json));
        let mut problem = json!({"title": status.canonical_reason(), "status": status.as_u16(), "detail": detail, "code": *code as u16});
        field.iter().for_each(|field| problem["field"] = field.json.into());
        state::finish_refusal(connection, &fault, (*status, [(CONTENT_TYPE, "application/problem+json")], format!("{problem}\n")).into_response())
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

pub(crate) async fn submit(
    State(state): State<Arc<ApiState>>,
    Extension(connection): Extension<Connection>,
    headers: HeaderMap,
    body: Body,
) -> Response {
    let submitted = async {
        let service = state.authenticate_and_limit(&connection, &headers).await?;
        let (_held, entity) = state.read_body(&headers, body).await?;
        let form = tokio::task::block_in_place(|| read::form(&entity))?;
        let key =
            headers.get("idempotency-key").map(|key| key.as_bytes()).filter(|key| !key.is_empty());
        let digest = key.map(|_| form.digest());
        let confirmation = service.submit(form, service.fingerprint(key), digest.clone()).await?;
        let first = service.engine.message(&confirmation.message_id).await?;
        if first.is_some_and(|first| {
            first.head.sponsor.as_ref().is_some_and(|sponsor| sponsor.digest != digest)
        }) {
            return Err(Code::Invalid
                .because("this Idempotency-Key came with another request")
                .with_status(StatusCode::UNPROCESSABLE_ENTITY));
        }
        let mut accepted = json!({"id": confirmation.message_id});
        if confirmation.unroutable > 0 {
            accepted["unroutable"] = confirmation.unroutable.into();
        }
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
#[derive(Deserialize)]
struct Page {
    #[serde(default)]
    after: String,
    limit: Option<usize>,
}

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
            json!({"address": address, "state": delivery.state().stage().name(), "read": delivery.was_read()})
        };
        let mut recipients: Vec<_> = deliveries.iter().map(recipient).collect();
        recipients.sort_by(|a, b| a["address"].as_str().cmp(&b["address"].as_str()));
        let last = deliveries.last().filter(|_| deliveries.len() == limit);
        let body = json!({
            "id": message.id,
            "from": message.head.originator.as_str(),
            "accepted_at": time::format_date(message.received_at),
            "expires_at": time::format_date(message.expires_at),
            "complete": !is_expanding,
            "recipients": recipients,
            "next": last.map(|last| cursors.seal(last.recipient.as_str())),
        });
        Ok(answer(StatusCode::OK, &body))
    };
    or_problem(&connection, shown.await)
}

/// The query parameters of a cancellation.
#[derive(Deserialize)]
struct Cancellation {
    #[serde(default)]
    everywhere: bool,
}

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
            &json!({"id": id, "cancelled": service.cancel(&id, scope).await?}),
        ))
    };
    or_problem(&connection, cancelled.await)
}
