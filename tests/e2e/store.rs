//! The store alone, with a clock that the tests move.

use std::time::Duration;

use bytes::Bytes;
use mmsc_core::*;
use mmsc_store::{Arrivals, Lane, LeaseQuery, Retention, Store};

use crate::support::{ALICE, BOB, CAROL, Database, eventually, lease_query, noise};

const NOW: Timestamp = Timestamp::from_millis(1_800_000_000_000);
const MINUTE: Duration = Duration::from_secs(60);
const DAY: Duration = Duration::from_secs(86_400);

struct Fixture {
    store: Store,
    database: Database,
    policy: Policy,
}

impl Fixture {
    async fn on(database: Database) -> Self {
        let policy = Policy::default();
        Self { store: database.open(&policy).await, database, policy }
    }

    async fn new() -> Self {
        Self::on(Database::create().await).await
    }

    fn plan(&self, to: &[&str], size: usize) -> Plan {
        let address = |text: &&str| Address::parse(text, NumberPlan::default());
        let head = MessageHeaders {
            to: to.iter().map(address).collect(),
            ..MessageHeaders::new(address(&ALICE), NOW)
        };
        let body = BodyRef {
            id: BodyId::generate(NOW),
            size: size as u64,
            outline: ContentSummary::default(),
        };
        let submission = self.policy.screen(Submission::new(head, Origin::Handset)).unwrap();
        self.policy.accept(submission, body, &NumberDirectory::default(), NOW).unwrap()
    }

    async fn store(&self, plan: &Plan) -> mmsc_store::Result<Confirmation> {
        let body = Bytes::from(noise(plan.message.body.size as usize));
        let body = self.store.prepare_body(plan.message.body.id, body).await?;
        let fingerprint = Fingerprint(*uuid::Uuid::now_v7().as_bytes());
        self.store
            .accept(plan.clone(), Some(body), self.policy.retry_check(fingerprint.into()))
            .await
            .map(Result::unwrap)
    }

    async fn accept(&self, to: &[&str], size: usize) -> Plan {
        let plan = self.plan(to, size);
        self.store(&plan).await.unwrap();
        plan
    }

    async fn reject(&self, delivery: &Delivery) {
        let event = Event::Answered { answer: HandsetResponse::Rejected, report_allowed: true };
        assert!(self.store.apply(delivery.token.clone(), None, event, NOW).await.unwrap());
    }

    async fn restart(&mut self) {
        self.store.close().await;
        self.store = self.database.open(&self.policy).await;
    }

    async fn blocks_after_a_sweep(&self) -> usize {
        for shard in 0..=u8::MAX {
            self.store.sweep_bodies(shard, NOW).await.unwrap();
        }
        self.database.packed_bytes() / 4096
    }

    async fn leased(&self, now: Timestamp) -> Vec<Job> {
        let mut jobs = Vec::new();
        for query in Lane::ALL.map(|lane| lease_query(lane, 10)) {
            let leases = self.store.lease(&LinkId::Push, query, now, MINUTE).await.unwrap();
            jobs.extend(leases.into_iter().map(|lease| lease.job));
        }
        jobs
    }
}

#[tokio::test]
async fn a_body_is_stored_once_and_goes_with_its_last_holder() {
    let fixture = Fixture::new().await;
    for size in [10, 50_000, 500_000] {
        let Plan { message, deliveries, .. } = fixture.accept(&[BOB, CAROL, "1337"], size).await;
        fixture.reject(&deliveries[0]).await;
        fixture.reject(&deliveries[0]).await;
        assert_eq!(fixture.store.body(message.body.id).await.unwrap(), Some(noise(size).into()));
        fixture.reject(&deliveries[1]).await;
        assert_eq!(fixture.store.body(message.body.id).await.unwrap(), None);
        eventually("no body is left", async || fixture.database.holds_no_body().await).await;
    }
}

#[tokio::test]
async fn a_lease_ends_with_its_term_its_outcome_or_its_server() {
    let mut fixture = Fixture::new().await;
    fixture.accept(&[BOB], 10).await;
    let job = fixture.leased(NOW).await.remove(0);
    assert_eq!(fixture.leased(NOW).await, []);
    assert_eq!(fixture.leased(NOW + MINUTE).await.len(), 1);

    let postponed = Outcome::Postponed { until: NOW + DAY, failures: 1, reason: "busy".into() };
    fixture.store.settle(job.clone(), postponed, NOW).await;
    assert_eq!(fixture.leased(NOW + 2 * MINUTE).await, []);
    for (lane, due) in [(Lane::Untried, None), (Lane::Retry, Some(NOW + DAY))] {
        assert_eq!(fixture.store.next_due(&LinkId::Push, lane, NOW).await.unwrap(), due);
    }
    assert_eq!(fixture.leased(NOW + DAY).await.len(), 1);

    fixture.restart().await;
    assert_eq!(fixture.leased(NOW + DAY).await.len(), 1);
    fixture.store.settle(job, Outcome::Sent(Handover::Taken.into()), NOW + DAY).await;
    assert_eq!(fixture.leased(NOW + 2 * DAY).await, []);
}

#[tokio::test]
async fn a_change_that_fails_takes_no_other_with_it() {
    let fixture = Fixture::new().await;
    let stored = fixture.accept(&[BOB], 10).await;
    let (one, other) = (fixture.plan(&[BOB], 10), fixture.plan(&[BOB], 10));
    let results = tokio::join!(fixture.store(&one), fixture.store(&stored), fixture.store(&other));
    assert!(matches!(results, (Ok(_), Err(_), Ok(_))), "{results:?}");
    assert_eq!(fixture.database.count("deliveries").await, 3);
}

#[tokio::test]
async fn a_damaged_record_blocks_no_timer() {
    let fixture = Fixture::new().await;
    fixture.accept(&[BOB], 10).await;
    fixture.database.query("UPDATE deliveries SET record = '{', due = 1").await;
    let token = fixture.accept(&[CAROL], 10).await.deliveries.remove(0).token;
    assert_eq!(fixture.store.fire_timers(None, NOW + 8 * DAY).await.unwrap(), None);
    let delivery = fixture.store.delivery(&token).await.unwrap().unwrap();
    assert_eq!(delivery.state(), State::Ended(Status::Expired));
}

#[tokio::test]
async fn cleaning_up_keeps_what_is_young_or_still_under_way() {
    let fixture = Fixture::new().await;
    let numbers: Vec<_> = (100..200).map(|number| format!("+12025551{number}")).collect();
    fixture.accept(&numbers.iter().map(String::as_str).collect::<Vec<_>>(), 10).await;
    fixture.reject(&fixture.accept(&[BOB], 10).await.deliveries[0]).await;
    let left_after = async |days: u32| {
        let retention =
            Retention { confirmations: DAY, refusals: DAY, history: 3 * DAY, jobs: 7 * DAY };
        fixture.store.clean_up(retention, NOW + days * DAY).await.unwrap();
        let count = |table| fixture.database.count(table);
        [
            count("receipts").await,
            count("messages").await,
            count("deliveries").await,
            count("outbox").await,
        ]
    };
    assert_eq!(left_after(1).await, [2, 2, 101, 100]);
    assert_eq!(left_after(2).await, [0, 2, 101, 100]);
    assert_eq!(left_after(4).await, [0, 1, 100, 100]);
    assert_eq!(left_after(8).await, [0, 1, 100, 0]);
    fixture.store.fire_timers(None, NOW + 8 * DAY).await.unwrap();
    assert_eq!(left_after(8).await, [0, 0, 0, 0]);
}

#[tokio::test]
async fn files_that_a_crash_left_are_swept_once_they_are_old() {
    let fixture = Fixture::on(Database::sqlite()).await;
    fixture.accept(&[BOB], 500_000).await;
    let held = fixture.database.objects().remove(0);
    let shard = held.parent().unwrap().file_name().unwrap().to_str().unwrap();
    let orphan = format!("{}{shard}", &BodyId::generate(NOW).to_string()[..30]);
    for name in [format!("{orphan}#1"), orphan] {
        std::fs::write(held.with_file_name(name), "left over").unwrap();
    }
    let shard = u8::from_str_radix(shard, 16).unwrap();
    fixture.store.sweep_bodies(shard, NOW + MINUTE).await.unwrap();
    assert_eq!(fixture.database.objects().len(), 3);
    fixture.store.sweep_bodies(shard, NOW + DAY).await.unwrap();
    assert_eq!(fixture.database.objects(), [held]);
}

#[tokio::test]
async fn a_body_that_was_swept_before_its_commit_is_not_confirmed() {
    let fixture = Fixture::new().await;
    let (plan, folder) = (fixture.plan(&[BOB], 500_000), fixture.database.folder().join("objects"));
    let name = plan.message.body.id.to_string();
    let own = std::fs::read_dir(folder).unwrap().next().unwrap().unwrap().path().join(&name[30..]);
    std::fs::create_dir(&own).and_then(|()| std::fs::write(own.join(&name), "early")).unwrap();
    fixture
        .store
        .sweep_bodies(u8::from_str_radix(&name[30..], 16).unwrap(), NOW + DAY)
        .await
        .unwrap();
    assert!(fixture.database.holds_no_body().await);
    assert!(fixture.store(&plan).await.is_err());
    assert_eq!(fixture.database.count("messages").await, 0);
    let retention = Retention { confirmations: DAY, refusals: DAY, history: DAY, jobs: DAY };
    fixture.store.clean_up(retention, NOW + 31 * DAY).await.unwrap();
    assert_eq!(fixture.database.count("bodies").await, 0);
}

#[tokio::test]
async fn another_database_with_the_same_place_for_bodies_sweeps_none_of_ours() {
    let (ours, other) = (Fixture::on(Database::sqlite()).await, Database::sqlite());
    ours.accept(&[BOB], 500_000).await;
    let place = |database: &Database| database.folder().join("objects");
    std::os::unix::fs::symlink(place(&ours.database), place(&other)).unwrap();
    let other = other.open(&ours.policy).await;
    for shard in 0..=u8::MAX {
        other.sweep_bodies(shard, NOW + DAY).await.unwrap();
    }
    assert_eq!(ours.database.objects().len(), 1);
}

#[tokio::test]
async fn sqlite_reuses_the_space_of_bodies_in_rows() {
    let fixture = Fixture::on(Database::sqlite()).await;
    let mut pages = Vec::new();
    for _ in 0..2 {
        let plans =
            futures_util::future::join_all((0..200).map(|_| fixture.accept(&[BOB], 4096))).await;
        assert_eq!(fixture.database.count("body_bytes").await, 200);
        futures_util::future::join_all(
            plans.iter().map(|plan| fixture.reject(&plan.deliveries[0])),
        )
        .await;
        pages.push(fixture.database.query("PRAGMA page_count").await.unwrap());
    }
    assert!(pages[1] - pages[0] < 200, "each body takes a page or more: {pages:?}");
}

#[tokio::test]
async fn a_pack_gives_back_the_space_of_each_body_and_goes_with_the_last() {
    let mut fixture = Fixture::on(Database::sqlite()).await;
    let mut plans = Vec::new();
    for _ in 0..3 {
        plans.push(fixture.accept(&[BOB], 10 * 4096 - 7).await);
    }
    fixture.restart().await;
    for gone in [&plans[0], &plans[2]] {
        fixture.reject(&gone.deliveries[0]).await;
    }
    eventually("one is left", async || fixture.database.packed_bytes() == 10 * 4096).await;
    let left = fixture.store.body(plans[1].message.body.id).await.unwrap();
    assert_eq!(left, Some(noise(10 * 4096 - 7).into()));
    fixture.reject(&plans[1].deliveries[0]).await;
    eventually("the pack goes", async || fixture.database.packs().is_empty()).await;
}

#[tokio::test]
async fn what_has_no_row_is_swept_from_a_pack_once_no_row_can_come() {
    let fixture = Fixture::on(Database::sqlite()).await;
    let mut plans = Vec::new();
    for blocks in [2, 4, 8] {
        plans.push(fixture.accept(&[BOB], blocks * 4096).await);
    }
    fixture.database.query("DELETE FROM bodies WHERE length <> 4 * 4096").await;
    assert_eq!(fixture.blocks_after_a_sweep().await, 14);
    fixture.database.query(&format!("INSERT INTO backups VALUES (1, {})", i64::MAX)).await;
    assert_eq!(fixture.blocks_after_a_sweep().await, 14);
    fixture.database.query("DELETE FROM backups").await;
    eventually("it is swept", async || fixture.blocks_after_a_sweep().await == 4).await;
    assert!(fixture.store.body(plans[1].message.body.id).await.unwrap().is_some());
}

#[tokio::test]
async fn a_job_goes_straight_to_a_link_that_has_credit_and_is_leased_on_disk() {
    let fixture = Fixture::new().await;
    let link = fixture.store.receive_jobs(LinkId::Push, MINUTE);
    link.set_credits(1);
    fixture.accept(&[BOB, CAROL], 10).await;
    let Arrivals { leases, outbox_has_more } = link.receive().await;
    assert_eq!((leases.len(), outbox_has_more), (1, true));
    let (job, other) = (leases[0].job.clone(), fixture.leased(NOW).await);
    assert!(other.len() == 1 && other[0] != job);
    fixture.store.release(&LinkId::Push, leases).await;
    assert_eq!(fixture.leased(NOW).await, [job]);
}

#[tokio::test]
async fn a_lease_can_pass_over_the_more_urgent_jobs() {
    let fixture = Fixture::new().await;
    fixture.accept(&[BOB], 10).await;
    for (first_rank, expected) in [(Priority::Low as u8, 0), (Priority::Normal as u8, 1)] {
        let query = LeaseQuery { lane: Lane::Untried, first_rank, limit: 9 };
        let leases = fixture.store.lease(&LinkId::Push, query, NOW, MINUTE).await.unwrap();
        assert_eq!(leases.len(), expected);
    }
}

#[tokio::test]
async fn a_hold_keeps_a_body_until_it_is_released_and_becomes_due_only_after_its_timeout() {
    let fixture = Fixture::new().await;
    let (store, hold) = (&fixture.store, BodyHold::new(BodyId::generate(NOW), &"m".into(), NOW));
    let link = store.receive_jobs(LinkId::Campaign, MINUTE);
    link.set_credits(1);
    let body = store.prepare_body(hold.body, "new".into()).await.unwrap();
    store.hold_body(hold.clone(), body, NOW).await.unwrap();
    assert!(link.receive().await.leases.is_empty());
    for (time, expected) in [(NOW + MINUTE, 0), (NOW + BodyHold::TIMEOUT, 1)] {
        let due = store.lease(&LinkId::Campaign, lease_query(Lane::Untried, 9), time, MINUTE);
        assert_eq!(due.await.unwrap().len(), expected);
    }
    assert_eq!(store.body(hold.body).await.unwrap().unwrap(), "new");
    store.release_body(hold.body, hold.release.id(), NOW).await.unwrap();
    assert!(fixture.database.holds_no_body().await);
    assert_eq!(fixture.database.count("outbox").await, 0);
}

#[tokio::test]
async fn one_page_of_a_large_mmbox_reads_that_page_alone() {
    let fixture = Fixture::new().await;
    let (owner, quota) =
        (BOB.parse::<Msisdn>().unwrap(), Quota { messages: 10_000, bytes: 1 << 30 });
    let template = fixture.plan(&[BOB], 1).message;
    let upload = async |number: i64| {
        let at = Timestamp::from_millis(NOW.millis() + number);
        let (id, body) = (
            format!("m{number}").as_str().into(),
            BodyRef { id: BodyId::generate(at), ..template.body.clone() },
        );
        let entry = Entry::uploaded(
            owner.clone(),
            Message { id, received_at: at, body, ..Message::clone(&template) },
            Vec::new(),
        );
        let body = fixture.store.prepare_body(entry.message.body.id, "x".into()).await.unwrap();
        let retry = fixture.policy.retry_check(Fingerprint::of("", &number.to_be_bytes()).into());
        fixture.store.upload(entry, body, "spare".into(), quota, retry).await.unwrap().unwrap();
    };
    for first in (0..10_000).step_by(500) {
        futures_util::future::join_all((first..first + 500).map(&upload)).await;
    }
    // Reading any other entry would now fail.
    let damage = "UPDATE mmbox_entries SET record = '{' WHERE message_id NOT IN ('m7000', 'm7001')";
    fixture.database.query(damage).await;
    let drafts = Criteria { states: [MmState::Draft].into(), ..Criteria::default() };
    for criteria in [None, Some(drafts)] {
        let page = fixture
            .store
            .select_entries(&owner, &Selection { criteria, start: 7000, limit: 2 })
            .await;
        let entries = fixture.store.entries(&page.unwrap()).await.unwrap();
        assert_eq!(
            entries.iter().map(|entry| entry.message.id.as_str()).collect::<Vec<_>>(),
            ["m7000", "m7001"]
        );
    }
    assert_eq!(
        fixture.store.totals(&owner).await.unwrap(),
        MmboxUsage { messages: 10_000, bytes: 10_000 }
    );
}
