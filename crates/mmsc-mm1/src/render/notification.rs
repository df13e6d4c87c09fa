//! M-Notification.ind, made to fit two short messages.

use std::time::Duration;

use bytes::Bytes;
use mmsc_core::{Message, Notice, Priority, Token, text};
use mmsc_pdu::{Header, MessageType, Pdu, Time, push, sms};

use crate::{Locations, translate};

const ROOM: usize = sms::capacity(2) - push::OVERHEAD;

/// Some handsets read no more than three octets of the expiry: 194 days.
const LONGEST_EXPIRY: u64 = 0xFF_FFFF;

pub(super) fn render(
    message: &Message,
    token: &Token,
    notice: Notice,
    locations: &Locations,
) -> Bytes {
    let head = &message.head;
    let lifetime = Duration::from_secs(notice.lifetime_seconds.min(LONGEST_EXPIRY));
    let priority = Some(head.priority).filter(|&priority| priority != Priority::Normal);
    let with_subject = |subject: &str| {
        Pdu::new(MessageType::NotificationInd, translate::wire_version(notice.version))
            .with_transaction_id(token.reveal())
            .with_all(super::from(head))
            .with_all((!subject.is_empty()).then(|| Header::Subject(subject.into())))
            .with_all(head.delivery_report.then_some(Header::DeliveryReport(true)))
            .with(Header::MessageClass(translate::wire_class(&head.class)))
            .with_all(priority.map(translate::wire_priority).map(Header::Priority))
            .with(Header::MessageSize(message.size()))
            .with(Header::Expiry(Time::Relative(lifetime)))
            .with(Header::ContentLocation(locations.of(token)))
            // Last, where a handset that stumbles over newer fields has what it needs.
            .with_all(translate::wire_application(&head.application))
            .with_all(
                head.handling
                    .content_class
                    .map(translate::wire_content_class)
                    .map(Header::ContentClass),
            )
            .with_all(head.handling.drm.map(Header::DrmContent))
            .encode()
    };
    let subject = text::shorten(head.subject.as_deref().unwrap_or_default(), ROOM);
    let whole = with_subject(subject);
    match whole.len().checked_sub(ROOM) {
        None | Some(0) => whole,
        Some(excess) => with_subject(text::shorten(subject, subject.len().saturating_sub(excess))),
    }
}
