//! M-Mbox-Descr: one entry of an MMBox, in the answer to a view.

use bytes::Bytes;
use mmsc_content::repair;
use mmsc_core::{Entry, EntryKind, ShownMessage};
use mmsc_pdu::{Body, Content, ContentType, DecodeError, EncodedContent, Field, Header, Pdu, Time};

use super::fields;
use crate::{Locations, translate};

/// The attributes for a view that names none. They are the fields of a notification.
pub(crate) const DEFAULT_ATTRIBUTES: &[Field] = &[
    Field::From,
    Field::Subject,
    Field::DeliveryReport,
    Field::MessageClass,
    Field::Priority,
    Field::MessageSize,
    Field::Expiry,
    Field::ReplyCharging,
    Field::ReplyChargingDeadline,
    Field::ReplyChargingSize,
    Field::ReplyChargingId,
];

/// The fields that the MMBox sets, whatever an upload says.
const SERVER_FIELDS: &[Field] =
    &[Field::ContentLocation, Field::MessageId, Field::MmState, Field::MmFlags, Field::MessageSize];

/// Encodes the description of `entry`. `body` is the stored content, if the view asks for that.
pub(crate) fn render(
    entry: &Entry,
    attributes: &[Field],
    body: Option<Bytes>,
    locations: &Locations,
) -> Result<Bytes, DecodeError> {
    let message = &ShownMessage::of(entry.message.clone());
    let mut known = match &entry.kind {
        EntryKind::Uploaded(headers) => Pdu::decode(headers.clone())?.headers,
        EntryKind::Received | EntryKind::Sent => of_message(message, entry),
    };
    known.retain(|header| header.field().is_none_or(|field| !SERVER_FIELDS.contains(&field)));
    known.push(Header::MessageSize(message.size()));
    known.retain(|header| match header.field() {
        Some(field) if attributes.contains(&field) => true,
        Some(field) if has_attribute(field) => false,
        _ => attributes.contains(&Field::AdditionalHeaders),
    });
    let mut description = Pdu::mbox_descr()
        .with(Header::ContentLocation(locations.of(&entry.token)))
        .with(Header::MessageId(message.shown_id().into()))
        .with_all(fields::of_entry(entry))
        .with_all(known);
    description.content = match (body.map(EncodedContent::new), &entry.kind) {
        (Some(stored), EntryKind::Uploaded(_)) => Some(stored.decode_opaque()?),
        (Some(stored), _) => Some(repair::for_handset(&message.head, &stored)?),
        (None, _) => attributes
            .contains(&Field::ContentType)
            .then(|| empty(&message.body.outline.media_type)),
    };
    Ok(description.encode())
}

fn of_message(message: &ShownMessage, entry: &Entry) -> Vec<Header> {
    let absolute = |time| Time::Absolute(translate::wire_date(time));
    let mut known = fields::of_message(message, Some(entry));
    known.extend(message.head.bcc.iter().map(translate::wire_address).map(Header::Bcc));
    if entry.kind == EntryKind::Sent && message.deliver_at > message.received_at {
        known.push(Header::DeliveryTime(absolute(message.deliver_at)));
    }
    known.push(Header::Expiry(absolute(message.expires_at)));
    known.extend(message.head.extra_headers.iter().filter_map(fields::extra_header));
    known
}

/// Whether X-Mms-Attributes has a value for the field. The others are its Additional-headers.
fn has_attribute(field: Field) -> bool {
    use Field::*;
    DEFAULT_ATTRIBUTES.contains(&field)
        || matches!(
            field,
            Bcc | Cc
                | To
                | Date
                | DeliveryTime
                | ReadReport
                | PreviouslySentBy
                | PreviouslySentDate
        )
}

/// Empty content, which gives only its media type.
pub(crate) fn empty(media_type: &str) -> Content {
    let content_type = ContentType::new(media_type);
    let is_multipart = content_type.starts_with("application/vnd.wap.multipart.");
    Content::new(
        content_type,
        if is_multipart { Body::Parts(Vec::new()) } else { Body::Data(Bytes::new()) },
    )
}
