//! The events of a delivery that goes to another system.

use super::{State, Step, TimelineEntry};
use crate::{Destination, Handover, JobKind, RecipientPlan, Sent, Status, StatusUpdate};

impl Step<'_> {
    pub(super) fn on_routed(&mut self, plan: RecipientPlan) {
        if self.delivery.state == State::Routing {
            self.start_again(plan);
        }
    }

    pub(super) fn on_rerouted(&mut self, plan: RecipientPlan) {
        if self.is_sending() {
            self.record(TimelineEntry::Rerouted);
            self.start_again(plan);
        }
    }

    fn start_again(&mut self, plan: RecipientPlan) {
        self.delivery.feedback.bounces &= !plan.route.as_ref().is_ok_and(Destination::is_handset);
        self.apply_plan(plan);
    }

    pub(super) fn on_handed_over(&mut self, Sent { handover, remote_id, .. }: Sent) {
        if remote_id.is_some() {
            self.delivery.remote_id = remote_id;
        }
        match handover {
            // The acknowledgement may be recorded before the sending is.
            _ if !self.is_sending() => {}
            Handover::Untraceable if self.delivery.state == State::Sent => {
                return self.report_indeterminate();
            }
            Handover::Untraceable => {
                self.record(TimelineEntry::Sent);
                return self.report_indeterminate();
            }
            Handover::Taken => self.finish_sending(),
            Handover::Delivered => {
                self.record(TimelineEntry::Sent);
                self.finish_sending();
                return self.end_with(StatusUpdate::new(Status::Retrieved, self.now));
            }
            Handover::Unacknowledged(_) => self.delivery.state = State::Sent,
        }
        self.record(TimelineEntry::Sent);
    }

    pub(super) fn on_acknowledged(&mut self, job: JobKind) {
        self.record(TimelineEntry::Acknowledged);
        if job == JobKind::Send { self.finish_sending() } else { self.withdraw(job) }
    }

    pub(super) fn on_reported(&mut self, update: StatusUpdate) {
        if !self.is_sending() && self.delivery.state != State::Relayed {
            return;
        }
        self.record(TimelineEntry::Reported(update.status, update.reason.clone()));
        self.finish_sending();
        if update.is_final {
            self.end_with(update);
        } else if update.status != Status::Deferred || self.rules.report_deferred {
            self.report_once(update);
        }
    }

    /// Stops waiting for the other system, and reports the status Indeterminate. The message may
    /// well arrive, but no report of that is expected.
    pub(super) fn report_indeterminate(&mut self) {
        if self.delivery.state == State::Sent {
            self.record(TimelineEntry::Unacknowledged);
        }
        self.finish_sending();
        self.report_once(StatusUpdate::new(Status::Indeterminate, self.now));
    }

    fn is_sending(&self) -> bool {
        matches!(self.delivery.state, State::Sending | State::Sent)
    }

    /// Ends the sending: the other system is now responsible, so the body is released.
    fn finish_sending(&mut self) {
        if self.is_sending() {
            self.enter(State::Relayed);
            self.release();
        }
    }

    fn report_once(&mut self, update: StatusUpdate) {
        if !self.delivery.interim.contains(&update.status) {
            self.delivery.interim.push(update.status);
            self.report(update);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use proptest::prelude::*;

    use super::*;
    use crate::tests::{DAY, MINUTE, NOW, accept, policy_with_peers, seeded, submission};
    use crate::{CancelScope, Effect, Event, Task};

    fn event() -> impl Strategy<Value = Event> {
        use Status::*;
        let handovers = [Handover::Taken, Handover::Untraceable, Handover::Unacknowledged(MINUTE)];
        let reports = [Retrieved, Unreachable, Indeterminate, Deferred]
            .map(|status| Event::Reported(StatusUpdate::new(status, NOW)));
        let others = [
            Event::Timer,
            Event::Acknowledged(JobKind::Send),
            Event::Cancelled(CancelScope::Everywhere),
        ];
        prop::sample::select(
            handovers
                .map(|handover| Event::HandedOver(handover.into()))
                .into_iter()
                .chain(reports)
                .chain(others)
                .collect::<Vec<_>>(),
        )
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn in_any_order_nothing_is_told_twice_or_after_the_end_and_nothing_is_left_behind(
            events in prop::collection::vec(event(), 0..8),
        ) {
            let policy = policy_with_peers();
            let mut plan = accept(&policy, submission(&["+447700900123"])).unwrap();
            let (mut delivery, mut effects) = (plan.deliveries.remove(0), Vec::new());
            let was_handed = events.iter().any(|event| *event != Event::Timer);
            for (event, time) in events.into_iter().map(|event| (event, NOW)).chain([(Event::Timer, NOW + 7 * DAY)]) {
                effects.extend(delivery.apply(event, time, &policy.delivery));
            }
            let reported: Vec<_> = effects.iter().filter_map(|effect| match effect {
                Effect::Enqueue(job) => match &job.task {
                    Task::Report(report) => Some(report.status),
                    other => panic!("{other:?}"),
                },
                _ => None,
            }).collect();
            prop_assert_eq!(reported.iter().map(ToString::to_string).collect::<HashSet<_>>().len(), reported.len());
            prop_assert!(reported.iter().rev().skip(1).all(|&status| status == Status::Indeterminate));
            prop_assert_eq!(reported.contains(&Status::Expired), !was_handed);
            prop_assert_eq!(effects.iter().filter(|effect| matches!(effect, Effect::Release(_))).count(), 1);
            prop_assert!(effects.contains(&Effect::Withdraw(crate::JobId::new(&delivery.token, JobKind::Send))));
            prop_assert_eq!(delivery.due(&policy.delivery), None);
        }
    }
}
