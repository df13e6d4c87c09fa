//! The inputs (events) and outputs (effects) of the delivery state machine.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{HandsetActivity, StoredPush, TimelineEntry};
use crate::{
    Amendment, BodyId, Charge, Job, JobId, JobKind, LinkId, Message, MmState, ReadStatus,
    RecipientPlan, Sent, StatusUpdate, Timestamp,
};

/// Something that happens to a delivery, and may change its state.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    /// The time that [`Delivery::due`](super::Delivery::due) gave has come.
    Timer,
    /// These links cannot send now. It comes just before a `Timer`, so that a delivery which
    /// expires in the queue of one of them can record why.
    LinksDown(Arc<[LinkOutage]>),
    /// The bearer has taken the notification. It may have stored it, to deliver it later.
    Notified(Option<StoredPush>),
    /// The SMSC reports on one short message of a push.
    SmsReceipt {
        state: String,
        /// The key of the short message, if the SMSC has delivered it or given it up.
        finished: Option<String>,
    },
    /// The whole message has been written to the handset's connection.
    Fetched {
        user_agent: String,
    },
    /// The connection of the last `Fetched` broke, so the end may not have arrived.
    FetchBroken {
        /// The state that the message's MMBox entry had before, if it is in the MMBox.
        entry_was: Option<MmState>,
    },
    Answered {
        answer: HandsetResponse,
        report_allowed: bool,
    },
    /// The handset forbids delivery reports, in a response that says nothing else which we know.
    ReportsForbidden,
    /// The recipient has forwarded the message.
    Forwarded {
        report_allowed: bool,
    },
    /// The message has gone into the recipient's MMBox.
    Stored,
    /// The recipient has deleted the message on the server.
    Deleted,
    /// The whole message has been written to the handset, in a view of its MMBox.
    ReadInMmbox,
    /// The handset has made a request that is not about this message.
    HandsetSeen(HandsetActivity),
    /// The operator erases the recipient.
    RecipientErased,
    /// The operator erases the originator, who must get no more reports.
    OriginatorErased,
    Read {
        status: ReadStatus,
        date: Timestamp,
    },
    /// The recipient has sent the reply that the originator pays for.
    Replied,
    Cancelled(CancelScope),
    /// The operator wants the handset notified again.
    NotifyAgain,
    /// The subscriber's settings have been read again. The pickup URL is to be sent from this time
    /// on, or never.
    PickupPlanned(Option<Timestamp>),
    /// The operator has cancelled it.
    CancelledByOperator,
    /// The handset is about to get a pickup URL instead of a part that does not fit.
    PickupOffered,
    /// A browser has shown the message's page.
    Viewed {
        user_agent: String,
    },
    /// The provider has changed this message.
    Amended(Arc<Message>, Box<Amendment>),
    /// The look-up has answered.
    Routed(Box<RecipientPlan>),
    /// The operator has a message that waits for another system routed again.
    Rerouted(Box<RecipientPlan>),
    /// The message has gone to another system.
    HandedOver(Sent),
    /// Another system has acknowledged what one of this delivery's jobs sent it.
    Acknowledged(JobKind),
    /// Another system has refused the message, or says what became of it.
    Reported(StatusUpdate),
    /// Adds an entry to the timeline, and changes nothing else.
    TimelineNote(TimelineEntry),
}

/// A link that cannot send, with a sentence for the timeline that says why.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct LinkOutage {
    pub link: LinkId,
    pub description: String,
}

/// The recipients that an originator's cancellation applies to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CancelScope {
    /// Only the recipients who have not fetched the message.
    Waiting,
    /// All recipients. The handsets that already have the message are asked to drop it.
    Everywhere,
}

/// What a handset says about a message that it was notified of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum HandsetResponse {
    Retrieved,
    Rejected,
    Deferred,
    Unrecognised,
}

/// A side effect of an event, which must be committed together with the delivery's new state.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Effect {
    Enqueue(Box<Job>),
    /// Removes a job from the outbox.
    Withdraw(JobId),
    /// Increments the body's reference count.
    Hold(BodyId),
    /// Decrements the body's reference count.
    Release(BodyId),
    Charge(Box<Charge>),
}
