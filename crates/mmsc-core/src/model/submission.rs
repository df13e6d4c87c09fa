//! A request to accept a new message, and the confirmation or refusal that answers it.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::queue::campaign::BATCH_SIZE;
use crate::{
    Address, EntryUpdate, MessageHeaders, MessageId, NotStored, PartnerName, Timestamp, Token,
    Unroutable, VisibilityRequest, is_default,
};

/// A new message as an interface submits it, with its delivery options and without its content.
#[derive(Debug, Clone)]
pub struct Submission {
    pub head: MessageHeaders,
    pub origin: Origin,
    /// The actual recipients, if the addresses in the headers are only for display.
    pub envelope: Option<Vec<Recipient>>,
    pub visibility: VisibilityRequest,
    /// The originator's other addresses, such as that of a mail's envelope. If the originator is
    /// hidden, so are these.
    pub sender_aliases: Vec<Address>,
    pub delivery_time: Option<RequestedTime>,
    pub expiry: Option<RequestedTime>,
    pub reply_charging: Option<ReplyChargingRequest>,
    /// How the originator wants a copy kept in their MMBox, if at all.
    pub keep: Option<EntryUpdate>,
}

impl Submission {
    /// Creates a submission with no delivery options.
    pub fn new(head: MessageHeaders, origin: Origin) -> Self {
        Self {
            head,
            origin,
            envelope: None,
            visibility: VisibilityRequest::Unstated,
            sender_aliases: Vec::new(),
            delivery_time: None,
            expiry: None,
            reply_charging: None,
            keep: None,
        }
    }

    /// The addresses that the message is delivered to. An address may occur more than once.
    pub fn recipients(&self) -> impl Iterator<Item = &Address> {
        let named = self.head.recipients().filter(|_| self.envelope.is_none());
        named.chain(self.envelope.iter().flatten().map(|recipient| &recipient.address))
    }
}

/// A recipient of an envelope.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Recipient {
    pub address: Address,
    /// The reports that are wanted for this recipient, instead of those that the message asks for.
    pub notify: Option<ReportRequest>,
    /// The address as the originator wrote it.
    pub original: Option<String>,
}

impl From<Address> for Recipient {
    fn from(address: Address) -> Self {
        Self { address, notify: None, original: None }
    }
}

/// The outcomes for which an originator wants a delivery report.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ReportRequest {
    #[serde(skip_serializing_if = "is_default")]
    pub success: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub failure: bool,
}

/// Where a message came from, which is also where its reports are sent.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Origin {
    Handset,
    /// The server wrote the message itself, to inform a subscriber.
    Server,
    /// A test, from the console or the admin API.
    Operator,
    Mail {
        return_path: Option<String>,
        read_reports_to: Option<String>,
        envelope_id: Option<String>,
    },
    Peer {
        name: PartnerName,
        reports_to: String,
    },
    Provider(PartnerName),
}

impl Origin {
    pub fn is_campaign(&self, recipients: usize) -> bool {
        matches!(self, Self::Provider(_)) && recipients > BATCH_SIZE
    }
}

/// A time that an originator asks for, either absolute or relative to the submission.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RequestedTime {
    At(Timestamp),
    After(Duration),
}

impl RequestedTime {
    pub fn resolve(self, now: Timestamp) -> Timestamp {
        match self {
            Self::At(time) => time,
            Self::After(delay) => now + delay,
        }
    }
}

/// An originator's request to pay for one reply from each recipient.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ReplyChargingRequest {
    pub text_only: bool,
    pub deadline: Option<RequestedTime>,
    pub size: Option<u64>,
}

/// The result of a successful submission. A retry of the request gets the same confirmation again.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Confirmation {
    pub message_id: MessageId,
    /// The message's token in the caller's MMBox, or why it was not stored, if the caller asked to
    /// store it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stored: Option<Result<Token, NotStored>>,
    /// How many of its recipients are known to be unroutable.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unroutable: usize,
    /// The messages that were deleted, if the request was to delete some.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub deleted: BTreeSet<Token>,
}

impl Confirmation {
    /// The confirmation of a request that has stored and deleted nothing in an MMBox.
    pub fn of(message_id: MessageId) -> Self {
        Self { message_id, stored: None, unroutable: 0, deleted: BTreeSet::new() }
    }
}

/// A permanent reason why a message is not accepted. The texts are shown to the originator.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("the message has no recipient")]
    NoRecipients,
    #[error("the message has more than {0} recipients")]
    TooManyRecipients(usize),
    #[error("cannot send to \"{0}\": {1}")]
    Unroutable(Address, Unroutable),
    #[error("the sender is barred from sending")]
    Barred,
    #[error("this network takes no messages from this sender")]
    Blocked,
    #[error("this network does not hide the sender's address")]
    HidingOff,
    #[error("the expiry, {0}, has passed; is the clock right?")]
    Expired(Timestamp),
    #[error("the message would expire at {0}, before its delivery time")]
    ExpiresBeforeDelivery(Timestamp),
    #[error("the application fields are longer than {0} bytes")]
    ApplicationTooLong(usize),
    /// The message that the request refers to is gone, or someone else's.
    #[error("there is no such message")]
    NotFound,
    #[error("this network does not forward messages")]
    ForwardingOff,
    #[error("the content is DRM-protected, and may not be forwarded")]
    Protected,
    #[error("the sender has marked the message as private, so it may not be forwarded")]
    Sensitive,
    #[error("this network does not offer reply charging")]
    ReplyChargingOff,
    #[error("reply charging is not accepted: {0}")]
    BadOffer(&'static str),
    #[error("the reply is not free: {0}")]
    ReplyNotFree(String),
    #[error("there is not enough credit{}", because(.0))]
    NoCredit(Option<String>),
    #[error("the operator does not allow the message{}", because(.0))]
    NotAuthorised(Option<String>),
}

fn because(reason: &Option<String>) -> String {
    reason.iter().map(|reason| format!(": {reason}")).collect()
}
