//! The groups of header fields that several PDUs have.

use mmsc_core::{Entry, EntryKind, ExtraHeader, MessageHeaders, ShownMessage, text};
use mmsc_pdu::{Field, FlagAction, Header, MmFlag, Numbered, ReplyCharging, Sender, Time};

use crate::translate;

pub(super) fn from(head: &MessageHeaders) -> Option<Header> {
    let address = head.shown_originator().map(translate::wire_address);
    address.map(|address| Header::From(Sender::Address(address)))
}

/// The fields that both a retrieval and an MMBox description have, except the ID and extra headers.
pub(super) fn of_message(message: &ShownMessage, entry: Option<&Entry>) -> Vec<Header> {
    let head = &message.head;
    let mut fields = vec![Header::Date(translate::wire_date(head.date))];
    fields.extend(from(head));
    for (number, sender) in head.history.numbered() {
        let number = number.into();
        let (address, date) =
            (translate::wire_address(&sender.address), translate::wire_date(sender.date));
        fields.push(Header::PreviouslySentBy(Numbered { number, value: address }));
        fields.push(Header::PreviouslySentDate(Numbered { number, value: date }));
    }
    fields.extend(head.to.iter().map(translate::wire_address).map(Header::To));
    fields.extend(head.cc.iter().map(translate::wire_address).map(Header::Cc));
    fields.extend(head.subject.clone().map(Header::Subject));
    fields.extend([
        Header::MessageClass(translate::wire_class(&head.class)),
        Header::Priority(translate::wire_priority(head.priority)),
        Header::DeliveryReport(head.delivery_report),
        Header::ReadReport(head.read_report),
    ]);
    fields.extend(of_later_versions(head, entry.map_or(&EntryKind::Received, |entry| &entry.kind)));
    fields
}

/// The fields that later MMS versions have added. They come last, so that a handset which fails to
/// parse them has already read what it needs.
pub(super) fn of_later_versions(head: &MessageHeaders, kind: &EntryKind) -> Vec<Header> {
    let mut fields = Vec::new();
    if let Some(offer) = head.offer {
        fields.push(Header::ReplyCharging(match (kind, offer.text_only) {
            (EntryKind::Received, false) => ReplyCharging::Accepted,
            (EntryKind::Received, true) => ReplyCharging::AcceptedTextOnly,
            (_, false) => ReplyCharging::Requested,
            (_, true) => ReplyCharging::RequestedTextOnly,
        }));
        fields.push(Header::ReplyChargingDeadline(Time::Absolute(translate::wire_date(
            offer.deadline,
        ))));
        fields.extend(offer.size.map(Header::ReplyChargingSize));
    }
    fields.extend(head.reply_to.as_ref().map(ToString::to_string).map(Header::ReplyChargingId));
    fields.extend(head.handling.distribution.map(Header::DistributionIndicator));
    fields.extend(translate::wire_application(&head.application));
    fields.extend(
        head.handling.content_class.map(translate::wire_content_class).map(Header::ContentClass),
    );
    fields.extend(head.handling.drm.map(Header::DrmContent));
    fields.extend(head.replaces.as_ref().map(ToString::to_string).map(Header::ReplaceId));
    fields
}

/// The state and the flags of an MMBox entry.
pub(super) fn of_entry(entry: &Entry) -> impl Iterator<Item = Header> {
    let flag = |keyword: &String| MmFlag { action: FlagAction::Filter, keyword: keyword.clone() };
    let flags = entry.flags.iter().map(flag).map(Header::MmFlags);
    std::iter::once(Header::MmState(translate::wire_state(entry.state))).chain(flags)
}

pub(super) fn extra_header(header: &ExtraHeader) -> Option<Header> {
    match header {
        ExtraHeader::Text { name, value } => {
            Some(Header::Text { name: name.clone(), value: text::encode_words(value) })
        }
        ExtraHeader::Binary { field, value } => {
            // Android may read these octets as fields, so a sender could forge the From that it
            // shows.
            let forges =
                |octet| [Field::From, Field::ContentType].contains(&Field::from_octet(octet));
            let is_text = matches!(value.first(), Some(32..=127));
            (is_text || !value.iter().copied().any(forges)).then(|| Header::Unknown {
                field: Field::from_octet(*field),
                value: value.clone().into(),
            })
        }
    }
}
