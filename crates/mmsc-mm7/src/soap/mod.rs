//! MM7: SOAP 1.1 with attachments (3GPP TS 23.140, section 8.7).

mod read;
mod schema;
mod write;
mod xml;

use std::sync::Arc;

use axum::Extension;
use axum::body::Body;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use mmsc_core::{CancelScope, Confirmation, Named};
use mmsc_http::Connection;
use read::{Operation, Request};
pub use schema::Schema;
pub(crate) use write::request;
use xml::{Dialect, Xml};

use crate::fault::{Code, Fault};
use crate::gate::{self, Gate};

const XML: &str = "text/xml; charset=utf-8";

pub(crate) async fn serve(
    State(gate): State<Arc<Gate>>,
    Extension(connection): Extension<Connection>,
    headers: HeaderMap,
    body: Body,
) -> Response {
    let mut dialect = Dialect::new(Schema::LATEST, "none".into());
    let done = async {
        let service = gate.identify(&connection, &headers).await?;
        let (bytes, entity) = gate.read(&headers, body).await?;
        let Request { operation, has_transaction_id, provider, target, form } =
            tokio::task::block_in_place(|| read::request(&entity, &mut dialect))?;
        service.check_rate()?;
        let is_another = |named: &String| {
            named != service.provider.name.as_str()
                && gate.settings.providers.iter().any(|other| other.name.as_str() == named)
        };
        if provider.as_ref().is_some_and(is_another) {
            return Err(Code::Unidentified
                .because("VASPID is not that of your credentials")
                .with_status(StatusCode::FORBIDDEN));
        }
        // A repeat may have other boundaries, so the bytes themselves do not count.
        let key = has_transaction_id
            .then(|| format!("{} {target} {}", dialect.transaction_id, form.digest()));
        let fingerprint = service.fingerprint(key.as_ref().map(String::as_bytes));
        let receipt = match operation {
            Operation::Submit => Some(service.submit(form, fingerprint, None).await?),
            Operation::ExtendedReplace => Some(service.replace(&target, form, fingerprint).await?),
            Operation::Replace => service.amend(&target, form).await.map(|()| None)?,
            Operation::Cancel => {
                service.cancel(&target, CancelScope::Waiting).await.map(|_| None)?
            }
            Operation::ExtendedCancel => {
                service.cancel(&target, CancelScope::Everywhere).await.map(|_| None)?
            }
        };
        drop(bytes);
        Ok((operation, receipt))
    };
    match done.await {
        Ok((operation, receipt)) => (
            [(CONTENT_TYPE, XML)],
            dialect.envelope(&[], |xml| success(&dialect, operation, receipt, xml)),
        )
            .into_response(),
        Err(fault) => {
            gate.note(&headers, &fault);
            // SOAP has every fault come with a 500, but a client's library waits for the 401.
            let status = if fault.status == StatusCode::UNAUTHORIZED {
                fault.status
            } else {
                StatusCode::INTERNAL_SERVER_ERROR
            };
            let envelope = dialect.envelope(&[], |xml| failure(&dialect, &fault, xml));
            gate::refuse(
                &connection,
                &fault,
                (status, [(CONTENT_TYPE, XML)], envelope).into_response(),
            )
        }
    }
}

fn success(dialect: &Dialect, operation: Operation, receipt: Option<Confirmation>, xml: &mut Xml) {
    let (code, text) = match receipt.as_ref().map_or(0, |receipt| receipt.unroutable) {
        0 => ("1000", "Success".into()),
        count => ("1100", format!("Partial success: {count} of the recipients cannot be reached")),
    };
    let id = receipt.map(|receipt| dialect.schema.message_id(&receipt.message_id));
    let status = |xml: &mut Xml, text: Option<String>| {
        _ = xml.nest("Status", |xml| _ = xml.text("StatusCode", code).optional("StatusText", text))
    };
    dialect.operation(xml, &operation.name().replace("Req", "Rsp"), |xml| match operation {
        Operation::ExtendedCancel | Operation::ExtendedReplace => {
            status(xml.optional("MessageID", id), None)
        }
        // The first schema has no element for it.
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

/// The StatusCode in a provider's answer, whatever that is wrapped in.
pub(crate) fn status_code(answer: &[u8]) -> Option<u16> {
    let answer = String::from_utf8_lossy(answer);
    answer.split_once("StatusCode")?.1.split_once('>')?.1.split('<').next()?.trim().parse().ok()
}
