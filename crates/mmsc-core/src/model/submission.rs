//! What an interface asks for, and the answers that it can get.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::queue::campaign::BATCH_SIZE;
use crate::{
    Address, EntryUpdate, MessageHeaders, MessageId, NotStored, PartnerName, Timestamp, Token,
    Unroutable, is_default,
};

/// A message as an interface hands it in.
#[derive(Debug, Clone)]
pub struct Submission {
    pub head: MessageHeaders,
    pub origin: Origin,
    /// Who gets it, where the addresses in the head are only for display.
    pub envelope: Option<Vec<Recipient>>,
    /// The originator asks to be shown, even if their number is secret.
    pub show_originator: bool,
    pub delivery_time: Option<RequestedTime>,
    pub expiry: Option<RequestedTime>,
    pub reply_charging: Option<ReplyChargingRequest>,
    /// How the originator wants a copy kept in their MMBox, if at all.
    pub keep: Option<EntryUpdate>,
}

impl Submission {
    /// A message with no wishes.
    pub fn new(head: MessageHeaders, origin: Origin) -> Self {
        Self {
            head,
            origin,
            envelope: None,
            show_originator: false,
            delivery_time: None,
            expiry: None,
            reply_charging: None,
            keep: None,
        }
    }

    /// Those who get it. One may come twice.
    pub fn recipients(&self) -> impl Iterator<Item = &Address> {
        let named = self.head.recipients().filter(|_| self.envelope.is_none());
        named.chain(self.envelope.iter().flatten().map(|recipient| &recipient.address))
    }
}

/// A recipient of an envelope.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Recipient {
    pub address: Address,
    /// In place of what the message asks for.
    pub notify: Option<ReportRequest>,
    /// The address as the originator wrote it.
    pub original: Option<String>,
}

impl From<Address> for Recipient {
    fn from(address: Address) -> Self {
        Self { address, notify: None, original: None }
    }
}

/// Which outcomes an originator wants to hear of.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ReportRequest {
    #[serde(skip_serializing_if = "is_default")]
    pub success: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub failure: bool,
}

/// The way by which a message came, and by which its reports go back.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Origin {
    Handset,
    /// We wrote it ourselves, to tell a subscriber something.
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

/// A time that an originator asks for.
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

/// The originator wants to pay for one reply from each recipient.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ReplyChargingRequest {
    pub text_only: bool,
    pub deadline: Option<RequestedTime>,
    pub size: Option<u64>,
}

/// The answer to a request that was carried out. A retry of the request gets it again.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Confirmation {
    pub message_id: MessageId,
    /// Where the message is in the caller's MMBox, if they asked for it to be there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stored: Option<Result<Token, NotStored>>,
    /// How many of its recipients are known to be unroutable.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unroutable: usize,
}

/// Why a message is not accepted. The texts are for the originator.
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
