//! The JSON bodies of the webhooks that carry messages and reports to a provider.

use base64::prelude::*;
use mmsc_core::{Address, Application, ExtraHeader, Message, Named, ReadStatus, Report};
use mmsc_engine::RelayPayload;
use mmsc_pdu::{Content, ContentType, Part};
use serde_json::{Value, json};

use crate::outgoing::Outgoing;
use crate::time;

/// Builds the body of a webhook. A top-level member without a value is left out.
pub(crate) fn webhook(outgoing: &Outgoing, payload: &RelayPayload, content: &Content) -> Value {
    let (mut body, application) = match payload {
        RelayPayload::Message(message, _) => {
            (of_message(outgoing, message, content), &message.head.application)
        }
        RelayPayload::Report(report, _) => (
            of_report(outgoing, "delivery_report", report, report.status.name()),
            &report.application,
        ),
        RelayPayload::ReadReport(report, _) => (
            of_report(
                outgoing,
                "read_report",
                report,
                if report.status == ReadStatus::Read { "read" } else { "deleted" },
            ),
            &report.application,
        ),
        RelayPayload::Answer(_) => return Value::Null,
    };
    let Application { id, reply_id, aux_info } = application;
    (body["applic_id"], body["reply_applic_id"], body["aux_applic_info"]) =
        (json!(id), json!(reply_id), json!(aux_info));
    body.as_object_mut()
        .into_iter()
        .for_each(|members| members.retain(|_, value| !value.is_null()));
    body
}

fn of_message(outgoing: &Outgoing, message: &Message, content: &Content) -> Value {
    let head = &message.head;
    let list = |addresses: &[Address]| {
        head.shown(addresses).map(|address| outgoing.shown(address)).collect::<Vec<_>>()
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
    let medium = |part: &Part| json!({"name": part.name(), "content_type": part.content_type.media_type, "data": part.data().map(|data| BASE64_STANDARD.encode(data))});
    json!({
        "type": "message",
        "id": message.id,
        "from": outgoing.sender(message),
        "short_code": outgoing.short_code,
        "to": list(&head.to),
        "cc": list(&head.cc),
        "date": time::format_date(head.date),
        "subject": head.subject,
        "priority": head.priority,
        "reply_to": head.reply_to,
        "content_stream": head.content_stream(),
        "content_action": head.extra_header(ExtraHeader::CONTENT_ACTION),
        "text": texts.iter().filter_map(text).collect::<Vec<_>>().join("\n"),
        "media": media.iter().map(medium).collect::<Value>(),
    })
}

fn of_report<S>(outgoing: &Outgoing, kind: &str, report: &Report<S>, status: &str) -> Value {
    json!({
        "type": kind,
        "id": report.message_id,
        "recipient": outgoing.recipient(report),
        "status": status.to_lowercase(),
        "reason": report.reason,
        "date": time::format_date(report.date),
    })
}
