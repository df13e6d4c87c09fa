//! Tests of the delivery state machine, on a simulated clock.

use proptest::prelude::*;

use super::*;
use crate::tests::{DAY, MINUTE, NOW, accept, policy, seeded, submission};
use crate::{Job, ReadStatus, RequestedTime, Submission, Task};

/// A test harness: a delivery with its outbox and a clock that the test moves.
struct Harness {
    delivery: Delivery,
    rules: DeliveryRules,
    now: Timestamp,
    notification_queued: bool,
    notifications: Vec<(Timestamp, Job)>,
    reports: Vec<Status>,
    releases: usize,
}

impl Harness {
    fn new(delivery_time: Option<RequestedTime>) -> Self {
        let submission = Submission { delivery_time, ..submission(&["+12025550102"]) };
        let mut plan = accept(&policy(), submission).unwrap();
        let mut harness = Self {
            delivery: plan.deliveries.remove(0),
            rules: policy().delivery,
            now: NOW,
            notification_queued: false,
            notifications: Vec::new(),
            reports: Vec::new(),
            releases: 0,
        };
        harness.carry_out(plan.effects);
        harness
    }

    fn notified() -> Self {
        let mut harness = Self::new(None);
        harness.wait(Duration::ZERO);
        harness
    }

    fn apply(&mut self, event: Event) {
        let effects = self.delivery.apply(event, self.now, &self.rules);
        self.carry_out(effects);
    }

    fn carry_out(&mut self, effects: Vec<Effect>) {
        for effect in effects {
            match effect {
                Effect::Charge(_) => {}
                Effect::Enqueue(job) => match &job.task {
                    Task::Report(report) => self.reports.push(report.status),
                    Task::ReadReport(_) | Task::Recall => {}
                    Task::Notify(_) => {
                        self.notification_queued = true;
                        self.notifications.push((self.now, *job));
                    }
                    other => panic!("{other:?}"),
                },
                Effect::Withdraw(_) => self.notification_queued = false,
                Effect::Release(_) => self.releases += 1,
                Effect::Hold(_) => panic!("nothing here is amended"),
            }
        }
    }

    /// Lets time pass with a bearer that works.
    fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        loop {
            if std::mem::take(&mut self.notification_queued) {
                self.apply(Event::Notified(None));
            }
            let Some(due) = self.delivery.due(&self.rules).filter(|&due| due <= end) else { break };
            self.now = self.now.max(due);
            self.apply(Event::Timer);
            assert!(self.delivery.due(&self.rules).is_none_or(|next| next > self.now));
        }
        self.now = end;
    }

    fn fetch(&mut self) {
        self.apply(Event::Fetched { user_agent: String::new() });
    }

    fn answer(&mut self, answer: HandsetResponse) {
        self.apply(Event::Answered { answer, report_allowed: true });
    }

    fn is_fetchable(&self) -> bool {
        self.delivery.is_fetchable(self.now)
    }

    fn notified_after(&self) -> Vec<Duration> {
        self.notifications.iter().map(|(at, _)| at.since(NOW)).collect()
    }
}

#[test]
fn a_silent_handset_is_notified_alike_on_schedule_until_expiry() {
    let mut harness = Harness::notified();
    harness.wait(7 * DAY - MINUTE);
    assert_eq!(harness.notified_after(), [Duration::ZERO, 2 * MINUTE, 12 * MINUTE]);
    assert!(
        harness.notifications.iter().all(|(_, job)| job.task == harness.notifications[0].1.task)
    );
    assert!(harness.is_fetchable());
    harness.wait(MINUTE);
    assert_eq!((harness.is_fetchable(), harness.releases), (false, 1));
    assert_eq!(harness.reports, [Status::Expired]);
}

#[test]
fn an_acknowledged_message_can_be_fetched_a_little_longer() {
    let mut harness = Harness::notified();
    harness.fetch();
    harness.answer(HandsetResponse::Retrieved);
    harness.answer(HandsetResponse::Retrieved);
    assert!(harness.is_fetchable());
    harness.wait(MINUTE);
    assert_eq!((harness.is_fetchable(), harness.releases), (false, 1));
    assert_eq!(harness.reports, [Status::Retrieved]);
}

#[test]
fn a_fetch_without_acknowledgement_counts_after_the_grace_period() {
    let mut harness = Harness::notified();
    harness.fetch();
    harness.wait(4 * MINUTE);
    assert_eq!(harness.reports, []);
    harness.wait(DAY);
    assert_eq!(harness.reports, [Status::Retrieved]);
    assert_eq!(harness.notifications.len(), 1);
    assert!(harness.is_fetchable());
}

#[test]
fn a_broken_download_is_no_retrieval() {
    let mut harness = Harness::notified();
    harness.fetch();
    harness.apply(Event::FetchBroken { entry_was: None });
    harness.wait(6 * MINUTE);
    assert_eq!((harness.notifications.len(), harness.reports.len()), (2, 0));
}

#[test]
fn deferring_stops_notifications_and_is_reported_once_if_the_operator_asks() {
    for (report_deferred, first) in [(false, &[][..]), (true, &[Status::Deferred])] {
        let mut harness = Harness::notified();
        harness.rules.report_deferred = report_deferred;
        harness.answer(HandsetResponse::Deferred);
        harness.answer(HandsetResponse::Deferred);
        harness.wait(DAY);
        harness.fetch();
        harness.answer(HandsetResponse::Retrieved);
        assert_eq!(harness.notifications.len(), 1);
        assert_eq!(harness.reports, [first, &[Status::Retrieved]].concat());
    }
}

#[test]
fn a_rejected_message_goes_at_once() {
    let mut harness = Harness::notified();
    harness.answer(HandsetResponse::Rejected);
    assert_eq!((harness.is_fetchable(), harness.releases), (false, 1));
    assert_eq!(harness.reports, [Status::Rejected]);
}

#[test]
fn a_refused_report_stays_refused() {
    let mut harness = Harness::notified();
    harness.apply(Event::Answered { answer: HandsetResponse::Deferred, report_allowed: false });
    harness.answer(HandsetResponse::Retrieved);
    assert_eq!(
        (harness.delivery.state(), harness.reports.len()),
        (State::Ended(Status::Retrieved), 0)
    );
}

#[test]
fn a_scheduled_message_is_out_of_reach_until_its_time() {
    let mut harness = Harness::new(Some(RequestedTime::After(DAY)));
    harness.wait(DAY - MINUTE);
    assert!(!harness.is_fetchable());
    harness.wait(MINUTE);
    assert_eq!(harness.notified_after(), [DAY]);
    let Task::Notify(notice) = &harness.notifications[0].1.task else { panic!() };
    assert_eq!(notice.lifetime_seconds, (6 * DAY).as_secs());
}

#[test]
fn the_timeline_keeps_its_start_and_its_end() {
    let mut harness = Harness::notified();
    (0..1000).for_each(|_| harness.fetch());
    let count = harness.delivery.timeline().count();
    harness.answer(HandsetResponse::Deferred);
    let timeline = harness.delivery.timeline();
    assert_eq!(
        (timeline.entries().len(), &timeline.entries()[0].1),
        (64, &TimelineEntry::Accepted)
    );
    assert_eq!(timeline.since(count), [(NOW, TimelineEntry::Answered(HandsetResponse::Deferred))]);
}

#[test]
fn a_link_in_a_download_that_broke_does_not_end_the_notifications() {
    let mut harness = Harness::notified();
    harness.apply(Event::PickupOffered);
    harness.fetch();
    harness.apply(Event::FetchBroken { entry_was: None });
    harness.wait(3 * MINUTE);
    assert_eq!(harness.notified_after(), [Duration::ZERO, 2 * MINUTE]);
}

/// The hand-over of a push of the short messages `a` and `b`.
fn stored_for(validity: Duration) -> Event {
    let short_messages = vec!["a".into(), "b".into()];
    Event::Notified(Some(StoredPush { until: NOW + validity, short_messages }))
}

fn delivered(key: &str) -> Event {
    Event::SmsReceipt { state: "DELIVRD".into(), finished: Some(key.into()) }
}

/// The time of the second notification, if there is one when these events come at these minutes.
fn notified_with_smsc(events: impl IntoIterator<Item = (u32, Event)>) -> Vec<Duration> {
    let mut harness = Harness::new(None);
    harness.notification_queued = false;
    for (minute, event) in events {
        harness.wait((NOW + minute * MINUTE).since(harness.now));
        harness.apply(event);
    }
    harness.wait(7 * DAY);
    harness.notified_after().into_iter().skip(1).take(1).collect()
}

#[test]
fn no_second_copy_goes_to_an_smsc_that_may_still_have_the_first() {
    let week = || (0, stored_for(7 * DAY));
    let enroute = Event::SmsReceipt { state: "ENROUTE".into(), finished: None };
    let partly =
        [week(), (1, enroute), (2, delivered("a")), (3, delivered("a")), (4, delivered("x"))];
    assert_eq!(notified_with_smsc(partly), []);
    assert_eq!(notified_with_smsc([(0, stored_for(DAY))]), [DAY]);
    let both = [week(), (90, delivered("b")), (100, delivered("a"))];
    assert_eq!(notified_with_smsc(both), [102 * MINUTE]);
    let overtaking = [(0, delivered("a")), (0, delivered("b")), week()];
    assert_eq!(notified_with_smsc(overtaking), [2 * MINUTE]);
    let fetched = Event::Fetched { user_agent: String::new() };
    let broken = [week(), (9, fetched), (9, Event::FetchBroken { entry_was: None })];
    assert_eq!(notified_with_smsc(broken), [11 * MINUTE]);
}

fn event() -> impl Strategy<Value = Event> {
    use HandsetResponse::*;
    let answer = prop::sample::select(&[Retrieved, Rejected, Deferred, Unrecognised][..]);
    prop_oneof![
        Just(Event::Timer),
        Just(Event::Notified(None)),
        Just(stored_for(DAY)),
        prop::sample::select(&["a", "b"][..]).prop_map(delivered),
        Just(Event::Fetched { user_agent: String::new() }),
        Just(Event::FetchBroken { entry_was: None }),
        Just(Event::Forwarded { report_allowed: true }),
        Just(Event::Stored),
        Just(Event::Deleted),
        prop::sample::select(vec![
            Event::NotifyAgain,
            Event::CancelledByOperator,
            Event::PickupOffered,
            Event::Viewed { user_agent: String::new() }
        ]),
        Just(Event::Read { status: ReadStatus::Read, date: NOW }),
        answer.prop_map(|answer| Event::Answered { answer, report_allowed: true }),
    ]
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_history_ends_with_one_final_report_and_one_release(
        delay in 0..3u32,
        steps in prop::collection::vec((prop::option::of(0..3000u32), event()), 0..12),
    ) {
        let mut harness = Harness::new(Some(RequestedTime::After(delay * MINUTE)));
        for (minutes, event) in steps {
            minutes.into_iter().for_each(|minutes| harness.wait(minutes * MINUTE));
            harness.apply(event);
            let stored = serde_json::to_string(&harness.delivery).unwrap();
            prop_assert_eq!(&serde_json::from_str::<Delivery>(&stored).unwrap(), &harness.delivery);
        }
        harness.wait(7 * DAY);
        prop_assert_eq!(harness.reports.len(), 1);
        prop_assert_eq!(harness.delivery.state(), State::Ended(harness.reports[0]));
        prop_assert_eq!((harness.releases, harness.delivery.due(&harness.rules)), (1, None));
    }
}
