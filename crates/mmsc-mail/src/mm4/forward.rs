//! Reads and writes the header fields of MM4_forward.REQ.

use std::collections::BTreeMap;
use std::time::Duration;

use mmsc_content::mime::Headers;
use mmsc_core::{
    Address, Application, Handling, History, MessageClass, MessageHeaders, Named, Origin, Peer,
    Policy, PreviousSender, Recipient, RequestedTime, ShownMessage, Submission, Timestamp,
    VisibilityRequest,
};

use super::domains::Domains;
use super::vocabulary::{keyword, parties, party};
use crate::fields::{SENT_AT, SENT_BY};
use crate::smtp::Envelope;
use crate::{address, fields, hiding};

/// Gives `None` if the request names no sender, unless it says that the sender is hidden.
pub(super) fn read(
    headers: &Headers,
    envelope: Envelope,
    peer: &Peer,
    policy: &Policy,
    now: Timestamp,
) -> Option<Submission> {
    let visibility = hiding::request(&envelope, headers);
    let sender_aliases = hiding::aliases(visibility, &envelope, headers, policy.number_plan);
    let nobody = || {
        (visibility == VisibilityRequest::Hide)
            .then(|| Address::Email(address::anonymous(&peer.domain)))
    };
    let originator = parties(headers, "From", peer, policy).into_iter().next().or_else(nobody)?;
    let head = MessageHeaders {
        to: parties(headers, "To", peer, policy),
        cc: parties(headers, "Cc", peer, policy),
        subject: fields::subject(headers),
        class: headers
            .get("X-Mms-Message-Class")
            .map(|name| MessageClass::named(&fields::unquote(name)))
            .unwrap_or_default(),
        priority: keyword(headers, "X-Mms-Priority").unwrap_or_default(),
        delivery_report: keyword(headers, "X-Mms-Delivery-Report").unwrap_or_default(),
        read_report: keyword(headers, "X-Mms-Read-Reply")
            .or(keyword(headers, "X-Mms-Read-Report"))
            .unwrap_or_default(),
        application: fields::application(headers),
        handling: Handling {
            content_class: keyword(headers, "X-Mms-Content-Class"),
            drm: keyword(headers, "X-Mms-Drm-Content"),
            adaptation_allowed: keyword(headers, "X-Mms-Adaptation-Allowed"),
            distribution: keyword(headers, "X-Mms-Distribution-Indicator"),
        },
        history: read_history(headers, peer, policy, now),
        extra_headers: fields::read_extra(headers),
        foreign_id: headers
            .get("X-Mms-Message-ID")
            .or(headers.get("Message-ID"))
            .map(fields::unquote)
            .filter(|id| id.len() <= 512),
        hops: headers
            .all("Received")
            .filter(|_| policy.routing.transit)
            .map(|hop| mmsc_core::text::one_line(hop, 300))
            .collect(),
        ..MessageHeaders::new(
            originator,
            headers.get("Date").and_then(fields::read_date).unwrap_or(now),
        )
    };
    let reports_to = envelope
        .from
        .as_ref()
        .filter(|_| head.originator.number().is_none())
        .unwrap_or(&head.originator)
        .to_string();
    let expiry = |value: &str| {
        value
            .parse()
            .ok()
            .map(Duration::from_secs)
            .map(RequestedTime::After)
            .or(fields::read_date(value).map(RequestedTime::At))
    };
    Some(Submission {
        envelope: Some(
            envelope.recipients.into_iter().map(|to| Recipient::from(to.address)).collect(),
        ),
        visibility,
        sender_aliases,
        expiry: headers.get("X-Mms-Expiry").map(fields::unquote).and_then(|value| expiry(&value)),
        ..Submission::new(head, Origin::Peer { name: peer.name.clone(), reports_to })
    })
}

/// Reads the earlier senders. Each field has a number, which orders it and pairs sender with date.
fn read_history(headers: &Headers, peer: &Peer, policy: &Policy, now: Timestamp) -> History {
    let numbered = |name| -> BTreeMap<u32, &str> {
        let pairs = headers.all(name).filter_map(|value| value.split_once(','));
        pairs
            .filter_map(|(number, rest)| Some((number.trim().parse().ok()?, rest.trim())))
            .collect()
    };
    let (senders, dates, mut history) = (numbered(SENT_BY), numbered(SENT_AT), History::default());
    for (number, sender) in &senders {
        let date = dates.get(number).and_then(|date| fields::read_date(date)).unwrap_or(now);
        let address = party(Address::parse(sender, policy.number_plan), peer, policy);
        address.into_iter().for_each(|address| {
            history.add(PreviousSender { address, date, number: Some(*number) })
        });
    }
    let counted = headers.get("X-Mms-Forward-Counter").and_then(|count| count.parse().ok());
    let listed = senders.last_key_value().map_or(0, |(last, _)| last.saturating_add(1));
    History { forwards: counted.unwrap_or(0).max(listed), ..history }
}

/// The sender's address as `peer` may see it. Only a trusted peer learns a hidden sender.
pub(super) fn sender(
    message: &ShownMessage,
    peer: &Peer,
    domains: &Domains,
    policy: &Policy,
) -> String {
    let known = message.originator_for(peer.hiding).and_then(|sender| domains.sender(sender));
    known.unwrap_or_else(|| address::anonymous(&policy.domain))
}

/// Writes the fields of `message`. An offer of reply charging is not passed on.
pub(super) fn write(
    message: &ShownMessage,
    sender: &str,
    domains: &Domains,
    headers: &mut Headers,
) {
    let head = &message.head;
    let name = |party: &Address| domains.party(party);
    let list = |addresses: &[Address]| {
        Some(addresses.iter().filter_map(name).collect::<Vec<_>>().join(", "))
            .filter(|list| !list.is_empty())
    };
    let (to, cc) = (list(&head.to), list(&head.cc));
    let class = match &head.class {
        MessageClass::Other(name) => fields::quote(name),
        class => class.name().into(),
    };
    (headers.add("From", sender))
        .add_all("To", to.or(cc.is_none().then(|| "undisclosed-recipients:;".into())))
        .add_all("Cc", cc)
        .add("Date", fields::mail_date(head.date))
        .add("X-Mms-Message-Class", class)
        .add("X-Mms-Expiry", fields::http_date(message.expires_at))
        .add("X-Mms-Delivery-Report", head.delivery_report.name())
        .add("X-Mms-Read-Reply", head.read_report.name())
        .add("X-Mms-Priority", head.priority.name())
        .add("X-Mms-Sender-Visibility", head.shown_originator().map_or("Hide", |_| "Show"))
        .add_all("X-Mms-Content-Class", head.handling.content_class.map(Named::name))
        .add_all("X-Mms-Drm-Content", head.handling.drm.map(Named::name))
        .add_all("X-Mms-Adaptation-Allowed", head.handling.adaptation_allowed.map(Named::name))
        .add_all("X-Mms-Distribution-Indicator", head.handling.distribution.map(Named::name))
        .add_all(
            "X-Mms-Forward-Counter",
            (head.history.forwards > 0).then(|| head.history.forwards.to_string()),
        );
    head.subject.iter().for_each(|subject| _ = headers.add_text("Subject", subject));
    fields::write_history(&head.history, name, headers);
    write_application(&head.application, headers);
}

pub(super) fn write_application(application: &Application, headers: &mut Headers) {
    for (name, value) in application.text_headers() {
        headers.add(name, fields::quote(value));
    }
}
