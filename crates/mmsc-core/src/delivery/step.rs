//! How each event changes a delivery.

use super::{
    CancelScope, Delivery, DeliveryRules, Effect, Event, HandsetResponse, State, StoredPush,
    TimelineEntry,
};
use crate::{
    Charge, ChargeDetails, ChargeEvent, Destination, Job, JobId, JobKind, LinkId, LinkOutage,
    ReadStatus, RecipientPlan, Report, Status, StatusUpdate, Task, Timestamp,
};

/// One transition of a delivery's state machine, which collects the effects as it runs.
pub(super) struct Step<'a> {
    pub(super) delivery: &'a mut Delivery,
    pub(super) now: Timestamp,
    pub(super) rules: &'a DeliveryRules,
    pub(super) effects: Vec<Effect>,
}

impl<'a> Step<'a> {
    pub(super) fn new(
        delivery: &'a mut Delivery,
        now: Timestamp,
        rules: &'a DeliveryRules,
    ) -> Self {
        Self { delivery, now, rules, effects: Vec::new() }
    }

    pub(super) fn on(&mut self, event: Event) {
        match event {
            Event::Timer => self.on_timer(),
            Event::LinksDown(outages) => self.on_links_down(&outages),
            Event::Notified(stored) => self.on_notified(stored),
            Event::SmsReceipt { state, finished } => self.on_sms_receipt(state, finished),
            Event::Fetched { user_agent } => self.on_fetched(user_agent),
            Event::FetchBroken { .. } => self.on_fetch_broken(),
            Event::Answered { answer, report_allowed } => self.on_answer(answer, report_allowed),
            Event::Forwarded { report_allowed } => self.on_forwarded(report_allowed),
            Event::ReportsForbidden => self.apply_report_allowed(false),
            Event::Stored => self.on_stored(),
            Event::Deleted => self.on_deleted(),
            Event::OriginatorErased => {
                self.delivery.feedback = Default::default();
                self.on_erased();
            }
            Event::RecipientErased => self.on_erased(),
            Event::ReadInMmbox => self.on_read_in_mmbox(),
            Event::HandsetSeen(activity) => self.on_handset_seen(activity),
            Event::Read { status, date } => self.on_read(status, date),
            Event::Replied => {
                self.delivery.free_reply = false;
                self.record(TimelineEntry::Replied);
            }
            Event::Cancelled(scope) => self.on_cancelled(scope),
            Event::NotifyAgain => self.on_notify_again(),
            Event::PickupPlanned(at) => self.delivery.pickup_at = at,
            Event::CancelledByOperator => self.on_cancelled_by_operator(),
            Event::PickupOffered => self.on_pickup_offered(),
            Event::Viewed { user_agent } => self.on_viewed(user_agent),
            Event::Amended(message, amendment) => self.on_amended(&message, *amendment),
            Event::Routed(plan) => self.on_routed(*plan),
            Event::Rerouted(plan) => self.on_rerouted(*plan),
            Event::HandedOver(sent) => self.on_handed_over(sent),
            Event::Acknowledged(job) => self.on_acknowledged(job),
            Event::Reported(update) => self.on_reported(update),
            Event::TimelineNote(entry) => self.on_timeline_note(entry),
        }
    }

    /// Starts the delivery as `plan` says. It ends at once if the recipient is unroutable or blocks
    /// the sender.
    pub(super) fn apply_plan(&mut self, plan: RecipientPlan) {
        let RecipientPlan {
            route,
            deliver_at,
            version,
            blocked,
            manual,
            auto_store,
            pickup_at,
            ..
        } = plan;
        let delivery = &mut *self.delivery;
        (delivery.notice.version, delivery.notice.manual, delivery.auto_store) =
            (version, manual, auto_store);
        delivery.pickup_at = pickup_at;
        delivery.destination = route.clone().ok().filter(|_| !blocked);
        self.enter(State::Scheduled { at: deliver_at });
        let (entry, status, reason) = match route {
            Err(why) => (TimelineEntry::Unroutable(why), Status::Unreachable, why.to_string()),
            Ok(_) if blocked => {
                (TimelineEntry::Blocked, Status::Rejected, "the recipient does not take it".into())
            }
            Ok(_) if deliver_at > self.now => {
                return self.record(TimelineEntry::Scheduled(deliver_at));
            }
            // The notification must say whether the message is in the MMBox, and only the store
            // knows whether there is room. So the notification waits until storing has been tried.
            Ok(_) if auto_store.is_some() => return,
            Ok(_) => return self.dispatch(),
        };
        self.record(entry);
        self.end_with(StatusUpdate::new(status, self.now).because(&reason));
        self.release();
    }

    fn on_timer(&mut self) {
        let expired = self.now >= self.delivery.expires_at;
        match self.delivery.state {
            State::Ended(_) | State::Cancelled | State::Relayed => {}
            State::Sent if expired => self.report_indeterminate(),
            State::Fetched { at, .. } if expired || self.now >= at + self.rules.grace => {
                self.record(TimelineEntry::Unacknowledged);
                self.end_with(StatusUpdate::new(Status::Retrieved, at));
            }
            _ if expired => self.end(Status::Expired),
            State::Scheduled { at } | State::Notified { again_at: Some(at) } if self.now >= at => {
                self.dispatch();
            }
            State::Notified { .. } | State::Deferred
                if self.delivery.pickup_text_due().is_some_and(|at| self.now >= at) =>
            {
                self.dispatch();
            }
            _ => {}
        }
        if self.delivery.hold.is_some_and(|hold| self.now >= hold.until) {
            self.release();
        }
    }

    fn on_links_down(&mut self, outages: &[LinkOutage]) {
        let link = self.delivery.link().filter(|_| self.now >= self.delivery.expires_at);
        let Some(outage) = outages.iter().find(|outage| Some(&outage.link) == link.as_ref()) else {
            return;
        };
        let entry = match self.delivery.state {
            State::Notifying => TimelineEntry::NotificationFailed,
            State::Sending => TimelineEntry::NotSent,
            State::Routing => TimelineEntry::LookupFailed,
            _ => return,
        };
        self.record(entry(outage.description.clone()));
    }

    /// A failure that repeats the last entry is left out, so that the attempts during a long
    /// outage fill neither the timeline nor the log.
    fn on_timeline_note(&mut self, entry: TimelineEntry) {
        let last = self.delivery.timeline.entries().last();
        if !(entry.is_problem() && last.is_some_and(|(_, last)| *last == entry)) {
            self.record(entry);
        }
    }

    fn on_notified(&mut self, stored: Option<StoredPush>) {
        self.record(TimelineEntry::Notified);
        self.delivery.notifications += 1;
        if self.delivery.state == State::Notifying {
            self.await_receipts(stored);
            self.delivery.state = self.notified_state();
        }
    }

    fn on_fetched(&mut self, user_agent: String) {
        self.record(TimelineEntry::Fetched(user_agent));
        let times = match self.delivery.state {
            State::Fetched { times, .. } => times.saturating_add(1),
            State::Notifying | State::Notified { .. } | State::Deferred => 1,
            _ => return,
        };
        // The fetch shows that a notification has arrived. If there was only one, none is waiting.
        if self.delivery.notifications <= 1 {
            self.forget_stored_push();
        }
        self.enter(State::Fetched { at: self.now, times });
    }

    fn on_fetch_broken(&mut self) {
        self.record(TimelineEntry::FetchBroken);
        self.delivery.state = match self.delivery.state {
            State::Fetched { times: 1, .. } if self.delivery.was_deferred => State::Deferred,
            State::Fetched { times: 1, .. } => self.notified_state(),
            State::Fetched { at, times } => State::Fetched { at, times: times - 1 },
            unchanged => unchanged,
        };
    }

    fn on_answer(&mut self, answer: HandsetResponse, report_allowed: bool) {
        if matches!(self.delivery.state, State::Scheduled { .. }) {
            return;
        }
        self.record(TimelineEntry::Answered(answer));
        self.apply_report_allowed(report_allowed);
        match answer {
            HandsetResponse::Retrieved => {
                self.end(Status::Retrieved);
                if let Some(hold) =
                    self.delivery.hold.as_mut().filter(|_| !self.delivery.has_pickup_url)
                {
                    hold.until = hold.until.min(self.now + self.rules.refetch);
                }
            }
            HandsetResponse::Rejected => {
                self.end(Status::Rejected);
                self.release();
            }
            HandsetResponse::Unrecognised => self.end(Status::Unrecognised),
            HandsetResponse::Deferred if self.delivery.is_open() => {
                self.enter(State::Deferred);
                if !std::mem::replace(&mut self.delivery.was_deferred, true)
                    && self.rules.report_deferred
                {
                    self.report(StatusUpdate::new(Status::Deferred, self.now));
                }
            }
            HandsetResponse::Deferred => {}
        }
    }

    fn on_forwarded(&mut self, report_allowed: bool) {
        self.record(TimelineEntry::Forwarded);
        self.apply_report_allowed(report_allowed);
        self.end_unless_fetched(StatusUpdate::new(Status::Forwarded, self.now));
    }

    /// The handset knows of a message that it has stored, so it needs no more notifications.
    fn on_stored(&mut self) {
        self.record(TimelineEntry::Stored);
        self.delivery.was_stored = true;
        match self.delivery.state {
            State::Scheduled { .. } => self.delivery.notice.stored = true,
            State::Notifying | State::Notified { .. } => self.enter(State::Deferred),
            _ => {}
        }
    }

    /// A view has no acknowledgement to wait for.
    fn on_read_in_mmbox(&mut self) {
        if self.delivery.is_open() && self.delivery.was_offered() {
            self.record(TimelineEntry::ReadInMmbox);
            self.end_unless_fetched(StatusUpdate::new(Status::Retrieved, self.now));
        }
    }

    fn on_deleted(&mut self) {
        self.record(TimelineEntry::Deleted);
        self.end_unless_fetched(StatusUpdate::new(Status::Rejected, self.now));
        self.release();
    }

    fn on_read(&mut self, status: ReadStatus, date: Timestamp) {
        let never_had_it =
            self.delivery.state == State::Ended(Status::Rejected) && !self.delivery.was_stored;
        let possible = self.delivery.was_offered() && !(never_had_it && status == ReadStatus::Read);
        if possible
            && let Some(to) = self.delivery.feedback.read_reports_to.clone()
            && !std::mem::replace(&mut self.delivery.was_read, true)
        {
            self.record(TimelineEntry::Read(status));
            self.enqueue_report(to, Task::ReadReport(self.report_of(status, date, None)));
        }
    }

    /// The originator knows what they did, so they get no report.
    fn on_cancelled(&mut self, scope: CancelScope) {
        if matches!(self.delivery.state, State::Sent | State::Relayed) {
            return;
        }
        if !self.delivery.was_fetched() {
            if self.delivery.is_open() {
                self.enter(State::Cancelled);
                self.record(TimelineEntry::Cancelled);
            }
            self.release();
        } else if scope == CancelScope::Everywhere
            && let Some(destination) =
                self.delivery.destination.clone().filter(Destination::is_handset)
        {
            self.end(Status::Retrieved);
            self.release();
            self.record(TimelineEntry::RecallQueued);
            self.enqueue(destination, self.now + self.rules.report_lifetime, Task::Recall);
        }
    }

    /// Records that the recipient forbids delivery reports, if they do. That stays in force even if
    /// a later PDU leaves the field out.
    fn apply_report_allowed(&mut self, report_allowed: bool) {
        if self.delivery.is_open() && !report_allowed && self.delivery.feedback.forbid_reports() {
            self.record(TimelineEntry::ReportForbidden);
        }
    }

    /// Returns the state for a handset that has been notified and has not fetched the message, with
    /// the time of the next notification.
    pub(super) fn notified_state(&self) -> State {
        let wait = self.rules.retry.get(self.delivery.notifications.saturating_sub(1));
        // A pickup text is never repeated, because the user would see every copy.
        let wait = wait.filter(|_| !self.delivery.was_sent_pickup_text);
        let earliest = self.delivery.stored_push.as_ref().map_or(self.now, |push| push.until);
        State::Notified { again_at: wait.map(|&wait| earliest.max(self.now + wait)) }
    }

    /// Changes the state, and withdraws the job that the old state was waiting for.
    pub(super) fn enter(&mut self, state: State) {
        let job = match std::mem::replace(&mut self.delivery.state, state) {
            State::Notifying => JobKind::Notify,
            State::Routing => JobKind::Route,
            State::Sending | State::Sent => JobKind::Send,
            _ => return,
        };
        self.withdraw(job);
    }

    pub(super) fn withdraw(&mut self, job: JobKind) {
        self.effects.push(Effect::Withdraw(JobId::new(&self.delivery.token, job)));
    }

    /// Queues the delivery's next job: a notification, a pickup text, a number look-up or the
    /// message itself.
    pub(super) fn dispatch(&mut self) {
        let Some(destination) = self.delivery.destination.clone() else { return };
        let queued = || TimelineEntry::Queued(destination.link().to_string());
        self.delivery.was_sent_pickup_text = self.delivery.uses_pickup_text(self.now);
        let (state, entry, task) = match destination {
            Destination::Handset(_) if self.delivery.was_sent_pickup_text => {
                self.on_pickup_offered();
                (
                    State::Notifying,
                    TimelineEntry::PickupTextQueued,
                    Task::SendPickupText(self.delivery.notice.clone()),
                )
            }
            Destination::Handset(_) => (
                State::Notifying,
                TimelineEntry::NotificationQueued,
                Task::Notify(self.delivery.notice.clone()),
            ),
            Destination::Undecided(_) => (State::Routing, queued(), Task::Route),
            _ => (State::Sending, queued(), Task::Send),
        };
        self.delivery.state = state;
        self.record(entry);
        self.enqueue(destination, self.delivery.expires_at, task);
    }

    /// Ends the delivery with `update`, or as retrieved at the time of its fetch if it has had one.
    pub(super) fn end_unless_fetched(&mut self, update: StatusUpdate) {
        self.end_with(match self.delivery.state {
            State::Fetched { at, .. } => StatusUpdate::new(Status::Retrieved, at),
            _ => update,
        });
    }

    pub(super) fn end(&mut self, status: Status) {
        self.end_with(StatusUpdate::new(status, self.now));
    }

    /// Ends the delivery and reports its status. This is the only way into [`State::Ended`], and no
    /// event leaves that state, so there is only one final report.
    pub(super) fn end_with(&mut self, update: StatusUpdate) {
        if self.delivery.is_open() {
            self.enter(State::Ended(update.status));
            self.forget_stored_push();
            self.record(TimelineEntry::Ended(update.status));
            if update.status == Status::Retrieved {
                self.charge(ChargeEvent::Retrieval, self.delivery.link());
            }
            self.report(update);
        }
    }

    pub(super) fn report(&mut self, StatusUpdate { status, date, reason, .. }: StatusUpdate) {
        let feedback = &self.delivery.feedback;
        let Some(to) = feedback.reports_to.clone() else { return };
        let report = self.report_of(status, date, reason);
        let (to, task) = match (report.is_failure(), to) {
            (true, to) if feedback.notify.failure => (to, Task::Report(report)),
            (true, Destination::Handset(number)) if feedback.bounces => {
                (Destination::ServerMessage(number), Task::Bounce(report))
            }
            (false, to) if feedback.notify.success => (to, Task::Report(report)),
            _ => return,
        };
        self.record(TimelineEntry::ReportQueued(status));
        self.enqueue_report(to, task);
    }

    fn report_of<S>(&self, status: S, date: Timestamp, reason: Option<String>) -> Report<S> {
        Report {
            recipient: self.delivery.recipient.clone(),
            message_id: self.delivery.message_id.clone(),
            status,
            date,
            application: self.delivery.feedback.application.clone(),
            reason,
            reference: self.delivery.feedback.reference.clone(),
        }
    }

    fn enqueue_report(&mut self, to: Destination, task: Task) {
        self.enqueue(to, self.now + self.rules.report_lifetime, task);
    }

    fn enqueue(&mut self, destination: Destination, expires_at: Timestamp, task: Task) {
        let is_notification = matches!(task, Task::Notify(_) | Task::SendPickupText(_));
        self.effects.push(Effect::Enqueue(Box::new(Job {
            token: self.delivery.token.clone(),
            message_id: self.delivery.message_id.clone(),
            destination,
            priority: self.delivery.priority,
            is_bulk: self.delivery.is_bulk,
            expires_at,
            task,
            sends: 0,
            earlier_notifications: if is_notification { self.delivery.notifications } else { 0 },
        })));
    }

    pub(super) fn charge(&mut self, event: ChargeEvent, link: Option<LinkId>) {
        let Delivery { terms: Some(terms), message_id, recipient, .. } = &*self.delivery else {
            return;
        };
        let happens_once = event != ChargeEvent::Replacement;
        self.effects.push(Effect::Charge(Box::new(Charge {
            id: happens_once.then(|| Charge::id_of(event, message_id, recipient)),
            at: self.now,
            event,
            message_id: message_id.clone(),
            to: recipient.clone(),
            link: link.map(|link| link.to_string()),
            terms: ChargeDetails::clone(terms),
        })));
    }

    /// Releases the delivery's hold on the body, if it still has one.
    pub(super) fn release(&mut self) {
        if let Some(hold) = self.delivery.hold.take() {
            self.record(TimelineEntry::Released);
            self.effects.push(Effect::Release(hold.body));
        }
    }

    pub(super) fn record(&mut self, entry: TimelineEntry) {
        self.delivery.timeline.add(self.now, entry);
    }
}
