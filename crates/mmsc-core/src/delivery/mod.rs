//! The state machine of a delivery, which is one message on its way to one recipient. It takes an
//! [`Event`] and the time, and returns the [`Effect`]s that must be committed with the new state.

mod amend;
mod entry_change;
mod event;
mod feedback;
mod operator;
mod pickup;
mod relay;
mod reminder;
mod stage;
mod step;
mod stored_push;
#[cfg(test)]
mod tests;
mod timeline;

use std::sync::Arc;
use std::time::Duration;

pub use entry_change::EntryChange;
pub use event::{CancelScope, Effect, Event, HandsetResponse, LinkOutage};
pub(crate) use feedback::Feedback;
pub use reminder::HandsetActivity;
use serde::{Deserialize, Serialize};
pub use stage::Stage;
use step::Step;
pub use stored_push::StoredPush;
pub use timeline::{Timeline, TimelineEntry};

use crate::{
    Address, BodyId, ChargeDetails, ChargeEvent, Destination, JobKind, LinkId, Message, MessageId,
    Msisdn, NotificationFields, Priority, Quota, RecipientPlan, Status, Timestamp, Token,
    is_default,
};

/// The operator's settings that deliveries follow.
#[derive(Debug, Clone)]
pub struct DeliveryRules {
    /// The intervals after which a handset that has not responded is notified again.
    pub retry: Vec<Duration>,
    /// How long after a fetch a message counts as retrieved without an acknowledgement.
    pub grace: Duration,
    /// How long after its acknowledgement a message can be fetched again.
    pub refetch: Duration,
    /// Whether the originator gets a report when a recipient defers the retrieval.
    pub report_deferred: bool,
    /// How long a report waits for its bearer or its handset.
    pub report_lifetime: Duration,
    /// Whether chargeable events are recorded.
    pub charging: bool,
}

/// The state of a delivery.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    /// The originator asked for a later delivery.
    Scheduled {
        at: Timestamp,
    },
    /// A notification waits in the outbox.
    Notifying,
    /// The handset has been notified, and has not responded yet.
    Notified {
        again_at: Option<Timestamp>,
    },
    Deferred,
    /// The handset has fetched the message `times` times, and has not acknowledged it yet.
    Fetched {
        at: Timestamp,
        times: u32,
    },
    /// The look-up of the recipient waits in the outbox.
    Routing,
    /// The message waits in the outbox, for another system.
    Sending,
    /// The message was sent to a peer, and will be sent again unless the peer acknowledges it.
    Sent,
    /// Another system has it, and may report.
    Relayed,
    Ended(Status),
    /// The originator cancelled the message before it was fetched.
    Cancelled,
}

/// The progress of one message to one recipient. It contains all the data that its state changes
/// depend on.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Delivery {
    pub token: Token,
    pub message_id: MessageId,
    pub recipient: Address,
    state: State,
    /// `None` if the recipient is unroutable, or blocks the originator.
    destination: Option<Destination>,
    #[serde(default, skip_serializing_if = "is_default")]
    priority: Priority,
    #[serde(default, skip_serializing_if = "is_default")]
    is_bulk: bool,
    /// The size of the message in bytes, for the traffic figures. Earlier releases stored none.
    #[serde(default, skip_serializing_if = "is_default")]
    pub size: u64,
    expires_at: Timestamp,
    notice: NotificationFields,
    notifications: usize,
    #[serde(default, skip_serializing_if = "is_default")]
    was_deferred: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    was_stored: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    was_read: bool,
    /// The handset has shown itself after its notifications ran out, and so got one more.
    #[serde(default, skip_serializing_if = "is_default")]
    was_reminded: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    hold: Option<Hold>,
    /// If set, the message must be stored in the recipient's MMBox, which has this quota, before
    /// the recipient is notified.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    auto_store: Option<Quota>,
    #[serde(default, skip_serializing_if = "is_default")]
    feedback: Feedback,
    /// The statuses that were reported and are not final.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    interim: Vec<Status>,
    /// The originator has offered to pay for a reply, and the recipient has not sent it yet.
    #[serde(default, skip_serializing_if = "is_default")]
    free_reply: bool,
    /// From this time on, the recipient is sent the pickup URL instead of a notification.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[serde(rename = "link_at")]
    pickup_at: Option<Timestamp>,
    /// The recipient has been given the pickup URL, which must work until the message expires.
    #[serde(default, skip_serializing_if = "is_default")]
    #[serde(rename = "has_page")]
    has_pickup_url: bool,
    /// The last push that was queued is a text with the pickup URL. Such a text is not repeated.
    #[serde(default, skip_serializing_if = "is_default")]
    #[serde(rename = "was_texted")]
    was_sent_pickup_text: bool,
    /// The details for charging records, or `None` if the delivery is not charged.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    terms: Option<Box<ChargeDetails>>,
    /// The ID under which the system that the message went to keeps it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    remote_id: Option<String>,
    /// The last notification, while an SMSC may still have it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    stored_push: Option<Box<StoredPush>>,
    /// The short messages whose final receipts have come before their push was recorded as sent.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    early_receipts: Vec<String>,
    timeline: Timeline,
}

/// A delivery's reference to the stored body. A body is kept as long as anything holds it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct Hold {
    body: BodyId,
    until: Timestamp,
}

impl Delivery {
    /// Creates the delivery of `message` to one recipient, and returns it with its first effects.
    pub(crate) fn start(
        message: &Message,
        recipient: Address,
        plan: RecipientPlan,
        feedback: Feedback,
        now: Timestamp,
        rules: &DeliveryRules,
    ) -> (Self, Vec<Effect>) {
        let head = &message.head;
        let lifetime_seconds = message.expires_at.since(message.deliver_at).as_secs().max(1);
        let hold = Hold { body: message.body.id, until: message.expires_at };
        let mut delivery = Self {
            token: Token::generate(now),
            message_id: message.id.clone(),
            recipient,
            state: State::Scheduled { at: message.deliver_at },
            destination: None,
            priority: head.priority,
            is_bulk: plan.is_bulk,
            size: message.size(),
            expires_at: message.expires_at,
            notice: NotificationFields {
                version: plan.version,
                lifetime_seconds,
                size: plan.size,
                stored: false,
                manual: None,
                revision: None,
            },
            notifications: 0,
            was_deferred: false,
            was_stored: false,
            was_read: false,
            was_reminded: false,
            hold: (plan.route.is_ok() && !plan.blocked).then_some(hold),
            auto_store: None,
            feedback,
            interim: Vec::new(),
            free_reply: head.offer.is_some(),
            pickup_at: None,
            has_pickup_url: false,
            was_sent_pickup_text: false,
            terms: (rules.charging && message.via.is_chargeable())
                .then(|| ChargeDetails::of(message).into()),
            remote_id: None,
            stored_push: None,
            early_receipts: Vec::new(),
            timeline: Timeline::default(),
        };
        let mut step = Step::new(&mut delivery, now, rules);
        step.record(TimelineEntry::Accepted);
        if let Ok(destination) = &plan.route {
            step.charge(ChargeEvent::of_accepting(message), Some(destination.link()));
        }
        step.apply_plan(plan);
        let effects = step.effects;
        (delivery, effects)
    }

    /// Changes the delivery as `event` calls for. Events may come late, twice and out of order.
    pub fn apply(&mut self, event: Event, now: Timestamp, rules: &DeliveryRules) -> Vec<Effect> {
        let mut step = Step::new(self, now, rules);
        step.on(event);
        step.effects
    }

    /// The time at which the next [`Event::Timer`] is needed, or `None` if the delivery needs no
    /// more timers.
    pub fn due(&self, rules: &DeliveryRules) -> Option<Timestamp> {
        let of_state = match self.state {
            State::Scheduled { at } => Some(at),
            State::Notified { again_at } => {
                again_at.into_iter().chain(self.pickup_text_due()).min()
            }
            State::Deferred => self.pickup_text_due(),
            State::Fetched { at, .. } => Some(at + rules.grace),
            _ => None,
        };
        of_state.into_iter().chain(self.hold.map(|hold| hold.until)).min()
    }

    /// Returns `message` as this recipient gets it. It must be this delivery's message.
    pub fn view(&self, message: &Arc<Message>) -> Arc<Message> {
        message.as_seen_by(&self.recipient, self.notice.revision.as_deref())
    }

    /// The recipient as the originator wrote it, where that was kept.
    pub fn original_recipient(&self) -> Option<&str> {
        self.feedback.reference.original_recipient.as_deref()
    }

    /// Whether the message still waits on this server: the recipient has not fetched it, and it has
    /// not been sent to another system.
    pub fn is_waiting(&self) -> bool {
        use State::*;
        matches!(
            self.state,
            Scheduled { .. } | Notifying | Notified { .. } | Deferred | Routing | Sending
        )
    }

    pub fn state(&self) -> State {
        self.state
    }

    /// Whether the delivery belongs to a campaign.
    pub fn is_bulk(&self) -> bool {
        self.is_bulk
    }

    /// The ID that the next system gave the message when it took it, if it named one.
    pub fn remote_id(&self) -> Option<&str> {
        self.remote_id.as_deref()
    }

    pub fn timeline(&self) -> &Timeline {
        &self.timeline
    }

    pub fn held_body(&self) -> Option<BodyId> {
        self.hold.map(|hold| hold.body)
    }

    /// Whether `caller` may access this delivery. An identified caller must be the recipient. For a
    /// caller whom the network has not identified, having the token is enough.
    pub fn is_open_to(&self, caller: Option<&Msisdn>) -> bool {
        caller.is_none_or(|caller| self.recipient.number() == Some(caller))
    }

    pub fn is_fetchable(&self, now: Timestamp) -> bool {
        self.was_offered() && self.hold.is_some_and(|hold| now < hold.until)
    }

    /// Whether the recipient can know of the message.
    pub fn was_offered(&self) -> bool {
        self.destination.is_some()
            && !matches!(self.state, State::Scheduled { .. } | State::Routing)
    }

    /// The link by which the message goes to the recipient.
    pub fn link(&self) -> Option<LinkId> {
        self.destination.as_ref().map(Destination::link)
    }

    /// The link by which a job of this delivery goes.
    pub fn link_of(&self, job: JobKind) -> Option<LinkId> {
        match job {
            JobKind::Report(_) => self.feedback.reports_to.as_ref().map(Destination::link),
            JobKind::ReadReport => self.feedback.read_reports_to.as_ref().map(Destination::link),
            _ => self.link(),
        }
    }

    pub(crate) fn was_fetched(&self) -> bool {
        matches!(self.state, State::Fetched { .. } | State::Ended(Status::Retrieved))
    }

    /// Whether the message has ever been put into the recipient's MMBox.
    pub fn was_stored(&self) -> bool {
        self.was_stored
    }

    pub fn was_read(&self) -> bool {
        self.was_read
    }

    pub fn has_pickup_url(&self) -> bool {
        self.has_pickup_url
    }

    pub fn was_sent_pickup_text(&self) -> bool {
        self.was_sent_pickup_text
    }

    pub fn has_free_reply(&self) -> bool {
        self.free_reply
    }

    /// The recipient's quota, if the time has come to store the message and then notify it.
    pub fn due_for_storing(&self, now: Timestamp) -> Option<Quota> {
        let due =
            matches!(self.state, State::Scheduled { at } if (at..self.expires_at).contains(&now));
        self.auto_store.filter(|_| due)
    }

    fn is_open(&self) -> bool {
        !matches!(self.state, State::Ended(_) | State::Cancelled)
    }
}
