//! Converts an incoming mail to a submission.

use std::time::Duration;

use mmsc_content::mime::{Entity, Headers};
use mmsc_core::{
    Address, ExtraHeader, MessageClass, MessageHeaders, Named, Origin, Policy, Priority,
    RequestedTime, Submission, Timestamp,
};

use super::write::VOICE_VERSION;
use crate::smtp::Envelope;
use crate::{address, fields, hiding};

pub(super) fn submission(
    envelope: Envelope,
    mail: &Entity,
    policy: &Policy,
    now: Timestamp,
) -> Submission {
    let (headers, plan) = (&mail.headers, policy.number_plan);
    let sender = |headers: &Headers, name| {
        address::in_field(headers, name, plan).into_iter().find_map(address::unambiguous_email)
    };
    let date =
        |headers: &Headers, name| headers.get(name).and_then(fields::read_date).unwrap_or(now);
    let shown = |headers: &Headers, name| {
        let addresses = address::in_field(headers, name, plan)
            .into_iter()
            .map(|to| policy.without_own_domain(to));
        addresses
            .filter_map(|to| {
                if to.number().is_some() { Some(to) } else { address::unambiguous_email(to) }
            })
            .collect::<Vec<_>>()
    };
    let author = sender(headers, "From")
        .or_else(|| envelope.from.clone().and_then(address::unambiguous_email));
    let author =
        author.unwrap_or_else(|| Address::Email(format!("mailer-daemon@{}", policy.domain)));
    let mut head = MessageHeaders {
        to: shown(headers, "To"),
        cc: shown(headers, "Cc"),
        ..MessageHeaders::new(author, date(headers, "Date"))
    };
    for block in resent_blocks(headers).iter().rev() {
        let Some(resender) = sender(block, "Resent-From") else { continue };
        let address = std::mem::replace(&mut head.originator, resender);
        head.history.add_forward(Some(address), head.date);
        (head.date, head.to, head.cc) =
            (date(block, "Resent-Date"), shown(block, "Resent-To"), shown(block, "Resent-Cc"));
    }
    let counted = headers.get("Resent-Count").and_then(|count| count.parse().ok());
    head.history.forwards = head.history.forwards.max(counted.unwrap_or(0));
    if let ([], [], [only]) = (&head.to[..], &head.cc[..], &envelope.recipients[..]) {
        head.to.push(only.address.clone());
    }

    let read_reports_to =
        sender(headers, "Disposition-Notification-To").filter(|_| envelope.from.is_some());
    head.subject = fields::subject(headers);
    head.class = class(&envelope, mail);
    head.priority = priority(headers).unwrap_or_default();
    head.application = fields::application(headers);
    head.delivery_report = envelope.from.is_some()
        && envelope.recipients.iter().any(|to| to.notify.is_some_and(|notify| notify.success));
    head.read_report = read_reports_to.is_some();
    head.foreign_id = headers.get("Message-ID").or(envelope.id.as_deref()).and_then(fields::id);
    head.extra_headers = fields::read_extra(headers);
    if mail.content_type.is("multipart/voice-message")
        || headers
            .get("MIME-Version")
            .is_some_and(|version| version.to_lowercase().contains("voice"))
    {
        head.extra_headers
            .push(ExtraHeader::Text { name: "MIME-Version".into(), value: VOICE_VERSION.into() });
    }
    let visibility = hiding::request(&envelope, headers);
    let sender_aliases = hiding::aliases(visibility, &envelope, headers, plan);
    let text = |address: Option<Address>| address.map(|address| address.to_string());
    let origin = Origin::Mail {
        return_path: text(envelope.from),
        read_reports_to: text(read_reports_to),
        envelope_id: envelope.id,
    };
    Submission {
        envelope: Some(envelope.recipients),
        visibility,
        sender_aliases,
        expiry: envelope
            .deliver_by
            .map(|seconds| RequestedTime::After(Duration::from_secs(seconds))),
        ..Submission::new(head, origin)
    }
}

/// The fields of a block, by RFC 5322, section 3.6.6.
const RESENT_FIELDS: [&str; 7] = [
    "Resent-Date",
    "Resent-From",
    "Resent-Sender",
    "Resent-To",
    "Resent-Cc",
    "Resent-Bcc",
    "Resent-Message-ID",
];

/// The blocks of Resent fields, the latest first. A repeated field name starts the next block.
fn resent_blocks(headers: &Headers) -> Vec<Headers> {
    let mut blocks = Vec::<Headers>::new();
    let is_resent = |name: &str| RESENT_FIELDS.iter().any(|known| known.eq_ignore_ascii_case(name));
    for (name, value) in headers.iter().filter(|(name, _)| is_resent(name)) {
        if blocks.last().is_none_or(|block| block.get(name).is_some()) {
            blocks.push(Headers::default());
        }
        blocks.last_mut().into_iter().for_each(|block| block.keep(name, value));
    }
    blocks
}

fn class(envelope: &Envelope, mail: &Entity) -> MessageClass {
    let is_daemon =
        |from: &Address| address::local_part(from).eq_ignore_ascii_case("mailer-daemon");
    let is_automatic = envelope.from.as_ref().is_none_or(is_daemon)
        || mail.content_type.is("multipart/report")
        || mail
            .headers
            .get("Auto-Submitted")
            .is_some_and(|value| value.to_lowercase().starts_with("auto"));
    // Some carriers write the field's number here.
    match mail.headers.get("X-Mms-Message-Class").map(MessageClass::named) {
        _ if is_automatic => MessageClass::Auto,
        None | Some(MessageClass::Other(_)) => MessageClass::Personal,
        Some(class) => class,
    }
}

fn priority(headers: &Headers) -> Option<Priority> {
    let numbered = || match headers.get("X-Priority")?.chars().next()? {
        '1' | '2' => Some(Priority::High),
        '4' | '5' => Some(Priority::Low),
        _ => None,
    };
    headers.get("Importance").and_then(Priority::named).or_else(numbered)
}
