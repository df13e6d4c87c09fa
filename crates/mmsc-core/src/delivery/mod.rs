//! The life of a message at one recipient.

mod event;
#[cfg(test)]
mod tests;
mod timeline;

use std::time::Duration;

pub use event::{Answer, Effect, Event};
use serde::{Deserialize, Serialize};
pub use timeline::{Happening, Timeline};

use crate::{
    Address, Application, BodyId, Destination, Job, JobId, Message, MessageId, MmsVersion, Msisdn,
    Notice, Priority, Report, Status, Task, Timestamp, Token, Unroutable, is_default,
};

/// The operator's settings that deliveries follow.
#[derive(Debug, Clone)]
pub struct DeliveryRules {
    /// The waits before a silent handset is notified again.
    pub retry: Vec<Duration>,
    /// How long after a fetch a message counts as retrieved without an acknowledgement.
    pub grace: Duration,
    /// How long after its acknowledgement a message can be fetched again.
    pub refetch: Duration,
    pub report_deferred: bool,
    /// How long a report waits for its bearer or its handset.
    pub report_lifetime: Duration,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    /// The originator asked for a later delivery.
    Scheduled {
        at: Timestamp,
    },
    /// A notification waits in the outbox.
    Notifying,
    /// The handset has been notified, and is silent so far.
    Notified {
        again_at: Option<Timestamp>,
    },
    Deferred,
    /// The handset has fetched the message so many times, and not yet acknowledged it.
    Fetched {
        at: Timestamp,
        times: u32,
    },
    Ended(Status),
}

/// One recipient's copy of a message. It holds all that its changes depend on.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Delivery {
    pub token: Token,
    pub message_id: MessageId,
    pub recipient: Address,
    state: State,
    /// `None` if the recipient is unroutable.
    destination: Option<Destination>,
    #[serde(default, skip_serializing_if = "is_default")]
    priority: Priority,
    expires_at: Timestamp,
    notice: Notice,
    notifications: usize,
    #[serde(default, skip_serializing_if = "is_default")]
    was_deferred: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    hold: Option<Hold>,
    /// `None` if no delivery report is wanted, or allowed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    report_to: Option<Destination>,
    #[serde(default, skip_serializing_if = "is_default")]
    report_application: Application,
    timeline: Timeline,
}

/// A delivery's claim on the body, which stays while anyone has one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct Hold {
    body: BodyId,
    until: Timestamp,
}

impl Delivery {
    /// Starts the delivery of `message` to `recipient`, whose handset speaks `version`.
    pub(crate) fn start(
        message: &Message,
        recipient: Address,
        route: Result<Destination, Unroutable>,
        version: MmsVersion,
        report_to: Option<Destination>,
        rules: &DeliveryRules,
    ) -> (Self, Vec<Effect>) {
        let now = message.received_at;
        let lifetime = message.expires_at.since(message.deliver_at);
        let mut delivery = Self {
            token: Token::generate(now),
            message_id: message.id.clone(),
            recipient,
            state: State::Scheduled { at: message.deliver_at },
            destination: route.clone().ok(),
            priority: message.head.priority,
            expires_at: message.expires_at,
            notice: Notice { version, lifetime_seconds: lifetime.as_secs().max(1) },
            notifications: 0,
            was_deferred: false,
            hold: route
                .is_ok()
                .then_some(Hold { body: message.body.id, until: message.expires_at }),
            report_to: report_to.filter(|_| message.head.delivery_report),
            report_application: message.head.application.reversed(),
            timeline: Timeline::default(),
        };
        let mut step = Step { delivery: &mut delivery, now, rules, effects: Vec::new() };
        step.record(Happening::Accepted);
        match route {
            Err(why) => {
                step.record(Happening::Unroutable(why));
                step.end(Status::Unreachable);
            }
            Ok(_) if message.deliver_at > now => {
                step.record(Happening::Scheduled(message.deliver_at));
            }
            Ok(_) => step.notify(),
        }
        let effects = step.effects;
        (delivery, effects)
    }

    /// Changes the delivery as `event` calls for. Events may come late, twice and out of order.
    pub fn apply(&mut self, event: Event, now: Timestamp, rules: &DeliveryRules) -> Vec<Effect> {
        let mut step = Step { delivery: self, now, rules, effects: Vec::new() };
        match event {
            Event::Timer => step.on_timer(),
            Event::Notified => step.on_notified(),
            Event::NotificationFailed(why) => step.record(Happening::NotificationFailed(why)),
            Event::Fetched { user_agent } => step.on_fetched(user_agent),
            Event::FetchBroken => step.on_fetch_broken(),
            Event::Answered { answer, report_allowed } => step.on_answer(answer, report_allowed),
            Event::ReportSent => step.record(Happening::ReportSent),
            Event::ReportFailed(why) => step.record(Happening::ReportFailed(why)),
        }
        step.effects
    }

    /// When an [`Event::Timer`] is next needed. `None` means that the delivery is history.
    pub fn due(&self, rules: &DeliveryRules) -> Option<Timestamp> {
        let of_state = match self.state {
            State::Scheduled { at } | State::Notified { again_at: Some(at) } => Some(at),
            State::Fetched { at, .. } => Some(at + rules.grace),
            _ => None,
        };
        of_state.into_iter().chain(self.hold.map(|hold| hold.until)).min()
    }

    pub fn state(&self) -> State {
        self.state
    }

    pub fn timeline(&self) -> &Timeline {
        &self.timeline
    }

    pub fn held_body(&self) -> Option<BodyId> {
        self.hold.map(|hold| hold.body)
    }

    /// The token is enough for a caller whom the network has not identified.
    pub fn is_open_to(&self, caller: Option<&Msisdn>) -> bool {
        caller.is_none_or(|caller| self.recipient.number() == Some(caller))
    }

    pub fn is_fetchable(&self, now: Timestamp) -> bool {
        !matches!(self.state, State::Scheduled { .. }) && self.hold.is_some_and(|h| now < h.until)
    }
}

/// One change of a delivery, while it collects its effects.
struct Step<'a> {
    delivery: &'a mut Delivery,
    now: Timestamp,
    rules: &'a DeliveryRules,
    effects: Vec<Effect>,
}

impl Step<'_> {
    fn on_timer(&mut self) {
        let expired = self.now >= self.delivery.expires_at;
        match self.delivery.state {
            State::Ended(_) => {}
            State::Fetched { at, .. } if expired || self.now >= at + self.rules.grace => {
                self.record(Happening::Unacknowledged);
                self.end(Status::Retrieved);
            }
            _ if expired => self.end(Status::Expired),
            State::Scheduled { at } | State::Notified { again_at: Some(at) } if self.now >= at => {
                self.notify();
            }
            _ => {}
        }
        if self.delivery.hold.is_some_and(|hold| self.now >= hold.until) {
            self.release();
        }
    }

    fn on_notified(&mut self) {
        self.record(Happening::Notified);
        if self.delivery.state == State::Notifying {
            self.delivery.notifications += 1;
            self.delivery.state = self.silent();
        }
    }

    fn on_fetched(&mut self, user_agent: String) {
        self.record(Happening::Fetched(user_agent));
        let times = match self.delivery.state {
            State::Ended(_) | State::Scheduled { .. } => return,
            State::Fetched { times, .. } => times.saturating_add(1),
            _ => 1,
        };
        self.enter(State::Fetched { at: self.now, times });
    }

    fn on_fetch_broken(&mut self) {
        self.record(Happening::FetchBroken);
        self.delivery.state = match self.delivery.state {
            State::Fetched { times: 1, .. } if self.delivery.was_deferred => State::Deferred,
            State::Fetched { times: 1, .. } => self.silent(),
            State::Fetched { at, times } => State::Fetched { at, times: times - 1 },
            unchanged => unchanged,
        };
    }

    fn on_answer(&mut self, answer: Answer, report_allowed: bool) {
        if matches!(self.delivery.state, State::Scheduled { .. }) {
            return;
        }
        self.record(Happening::Answered(answer));
        let open = !matches!(self.delivery.state, State::Ended(_));
        // A refusal stands, even if a later PDU leaves the field out.
        if open && !report_allowed && self.delivery.report_to.take().is_some() {
            self.record(Happening::ReportForbidden);
        }
        match answer {
            Answer::Retrieved => {
                self.end(Status::Retrieved);
                if let Some(hold) = &mut self.delivery.hold {
                    hold.until = hold.until.min(self.now + self.rules.refetch);
                }
            }
            Answer::Rejected => {
                self.end(Status::Rejected);
                self.release();
            }
            Answer::Unrecognised => self.end(Status::Unrecognised),
            Answer::Deferred if open => {
                self.enter(State::Deferred);
                if !std::mem::replace(&mut self.delivery.was_deferred, true)
                    && self.rules.report_deferred
                {
                    self.report(Status::Deferred);
                }
            }
            Answer::Deferred => {}
        }
    }

    /// The state of a handset that knows of the message and has not fetched it.
    fn silent(&self) -> State {
        let wait = self.rules.retry.get(self.delivery.notifications.saturating_sub(1));
        State::Notified { again_at: wait.map(|&wait| self.now + wait) }
    }

    fn enter(&mut self, state: State) {
        if std::mem::replace(&mut self.delivery.state, state) == State::Notifying {
            self.effects.push(Effect::Withdraw(JobId::of_notification(&self.delivery.token)));
        }
    }

    fn notify(&mut self) {
        let Some(destination) = self.delivery.destination.clone() else { return };
        self.delivery.state = State::Notifying;
        self.record(Happening::NotificationQueued);
        self.enqueue(destination, self.delivery.expires_at, Task::Notify(self.delivery.notice));
    }

    /// The only way into [`State::Ended`], and there is none out: hence one final report.
    fn end(&mut self, status: Status) {
        if !matches!(self.delivery.state, State::Ended(_)) {
            self.enter(State::Ended(status));
            self.record(Happening::Ended(status));
            self.report(status);
        }
    }

    fn report(&mut self, status: Status) {
        let Some(destination) = self.delivery.report_to.clone() else { return };
        let report = Report {
            recipient: self.delivery.recipient.clone(),
            message_id: self.delivery.message_id.clone(),
            status,
            date: self.now,
            application: self.delivery.report_application.clone(),
        };
        self.record(Happening::ReportQueued(status));
        self.enqueue(destination, self.now + self.rules.report_lifetime, Task::Report(report));
    }

    fn enqueue(&mut self, destination: Destination, expires_at: Timestamp, task: Task) {
        self.effects.push(Effect::Enqueue(Box::new(Job {
            token: self.delivery.token.clone(),
            message_id: self.delivery.message_id.clone(),
            destination,
            priority: self.delivery.priority,
            expires_at,
            task,
        })));
    }

    fn release(&mut self) {
        if let Some(hold) = self.delivery.hold.take() {
            self.record(Happening::Released);
            self.effects.push(Effect::Release(hold.body));
        }
    }

    fn record(&mut self, happening: Happening) {
        self.delivery.timeline.add(self.now, happening);
    }
}
