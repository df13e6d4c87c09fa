//! The JSON bodies of the webhooks that carry messages and reports to a provider.
//!
//! Members are written in the order of their declaration. The doc comments of the bodies and of the
//! functions that build them are published in the OpenAPI document.

use mmsc_core::{Address, ExtraHeader, Named, Priority, ReadStatus, Report, ShownMessage, Status};
use mmsc_engine::RelayPayload;
use mmsc_pdu::{Content, ContentType, Part};
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::openapi::ObjectBuilder;
use utoipa::{OpenApi, ToSchema};

use super::keywords::{self, string_enum};
use super::medium::Medium;
use crate::outgoing::Outgoing;
use crate::time;

/// Describes the webhooks. utoipa derives only paths, so each webhook's name is given as its path.
#[derive(OpenApi)]
#[openapi(paths(of_message, of_report))]
pub(super) struct Webhooks;

/// The body of the webhook for a message
#[derive(Serialize, ToSchema)]
#[schema(as = Message)]
struct MessageBody<'a> {
    #[serde(rename = "type")]
    #[schema(inline)]
    kind: MessageKind,
    /// Give it as linked_id in an answer
    id: &'a str,
    /// Missing if the sender is hidden
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    from: Option<String>,
    /// The one of yours that it is for
    short_code: &'a str,
    to: Vec<String>,
    cc: Vec<String>,
    /// When it was sent
    #[schema(format = DateTime)]
    date: String,
    /// The subject
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    subject: Option<&'a str>,
    /// The priority
    #[schema(value_type = String)]
    priority: Priority,
    /// Your message whose free reply this is
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    reply_to: Option<&'a str>,
    /// The stream
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    content_stream: Option<&'a str>,
    /// Its action
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    content_action: Option<&'a str>,
    /// The texts, joined
    text: String,
    media: Vec<Medium<'a>>,
    /// The application on the handset
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    applic_id: Option<&'a str>,
    /// The application that replies go to
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    reply_applic_id: Option<&'a str>,
    /// For the application
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    aux_applic_info: Option<&'a str>,
}

/// Marks the webhook as a message
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum MessageKind {
    Message,
}

/// The body of the webhook for a report
#[derive(Serialize, ToSchema)]
#[schema(as = Report)]
struct ReportBody<'a> {
    #[serde(rename = "type")]
    #[schema(inline)]
    kind: ReportKind,
    /// Your message
    id: &'a str,
    /// Whom it is about
    recipient: String,
    #[schema(schema_with = status_schema)]
    status: String,
    /// Why it was not delivered
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    reason: Option<&'a str>,
    /// When
    #[schema(format = DateTime)]
    date: String,
    /// The application on the handset
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    applic_id: Option<&'a str>,
    /// The application that replies go to
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    reply_applic_id: Option<&'a str>,
    /// For the application
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    aux_applic_info: Option<&'a str>,
}

/// The kind of report
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum ReportKind {
    DeliveryReport,
    ReadReport,
}

fn read_status_name(status: ReadStatus) -> &'static str {
    if status == ReadStatus::Read { "read" } else { "deleted" }
}

fn status_schema() -> ObjectBuilder {
    let read = [ReadStatus::Read, ReadStatus::DeletedUnread].map(read_status_name);
    string_enum(keywords::written::<Status>().chain(read.map(String::from)))
        .description(Some("What became of it"))
}

/// Builds the body of the webhook for `payload`.
pub(crate) fn webhook(outgoing: &Outgoing, payload: &RelayPayload, content: &Content) -> Value {
    match payload {
        RelayPayload::Message(message, _) => json!(of_message(outgoing, message, content)),
        RelayPayload::Report(report, _) => {
            json!(of_report(outgoing, ReportKind::DeliveryReport, report, report.status.name()))
        }
        RelayPayload::ReadReport(report, _) => {
            let status = read_status_name(report.status);
            json!(of_report(outgoing, ReportKind::ReadReport, report, status))
        }
        RelayPayload::Answer(_) => Value::Null,
    }
}

/// A message to one of your short codes
///
/// Signed as Standard Webhooks specifies. A repeat has the same webhook-id.
#[utoipa::path(
    post, path = "message", operation_id = "message",
    request_body = MessageBody,
    responses(
        (status = "2XX", description = "Taken"),
        (status = 422,
            description = "Refused for good, as with 413 and 415. Anything else is tried again.")
    )
)]
fn of_message<'a>(
    outgoing: &Outgoing<'a>,
    message: &'a ShownMessage,
    content: &Content,
) -> MessageBody<'a> {
    let head = &message.head;
    let list = |addresses: &[Address]| {
        addresses.iter().map(|address| outgoing.shown(address)).collect::<Vec<_>>()
    };
    let parts =
        content.leaves().into_iter().filter(|part| !part.content_type.is(ContentType::SMIL));
    let text = |part: &Part| {
        str::from_utf8(part.data()?)
            .ok()
            .filter(|_| part.content_type.is("text/plain"))
            .map(String::from)
    };
    let (texts, media): (Vec<_>, Vec<_>) = parts.partition(|part| text(part).is_some());
    MessageBody {
        kind: MessageKind::Message,
        id: message.id.as_str(),
        from: outgoing.sender(message),
        short_code: outgoing.short_code,
        to: list(&head.to),
        cc: list(&head.cc),
        date: time::format_date(head.date),
        subject: head.subject.as_deref(),
        priority: head.priority,
        reply_to: head.reply_to.as_ref().map(|id| id.as_str()),
        content_stream: head.content_stream(),
        content_action: head.extra_header(ExtraHeader::CONTENT_ACTION),
        text: texts.iter().filter_map(text).collect::<Vec<_>>().join("\n"),
        media: media.iter().map(Medium::from_part).collect(),
        applic_id: head.application.id.as_deref(),
        reply_applic_id: head.application.reply_id.as_deref(),
        aux_applic_info: head.application.aux_info.as_deref(),
    }
}

/// A delivery or read report
///
/// Signed as Standard Webhooks specifies. A repeat has the same webhook-id.
#[utoipa::path(
    post, path = "report", operation_id = "report",
    request_body = ReportBody,
    responses(
        (status = "2XX", description = "Taken"),
        (status = 422,
            description = "Refused for good, as with 413 and 415. Anything else is tried again.")
    )
)]
fn of_report<'a, S>(
    outgoing: &Outgoing,
    kind: ReportKind,
    report: &'a Report<S>,
    status: &str,
) -> ReportBody<'a> {
    ReportBody {
        kind,
        id: report.message_id.as_str(),
        recipient: outgoing.recipient(report),
        status: status.to_lowercase(),
        reason: report.reason.as_deref(),
        date: time::format_date(report.date),
        applic_id: report.application.id.as_deref(),
        reply_applic_id: report.application.reply_id.as_deref(),
        aux_applic_info: report.application.aux_info.as_deref(),
    }
}
