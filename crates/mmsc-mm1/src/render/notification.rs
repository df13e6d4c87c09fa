//! M-Notification.ind, made to fit two short messages.

use std::time::Duration;

use bytes::Bytes;
use mmsc_core::{EntryKind, ExtraHeader, NotificationFields, Priority, ShownMessage, Token, text};
use mmsc_pdu::{
    ElementDescriptor, Field, Header, MessageType, Pdu, RetrievalMode, Time, push, sms,
};

use super::fields;
use crate::{Locations, translate};

/// The most bytes of a PDU that fit into two short messages.
const MAX_PDU_SIZE: usize = sms::capacity(2) - push::OVERHEAD;

/// The longest expiry in seconds, about 194 days. Some handsets read only three octets of it.
const MAX_EXPIRY_SECONDS: u64 = 0xFF_FFFF;

/// The fields that are dropped, in this order, if the PDU is too long. Then the subject is cut.
const DROPPABLE_FIELDS: [Field; 2] =
    [Field::ElementDescriptor, Field::RecommendedRetrievalModeText];

pub(super) fn render(
    message: &ShownMessage,
    token: &Token,
    notice: &NotificationFields,
    locations: &Locations,
) -> Bytes {
    let head = &message.head;
    let lifetime = Duration::from_secs(notice.lifetime_seconds.min(MAX_EXPIRY_SECONDS));
    let priority = Some(head.priority).filter(|&priority| priority != Priority::Normal);
    let subject =
        head.subject.as_deref().map(|subject| text::shorten(subject, MAX_PDU_SIZE).into());
    let reason = notice.manual.clone().filter(|reason| !reason.is_empty());
    let top_level = ElementDescriptor::new("1", Some(message.body.outline.media_type.clone()));
    let stream = |value| Header::Text {
        name: ExtraHeader::CONTENT_STREAM.into(),
        value: text::encode_words(value),
    };
    let pdu = Pdu::new(MessageType::NotificationInd, translate::wire_version(notice.version))
        .with_transaction_id(token.reveal())
        .with_all(fields::from(head))
        .with_all(subject.map(Header::Subject))
        .with_all(head.delivery_report.then_some(Header::DeliveryReport(true)))
        .with(Header::MessageClass(translate::wire_class(&head.class)))
        .with_all(priority.map(translate::wire_priority).map(Header::Priority))
        .with(Header::MessageSize(message.size().min(notice.size.unwrap_or(u64::MAX))))
        .with(Header::Expiry(Time::Relative(lifetime)))
        .with(Header::ContentLocation(locations.of(token)))
        .with_all(notice.stored.then_some(Header::Stored(true)))
        .with_all(fields::of_later_versions(head, &EntryKind::Received))
        .with_all(
            notice
                .manual
                .is_some()
                .then_some(Header::RecommendedRetrievalMode(RetrievalMode::Manual)),
        )
        .with_all(reason.map(Header::RecommendedRetrievalModeText))
        .with_all(head.content_stream().map(stream))
        .with(Header::ElementDescriptor(top_level));
    fit(pdu)
}

fn fit(mut pdu: Pdu) -> Bytes {
    let mut encoded = pdu.encode();
    for field in DROPPABLE_FIELDS {
        if encoded.len() > MAX_PDU_SIZE {
            pdu.headers.retain(|header| header.field() != Some(field));
            encoded = pdu.encode();
        }
    }
    let Some(excess @ 1..) = encoded.len().checked_sub(MAX_PDU_SIZE) else { return encoded };
    pdu.headers.retain_mut(|header| {
        let Header::Subject(subject) = header else { return true };
        subject.truncate(subject.floor_char_boundary(subject.len().saturating_sub(excess)));
        !subject.is_empty()
    });
    pdu.encode()
}
