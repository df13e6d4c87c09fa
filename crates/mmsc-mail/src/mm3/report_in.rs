//! Reads delivery reports (DSNs) and read reports (MDNs) about the mail that we sent.

use mmsc_content::mime::{Entity, Headers};
use mmsc_core::{
    Address, Event, HiddenSenderPolicy, LinkId, Message, MessageId, NumberPlan, ReadStatus,
    Recipient, ShownMessage, Status, StatusUpdate, Timestamp,
};
use mmsc_engine::{Engine, StoreError, Work, now};

use crate::smtp::Envelope;
use crate::{address, fields};

const STATUS_TYPES: [&str; 4] = [
    "delivery-status",
    "global-delivery-status",
    "disposition-notification",
    "global-disposition-notification",
];
const RETURNED_TYPES: [&str; 4] =
    ["message/rfc822", "text/rfc822-headers", "message/global", "message/global-headers"];

/// The most groups of fields that are read from one report.
const MAX_GROUPS: usize = 1000;

/// If the mail is a report on one of our messages, applies it. It then gives the envelope's
/// other recipients, for whom the report is ordinary mail.
pub(super) async fn receive(
    engine: &Engine,
    envelope: &Envelope,
    mail: &Entity,
) -> Result<Option<Vec<Recipient>>, StoreError> {
    let leaves = mail.leaves();
    let is_status = |part: &Entity| {
        STATUS_TYPES.iter().any(|kind| part.content_type.is(&format!("message/{kind}")))
    };
    let statuses: Vec<_> =
        leaves.iter().filter(|(part, _)| is_status(part)).map(|(_, data)| *data).collect();
    let work = Work::Text(statuses.iter().map(|data| data.len()).sum());
    let read = || statuses.iter().flat_map(|data| groups(data)).take(MAX_GROUPS).collect();
    let groups: Vec<_> = work.run(read).await;
    if groups.is_empty() {
        return Ok(None);
    }
    let returned = leaves
        .iter()
        .find(|(part, _)| RETURNED_TYPES.iter().any(|kind| part.content_type.is(kind)));
    let returned = returned
        .and_then(|(_, data)| Headers::read(data.trim_ascii_start()).ok())
        .unwrap_or_default()
        .0;
    let in_status = |name| groups.iter().find_map(|group| group.get(name));
    let [envelope_id, message_id] =
        work.run(|| ["Original-Envelope-ID", "Original-Message-ID"].map(in_status)).await;
    let ids =
        [envelope_id, message_id, returned.get("Message-ID"), mail.headers.get("In-Reply-To")];
    let mut found = None;
    for id in ids.into_iter().flatten().filter_map(fields::id) {
        found = found.or(engine.message(&MessageId::from(&*id)).await?);
    }
    let Some(message) = found else { return Ok(None) };
    // A recipient must not find a hidden sender by seeing which numbers accept a report.
    let shown = ShownMessage::of(message.clone());
    let relay = engine.policy().routing.mail.unwrap_or(HiddenSenderPolicy::Refuse);
    let is_sender = |to: &&Recipient| shown.originator_for(relay) == Some(&to.address);
    let (senders, others): (Vec<_>, Vec<_>) = envelope.recipients.iter().partition(is_sender);
    if senders.is_empty() && !envelope.for_server {
        return Ok(None);
    }

    let (date, mut is_ours) =
        (mail.headers.get("Date").and_then(fields::read_date).unwrap_or(now()), false);
    for group in &groups {
        let mut delivery = None;
        for recipient in recipients(group, &message, engine.policy().number_plan) {
            delivery = delivery.or(engine.delivery(&message.id, &recipient).await?);
        }
        let Some(delivery) = delivery.filter(|delivery| delivery.link() == Some(LinkId::Mail))
        else {
            continue;
        };
        is_ours = true;
        if let Some(event) =
            update(group, date).map(Event::Reported).or_else(|| read_event(group, date))
        {
            engine.apply_remote_event(&delivery, event).await?;
        }
    }
    Ok(is_ours.then(|| others.into_iter().cloned().collect()))
}

/// Splits a status part into its groups of fields, which are separated by empty lines.
fn groups(mut status: &[u8]) -> impl Iterator<Item = Headers> {
    std::iter::from_fn(move || {
        status = status.trim_ascii_start();
        let (group, length) = Headers::read(status).ok().filter(|_| !status.is_empty())?;
        // A line that is no field is skipped.
        let line =
            status.iter().position(|&byte| byte == b'\n').map_or(status.len(), |end| end + 1);
        status = &status[length.max(line)..];
        Some(group)
    })
}

/// The recipients that a group names, spelt as in `message`. Mail servers may change letter case.
fn recipients(group: &Headers, message: &Message, plan: NumberPlan) -> Vec<Address> {
    let values =
        ["Original-Recipient", "Final-Recipient"].into_iter().filter_map(|name| group.get(name));
    let as_sent = |value: &str| {
        let named =
            Address::parse(value.split_once(';').map_or(value, |(_, address)| address), plan);
        let is_named =
            |to: &&Address| address::for_smtp(to.as_str()).eq_ignore_ascii_case(named.as_str());
        message
            .head
            .recipients()
            .filter(is_named)
            .min_by_key(|&to| *to != named)
            .cloned()
            .unwrap_or(named)
    };
    values.map(as_sent).collect()
}

fn first_word(value: &str) -> String {
    value
        .trim()
        .split(|character: char| !character.is_ascii_alphabetic())
        .next()
        .unwrap_or_default()
        .to_lowercase()
}

/// The status that a group of a DSN reports. A delay gives `None`, since it changes nothing.
fn update(group: &Headers, date: Timestamp) -> Option<StatusUpdate> {
    let code = group.get("Status");
    let action = group.get("Action").map(first_word);
    match action.as_deref().or(code.filter(|code| code.starts_with('5')).map(|_| "failed"))? {
        "delivered" => Some(StatusUpdate::new(Status::Retrieved, date)),
        "relayed" | "expanded" => {
            Some(StatusUpdate { is_final: false, ..StatusUpdate::new(Status::Forwarded, date) })
        }
        "failed" => {
            let diagnosis = group
                .get("Diagnostic-Code")
                .map(|value| value.split_once(';').map_or(value, |(_, text)| text).trim());
            Some(
                StatusUpdate::new(Status::Unreachable, date)
                    .because(diagnosis.or(code).unwrap_or("the mail has bounced")),
            )
        }
        _ => None,
    }
}

fn read_event(group: &Headers, date: Timestamp) -> Option<Event> {
    let (mode, kind) = group.get("Disposition")?.split_once(';')?;
    let status = match (&*first_word(mode), &*first_word(kind)) {
        (_, "displayed") => ReadStatus::Read,
        (_, "deleted") | ("automatic", "denied" | "failed") => ReadStatus::DeletedUnread,
        _ => return None,
    };
    Some(Event::Read { status, date })
}
