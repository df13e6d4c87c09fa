//! The charging records from which an operator bills.

use serde::{Deserialize, Serialize};

use crate::{
    Address, ChargedParty, Delivery, Entry, EntryKind, Fingerprint, Message, MessageId, Timestamp,
    Via, is_default,
};

/// The kind of chargeable event that a charging record describes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ChargeEvent {
    Submission,
    Forward,
    /// A provider has put new content into a message that waits.
    Replacement,
    Retrieval,
    Storing,
}

/// The party that pays for a chargeable event.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Payer {
    #[default]
    Sender,
    Recipient,
    Both,
    Neither,
    ThirdParty,
    /// The owner of the MMBox.
    Owner,
}

/// The fields that all charging records of one message share. A delivery keeps them, so that it can
/// write the record of its retrieval.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ChargeDetails {
    pub from: Address,
    pub size: u64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub via: Via,
    #[serde(default, skip_serializing_if = "is_default")]
    pub service_code: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub payer: Payer,
    #[serde(default, skip_serializing_if = "is_default")]
    pub payer_id: Option<String>,
    /// The sender pays for a reply.
    #[serde(default, skip_serializing_if = "is_default")]
    pub offers_reply: bool,
    /// If this message is a free reply, the ID of the message that offered it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub reply_to: Option<MessageId>,
}

impl ChargeDetails {
    pub fn of(message: &Message) -> Self {
        let (head, sponsor) = (&message.head, message.head.sponsor.as_deref());
        let payer = match sponsor.and_then(|sponsor| sponsor.charged_party) {
            _ if head.reply_to.is_some() => Payer::Recipient,
            None | Some(ChargedParty::Sender) => Payer::Sender,
            Some(ChargedParty::Recipient) => Payer::Recipient,
            Some(ChargedParty::Both) => Payer::Both,
            Some(ChargedParty::Neither) => Payer::Neither,
            Some(ChargedParty::ThirdParty) => Payer::ThirdParty,
        };
        Self {
            from: head.originator.clone(),
            size: message.size(),
            via: message.via.clone(),
            service_code: sponsor.and_then(|sponsor| sponsor.service_code.clone()),
            payer,
            payer_id: sponsor.and_then(|sponsor| sponsor.charged_party_id.clone()),
            offers_reply: head.offer.is_some(),
            reply_to: head.reply_to.clone(),
        }
    }
}

/// One charging record: a chargeable event for one recipient or one MMBox.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Charge {
    /// The record's ID, if its event happens only once for a message and a recipient. Such an event
    /// can happen again after a backup is restored, and must then have the same ID. The other
    /// records get their IDs from the row in which they are stored.
    #[serde(default, skip_serializing_if = "is_default")]
    pub id: Option<String>,
    pub at: Timestamp,
    pub event: ChargeEvent,
    pub message_id: MessageId,
    /// The recipient, or the owner of the MMBox.
    pub to: Address,
    /// The link that leads to the recipient.
    #[serde(default, skip_serializing_if = "is_default")]
    pub link: Option<String>,
    pub terms: ChargeDetails,
}

impl Charge {
    /// The ID of an event that happens only once, in the same form as an ID that comes from a row.
    pub(crate) fn id_of(event: ChargeEvent, message: &MessageId, to: &Address) -> String {
        let event = match event {
            ChargeEvent::Submission | ChargeEvent::Forward => "acceptance",
            ChargeEvent::Replacement => "replacement",
            ChargeEvent::Retrieval => "retrieval",
            ChargeEvent::Storing => "storing",
        };
        let hash = Fingerprint::of(&format!("{event} {message}"), to.as_str().as_bytes());
        format!("{}-0", hex::encode(hash.0))
    }

    /// The record for a new MMBox entry. `delivery` is the owner's delivery of the message, if there
    /// is one. A message can be deleted and stored again, and each time is charged.
    pub fn for_storing(entry: &Entry, delivery: Option<&Delivery>) -> Self {
        let mut terms = ChargeDetails {
            size: entry.size(),
            payer: Payer::Owner,
            payer_id: None,
            ..ChargeDetails::of(&entry.message)
        };
        // The headers of an uploaded message are only the uploader's claim, so they are not used.
        if matches!(entry.kind, EntryKind::Uploaded(_)) {
            (terms.from, terms.offers_reply, terms.reply_to) =
                (entry.owner.clone().into(), false, None);
        }
        let first = delivery.filter(|delivery| !delivery.was_stored());
        Self {
            id: first.map(|to| Self::id_of(ChargeEvent::Storing, &to.message_id, &to.recipient)),
            at: entry.stored_at,
            event: ChargeEvent::Storing,
            message_id: entry.message.id.clone(),
            to: entry.owner.clone().into(),
            link: None,
            terms,
        }
    }
}

impl ChargeEvent {
    /// The event that is charged when `message` is accepted: a forward or a submission.
    pub fn of_accepting(message: &Message) -> Self {
        let is_forward = message.via == Via::Handset && message.head.history.forwards > 0;
        if is_forward { Self::Forward } else { Self::Submission }
    }
}
