//! The HTTP handler for a provider's MM7 requests, and the responses that it writes.

use std::sync::Arc;

use axum::Extension;
use axum::body::Body;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use mmsc_core::{CancelScope, Confirmation, Named, RetryKey};
use mmsc_http::Connection;

use super::read::{self, Operation, Request};
use super::schema::Schema;
use super::xml::{Dialect, XML_CONTENT_TYPE, Xml};
use crate::fault::{Code, Fault};
use crate::field::Field;
use crate::state::{self, ApiState};

/// A TransactionID with fewer bytes than this is probably a counter or a constant, which a provider
/// may use again for a new message with the same content.
const MIN_UNIQUE_ID_LENGTH: usize = 16;

/// Handles an MM7 request from a provider.
pub(crate) async fn serve(
    State(state): State<Arc<ApiState>>,
    Extension(connection): Extension<Connection>,
    headers: HeaderMap,
    body: Body,
) -> Response {
    let mut dialect = Dialect::new(Schema::LATEST, "none".into());
    let done = async {
        let service = state.authenticate(&connection, &headers).await?;
        let (mut memory, entity) = state.read_body(&service.caller(), &headers, body).await?;
        let (parsing, limit) = (memory.parsing(), service.provider.max_recipients);
        let Request { operation, has_transaction_id, provider, target, form } =
            parsing.run(|| read::request(&entity, &mut dialect, limit, &mut memory)).await?;
        drop(entity);
        service.check_rate()?;
        let is_another = |named: &String| {
            named != service.provider.name.as_str()
                && state.settings.providers.iter().any(|other| other.name.as_str() == named)
        };
        if provider.as_ref().is_some_and(is_another) {
            return Err(Code::Unidentified
                .because("VASPID is not that of your credentials")
                .with_status(StatusCode::FORBIDDEN));
        }
        // A retry may use other MIME boundaries, so the key is made from the parsed request.
        let key = || format!("{} {target} {}", dialect.transaction_id, form.digest());
        let key = if has_transaction_id { Some(parsing.run(key).await) } else { None };
        let fingerprint = service.fingerprint(key.as_ref().map(String::as_bytes));
        let is_unique = form.text(Field::DATE).is_some()
            || dialect.transaction_id.len() >= MIN_UNIQUE_ID_LENGTH;
        let key =
            if is_unique { RetryKey::Unique(fingerprint) } else { RetryKey::Undated(fingerprint) };
        let confirmation = match operation {
            Operation::Submit => Some(service.submit(form, key, None, &mut memory).await?),
            Operation::ExtendedReplace => Some(service.replace(&target, form, key).await?),
            Operation::Replace => service.amend(&target, form).await.map(|()| None)?,
            Operation::Cancel => {
                service.cancel(&target, CancelScope::Waiting).await.map(|_| None)?
            }
            Operation::ExtendedCancel => {
                service.cancel(&target, CancelScope::Everywhere).await.map(|_| None)?
            }
        };
        Ok((operation, confirmation))
    };
    match done.await {
        Ok((operation, confirmation)) => (
            [(CONTENT_TYPE, XML_CONTENT_TYPE)],
            dialect.envelope(&[], |xml| success(&dialect, operation, confirmation, xml)),
        )
            .into_response(),
        Err(fault) => {
            state.record_refusal(&headers, &fault);
            // SOAP requires status 500 for every fault, but HTTP clients need a 401 before they
            // send their credentials.
            let status = if fault.status == StatusCode::UNAUTHORIZED {
                fault.status
            } else {
                StatusCode::INTERNAL_SERVER_ERROR
            };
            let envelope = dialect.envelope(&[], |xml| failure(&dialect, &fault, xml));
            state::finish_refusal(
                &connection,
                &fault,
                (status, [(CONTENT_TYPE, XML_CONTENT_TYPE)], envelope).into_response(),
            )
        }
    }
}

fn success(
    dialect: &Dialect,
    operation: Operation,
    confirmation: Option<Confirmation>,
    xml: &mut Xml,
) {
    let (code, text) = match confirmation.as_ref().map_or(0, |confirmation| confirmation.unroutable)
    {
        0 => ("1000", "Success".into()),
        count => ("1100", format!("Partial success: {count} of the recipients cannot be reached")),
    };
    let id = confirmation.map(|confirmation| dialect.schema.message_id(&confirmation.message_id));
    let status = |xml: &mut Xml, text: Option<String>| {
        _ = xml.nest("Status", |xml| _ = xml.text("StatusCode", code).optional("StatusText", text))
    };
    dialect.operation(xml, &operation.name().replace("Req", "Rsp"), |xml| match operation {
        Operation::ExtendedCancel | Operation::ExtendedReplace => {
            status(xml.optional("MessageID", id), None)
        }
        // The first schema has no MessageID element here, so the ID goes into the status text.
        Operation::Submit if dialect.schema == Schema::of(5, 0) => {
            status(xml, id.map(|id| format!("{text}; MessageID {id}")))
        }
        _ => {
            status(xml, Some(text));
            xml.optional("MessageID", id);
        }
    });
}

fn failure(dialect: &Dialect, fault: &Fault, xml: &mut Xml) {
    let text =
        fault.field.map_or(fault.text.clone(), |field| format!("{}: {}", field.xml, fault.text));
    let side = if fault.code == Code::Unavailable { "env:Server" } else { "env:Client" };
    let status = |xml: &mut Xml| {
        _ = xml.text("StatusCode", (fault.code as u16).to_string()).text("StatusText", &text)
    };
    xml.nest("env:Fault", |xml| {
        xml.text("faultcode", side).text("faultstring", &text);
        xml.nest("detail", |xml| {
            dialect.operation(xml, "RSErrorRsp", |xml| _ = xml.nest("Status", status))
        });
    });
}
