//! Random histories on the store, with a clock that the test moves. Steps run several at a time,
//! so that they race and share transactions.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use mmsc_core::*;
use mmsc_store::{DeleteScope, Lane, Store};
use rand::prelude::*;

use crate::support::{ALICE, BOB, CAROL, Database, eventually, noise};

const PEOPLE: [&str; 3] = [ALICE, BOB, CAROL];
const HOUR: Duration = Duration::from_secs(3600);

/// A location that somebody has been given, whether or not it still leads anywhere.
#[derive(Clone)]
struct Handle {
    token: Token,
    owner: Msisdn,
    message: Arc<Message>,
}

enum Step {
    Submit(Box<Plan>),
    Event(Token, Event),
    Store(Handle),
    Delete(Handle, DeleteScope),
}

struct World {
    store: Store,
    policy: Policy,
    now: Timestamp,
    random: StdRng,
    handles: Vec<Handle>,
    /// The final reports of each delivery.
    reports: BTreeMap<Token, usize>,
}

impl World {
    fn step(&mut self) -> Step {
        let handle = self.handles.iter().rev().take(12).choose(&mut self.random).cloned();
        let Some(handle) = handle else { return Step::Submit(self.plan(None)) };
        let answered = |answer| {
            Step::Event(handle.token.clone(), Event::Answered { answer, report_allowed: true })
        };
        match self.random.random_range(0..11) {
            0 | 1 => Step::Submit(self.plan(None)),
            2 | 3 => Step::Submit(self.plan(Some(handle))),
            4 => Step::Event(handle.token, Event::Fetched { user_agent: String::new() }),
            5 => answered(HandsetResponse::Retrieved),
            6 => answered(HandsetResponse::Rejected),
            7 | 8 => Step::Store(handle),
            9 => Step::Delete(handle, DeleteScope::Mmbox),
            _ => Step::Delete(handle, DeleteScope::Server),
        }
    }

    /// A new message, or a forward.
    fn plan(&mut self, source: Option<Handle>) -> Box<Plan> {
        let Self { random, policy, now, .. } = self;
        let person = |number: &&str| Address::parse(number, policy.number_plan);
        let from = source
            .as_ref()
            .map_or(person(PEOPLE.choose(random).unwrap()), |s| s.owner.clone().into());
        let count = random.random_range(1..=3);
        let head = MessageHeaders {
            to: PEOPLE.sample(random, count).map(person).collect(),
            delivery_report: true,
            ..MessageHeaders::new(from, *now)
        };
        let submission = Submission {
            delivery_time: random.random_bool(0.2).then_some(RequestedTime::After(HOUR)),
            expiry: Some(RequestedTime::After(random.random_range(2..6) * HOUR)),
            keep: random.random_bool(0.3).then(EntryUpdate::default),
            ..Submission::new(head, Origin::Handset)
        };
        let size = if random.random_bool(0.1) { 110_000 } else { random.random_range(1..100) };
        let new = BodyRef { id: BodyId::generate(*now), size, outline: ContentSummary::default() };
        let body = source.as_ref().map_or(new, |source| source.message.body.clone());
        let basis = source.map(|s| SourceMessage::Forward {
            token: s.token,
            report_allowed: true,
            entry_update: EntryUpdate::default(),
        });
        Box::new(Plan {
            basis,
            ..policy
                .accept(policy.screen(submission).unwrap(), body, &NumberDirectory::default(), *now)
                .unwrap()
        })
    }

    /// Gives the plan of a message that was accepted.
    async fn take(&self, step: Step) -> Option<(Box<Plan>, Confirmation)> {
        let (store, now) = (&self.store, self.now);
        let retry =
            Policy::default().retry_check(Fingerprint(*uuid::Uuid::now_v7().as_bytes()).into());
        match step {
            Step::Submit(plan) => {
                let BodyRef { id, size, .. } = plan.message.body;
                let body = match plan.basis {
                    None => {
                        Some(store.prepare_body(id, noise(size as usize).into()).await.unwrap())
                    }
                    Some(_) => None,
                };
                let receipt = store.accept(Plan::clone(&plan), body, retry).await.unwrap();
                return receipt.ok().map(|receipt| (plan, receipt));
            }
            Step::Event(token, event) => _ = store.apply(token, None, event, now).await.unwrap(),
            Step::Store(Handle { token, owner, message }) => {
                let entry = Entry::received(token, owner, &message, now);
                _ = store
                    .store_entry(entry, EntryUpdate::default(), self.policy.quota, retry, now)
                    .await
                    .unwrap();
            }
            Step::Delete(handle, scope) => {
                _ = store.delete(handle.owner, vec![handle.token], scope, retry, now).await.unwrap()
            }
        }
        None
    }

    async fn round(&mut self) {
        let steps: Vec<_> = (0..self.random.random_range(1..5)).map(|_| self.step()).collect();
        for (plan, receipt) in
            join_all(steps.into_iter().map(|step| self.take(step))).await.into_iter().flatten()
        {
            self.reports.extend(plan.deliveries.iter().map(|delivery| (delivery.token.clone(), 0)));
            let received = plan
                .deliveries
                .iter()
                .map(|delivery| (delivery.token.clone(), &delivery.recipient));
            let kept = receipt
                .stored
                .into_iter()
                .flatten()
                .map(|token| (token, &plan.message.head.originator));
            self.handles.extend(received.chain(kept).map(|(token, owner)| Handle {
                token,
                owner: owner.number().unwrap().clone(),
                message: plan.message.clone(),
            }));
        }
    }

    /// Lets time pass, and sends what is in the outbox.
    async fn wait(&mut self, time: Duration) {
        self.now = self.now + time;
        while self
            .store
            .fire_timers(None, self.now)
            .await
            .unwrap()
            .is_some_and(|next| next <= self.now)
        {}
        let all = crate::support::lease_query(Lane::Untried, 10_000);
        for lease in self.store.lease(&LinkId::Push, all, self.now, HOUR).await.unwrap() {
            if matches!(lease.job.task, Task::Report(_)) {
                *self.reports.get_mut(&lease.job.token).unwrap() += 1;
            }
            self.store.settle(lease.job, Outcome::Sent(Handover::Taken.into()), self.now).await;
        }
    }

    async fn check(&self, database: &Database) {
        let mut held = BTreeSet::new();
        for owner in PEOPLE.map(|number| number.parse().unwrap()) {
            let tokens = self
                .store
                .select_entries(&owner, &Selection { limit: 1000, ..Selection::default() })
                .await;
            let entries = self.store.entries(&tokens.unwrap()).await.unwrap();
            let totals = MmboxUsage {
                messages: entries.len() as u64,
                bytes: entries.iter().map(Entry::size).sum(),
            };
            assert_eq!(self.store.totals(&owner).await.unwrap(), totals);
            assert!(totals.messages <= self.policy.quota.messages);
            held.extend(
                entries.iter().map(|entry| (entry.message.body.id, entry.message.body.size)),
            );
        }
        for Handle { token, message, .. } in &self.handles {
            let body =
                self.store.delivery(token).await.unwrap().and_then(|delivery| delivery.held_body());
            held.extend(body.map(|id| (id, message.body.size)));
        }
        for &(id, size) in &held {
            assert_eq!(
                self.store.body(id).await.unwrap(),
                Some(noise(size as usize).into()),
                "a body is lost"
            );
        }
        assert_eq!(database.count("bodies").await, held.len() as i64, "a body is left behind");
        assert!(self.reports.values().all(|&count| count <= 1));
    }
}

#[tokio::test]
async fn any_history_has_one_report_for_each_recipient_true_totals_and_the_bodies_in_use() {
    for seed in 0..6 {
        println!("seed {seed}");
        let database = Database::create().await;
        let policy = Policy {
            auto_store: seed % 2 == 1,
            quota: Quota { messages: 12, bytes: 300_000 },
            ..Policy::default()
        };
        let mut world = World {
            store: database.open(&policy).await,
            policy,
            now: Timestamp::from_millis(1_800_000_000_000),
            random: StdRng::seed_from_u64(seed),
            handles: Vec::new(),
            reports: BTreeMap::new(),
        };
        for round in 1..=60 {
            world.round().await;
            let minutes = world.random.random_range(0..40);
            world.wait(minutes * HOUR / 60).await;
            if round % 10 == 0 {
                world.check(&database).await;
            }
        }
        world.wait(6 * HOUR).await;
        assert!(world.reports.len() > 30 && world.reports.values().all(|&count| count == 1));
        join_all(
            world
                .handles
                .iter()
                .map(|handle| world.take(Step::Delete(handle.clone(), DeleteScope::Mmbox))),
        )
        .await;
        world.check(&database).await;
        eventually("no body is left", async || database.holds_no_body().await).await;
    }
}
