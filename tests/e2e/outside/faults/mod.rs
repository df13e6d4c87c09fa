//! The fault suite: mixed load, one fault after another, and an audit. See docs/reliability.md.

mod greedy;
mod hop;
mod ledger;
mod recipients;
mod senders;
mod site;
mod storage;
mod world;

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use ledger::DOOMED;
use mmsc_core::Policy;
use mmsc_store::{Settings, Store};
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use site::{Fault, Site};
use storage::Storage;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use world::World;

use super::s3::Bucket;
use crate::support::*;

const SENDERS: usize = 24;

/// Senders wait while so many confirmed messages have not arrived.
const BACKLOG: usize = 3000;

const HALF_A_LEASE: Duration = Duration::from_secs(30);

/// Past the longest life of a message.
const EIGHT_DAYS: i64 = 8 * 24 * 60;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(format!("MMSC_FAULT_{name}")).map_or(default, |value| value.parse().unwrap())
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs libfaketime, and the right to mount a tmpfs"]
async fn nothing_confirmed_is_lost_on_sqlite() {
    run(Storage::sqlite(), None).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs libfaketime, PostgreSQL, an S3 server, and the right to mount a tmpfs"]
async fn nothing_confirmed_is_lost_on_three_nodes() {
    run(Storage::postgres().await, Some(Bucket::create().await)).await;
}

async fn run(store: (Storage, Database), bucket: Option<Bucket>) {
    let (seed, kills, messages) =
        (setting("SEED", 1), setting("KILLS", 6), setting("MESSAGES", 1000));
    let (world, start, mut random) = (World::new(), Instant::now(), StdRng::seed_from_u64(seed));
    let mut site = Site::start(&world, store, bucket).await;
    let others = [
        Fault::Freeze,
        Fault::Database,
        Fault::FullDisk,
        Fault::ReadOnly,
        Fault::BlockedLog,
        Fault::Links,
        Fault::Greedy,
        Fault::DamagedBody,
        Fault::ClockStep,
    ];
    let mut faults =
        [others.repeat(kills.div_ceil(40) as usize), vec![Fault::Kill; kills as usize]].concat();
    // A kill comes last, for the audit looks at what it leaves.
    faults.split_last_mut().unwrap().1.shuffle(&mut random);

    let (next, end) = (Arc::new(AtomicU64::new(1)), Arc::new(AtomicU64::new(u64::MAX)));
    let load: JoinSet<_> =
        (0..SENDERS).map(|_| keep_sending(world.clone(), next.clone(), end.clone())).collect();
    let mut suffered = BTreeMap::<_, u32>::new();
    for (index, &fault) in faults.iter().enumerate() {
        let due = (index as u64 + 1) * messages / faults.len() as u64;
        eventually("the load goes on", async || next.load(Ordering::SeqCst) > due).await;
        sleep(Duration::from_millis(random.random_range(50..300))).await;
        site.suffer(fault, &mut random).await;
        *suffered.entry(fault).or_default() += 1;
    }
    end.store(0, Ordering::SeqCst);
    soon(load.join_all()).await;
    let swept = audit(&world, &mut site).await;
    site.storage.remove().await;
    let ledger = world.ledger();
    println!(
        "seed {seed}, {:.0?}: {suffered:?}; confirmed {}, delivered {}, reported as failed {}, repeats {}, swept {swept}",
        start.elapsed(),
        ledger.confirmed.len(),
        ledger.delivered.len(),
        ledger.reported_as_failed.len(),
        ledger.repeats,
    );
}

async fn keep_sending(world: Arc<World>, next: Arc<AtomicU64>, end: Arc<AtomicU64>) {
    while next.load(Ordering::SeqCst) < end.load(Ordering::SeqCst) {
        let arrived = world.ledger().delivered.len();
        if next.load(Ordering::SeqCst) as usize > arrived + BACKLOG {
            sleep(Duration::from_millis(20)).await;
        } else {
            senders::send(&world, next.fetch_add(1, Ordering::SeqCst)).await;
        }
    }
}

/// Gives the number of objects or packs that were left for the sweep.
async fn audit(world: &World, site: &mut Site) -> usize {
    let database = &site.nodes[0].database;
    // A live node may be busy, and what was queued before the clock went back is not due.
    let now = mmsc_engine::now().millis() + site.minutes_fast.get() * 60_000;
    let of_the_dead = format!(
        "outbox WHERE leased_until > 0 AND due <= {now} AND leased_by NOT IN (SELECT id FROM nodes)"
    );
    let is_taken_over = async || {
        database.count("nodes").await <= site.nodes.len() as i64
            && database.count(&of_the_dead).await == 0
    };
    let taken_over = timeout(HALF_A_LEASE, eventually("it is taken over", is_taken_over)).await;
    assert!(taken_over.is_ok(), "a dead node's jobs wait for their leases to run out");
    // What failed may wait for ten minutes.
    site.set_clock(25);
    let all_arrive = async |is_awaited: fn(&u64) -> bool| {
        let awaited =
            || world.ledger().outstanding().into_iter().filter(|(number, _)| is_awaited(number));
        let deadline = Instant::now() + PATIENCE;
        while awaited().next().is_some() {
            assert!(
                Instant::now() < deadline,
                "lost: {:?}",
                awaited().take(20).collect::<Vec<_>>()
            );
            sleep(Duration::from_millis(200)).await;
        }
    };
    all_arrive(|number| !DOOMED.contains(number)).await;
    site.set_clock(EIGHT_DAYS);
    all_arrive(|_| true).await;
    assert_eq!(world.ledger().violations, [""; 0]);

    let rows = async || database.count("bodies WHERE checksum IS NOT NULL").await;
    eventually("no body has a row", async || rows().await == 0).await;
    let swept = match &site.bucket {
        Some(bucket) => bucket.objects().await,
        None => database.packs().len(),
    };
    audit_charging(world, site).await;
    assert!(site.nodes.iter().all(|node| !node.log().contains("panicked")));

    // A server sweeps a 256th of the store a minute for what crashes left. This is all at once.
    site.nodes.iter_mut().for_each(Server::kill);
    let database = &site.nodes[0].database;
    let location = database.url.parse().unwrap();
    let bodies = site.bucket.as_ref().map(|bucket| bucket.place().parse().unwrap());
    let store =
        Store::open_and_run(Settings { location, bodies }, Policy::default()).await.unwrap();
    for shard in 0..=u8::MAX {
        store
            .sweep_bodies(shard, mmsc_engine::now() + Duration::from_secs(24 * 3600))
            .await
            .unwrap();
    }
    assert!(database.holds_no_body().await);
    if let Some(bucket) = &site.bucket {
        assert_eq!(bucket.objects().await, 0);
    }
    swept
}

/// Each message has one recipient, so one record of its submission, and at most one of its retrieval.
async fn audit_charging(world: &World, site: &Site) {
    let mut seen = HashSet::new();
    for node in &site.nodes {
        for line in crate::charging::exported_after_crashes(node).await.lines() {
            let record: serde_json::Value = serde_json::from_str(line).unwrap();
            assert!(
                seen.insert((record["event"].to_string(), record["message_id"].to_string())),
                "twice: {line}"
            );
        }
    }
    let submissions = seen.iter().filter(|(event, _)| event.contains("submission")).count();
    assert_eq!(submissions, world.ledger().confirmed.len());
}
