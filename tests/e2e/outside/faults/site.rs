//! The servers under test, and all that can go wrong with them.

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use rand::RngExt;
use rand::rngs::StdRng;
use tokio::task::block_in_place;
use tokio::time::sleep;

use super::hop::{Condition, Hop};
use super::ledger::{DOOMED, DOOMED_SIZES};
use super::storage::{self, Storage};
use super::world::{Doors, World};
use super::{greedy, recipients, senders};
use crate::outside::s3::Bucket;
use crate::outside::variable;
use crate::support::*;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fault {
    Kill,
    Freeze,
    /// PostgreSQL crashes, or the SQLite file is locked.
    Database,
    FullDisk,
    ReadOnly,
    BlockedLog,
    /// Each link in turn, and S3, is down, slow or answers nonsense.
    Links,
    /// One caller after another takes all that it can get.
    Greedy,
    DamagedBody,
    ClockStep,
}

pub(super) struct Site {
    pub(super) nodes: Vec<Server>,
    pub(super) bucket: Option<Bucket>,
    pub(super) storage: Storage,
    pub(super) minutes_fast: Cell<i64>,
    world: Arc<World>,
    hops: Vec<Hop>,
    clock: tempfile::TempDir,
    doomed: std::ops::RangeFrom<u64>,
    /// The numbers of the messages that ask for a later delivery, which the load never reaches.
    scheduled: std::ops::RangeFrom<u64>,
}

impl Site {
    /// With a bucket, the database is PostgreSQL, and has three nodes.
    pub(super) async fn start(
        world: &Arc<World>,
        (storage, mut database): (Storage, Database),
        bucket: Option<Bucket>,
    ) -> Self {
        let (mut hops, mut config) = recipients::start(world).await;
        config = format!("{}\n{config}\n{}", greedy::MEMORY, greedy::PROVIDER);
        config = format!("{}\n{config}", storage::RESERVE);
        let clock = tempfile::tempdir().unwrap();
        // A write past the limit of file size is to fail, and not to end the process.
        database.wrapper = vec![
            "env".into(),
            "--ignore-signal=XFSZ".into(),
            format!("LD_PRELOAD={}", variable("MMSC_TEST_LIBFAKETIME")),
            format!("FAKETIME_TIMESTAMP_FILE={}/offset", clock.path().display()),
            "FAKETIME_CACHE_DURATION=1".into(),
            "FAKETIME_DONT_FAKE_MONOTONIC=1".into(),
        ];
        database.wrapper.splice(..0, storage::LOG_THROUGH_PIPE.map(String::from));
        let mut others = Vec::new();
        if let Some(bucket) = &bucket {
            let hop = Hop::to(&variable("AWS_ENDPOINT")).await;
            database.wrapper.push(format!("AWS_ENDPOINT=http://{}", hop.address));
            hops.push(hop);
            config = format!("{}\n{config}", bucket.config());
            others = vec![database.for_another_node(), database.for_another_node()];
        }
        let mut site = Self {
            nodes: Vec::new(),
            bucket,
            minutes_fast: 0.into(),
            world: world.clone(),
            hops,
            clock,
            doomed: DOOMED,
            scheduled: DOOMED.start / 2..,
            storage,
        };
        site.set_clock(0);
        site.nodes = [database]
            .into_iter()
            .chain(others)
            .map(|own| Server::start_on(own, &config))
            .collect();
        *world.doors.lock().unwrap() = site.nodes.iter().map(Doors::of).collect();
        site
    }

    /// Makes the servers' clock so many minutes fast.
    pub(super) fn set_clock(&self, minutes: i64) {
        self.minutes_fast.set(minutes);
        let [next, offset] = ["next", "offset"].map(|name| self.clock.path().join(name));
        std::fs::write(&next, format!("{minutes:+}m\n")).unwrap();
        std::fs::rename(next, offset).unwrap();
    }

    /// Only a step of the clock outlasts this call. The sleeps are how long each fault lasts.
    pub(super) async fn suffer(&mut self, fault: Fault, random: &mut StdRng) {
        let index = random.random_range(..self.nodes.len());
        let node = &mut self.nodes[index];
        match fault {
            Fault::Kill => {
                block_in_place(|| {
                    node.kill();
                    node.restart();
                });
                self.world.doors.lock().unwrap()[index] = Doors::of(node);
            }
            Fault::Freeze => {
                node.signal("STOP");
                sleep(Duration::from_secs(if self.bucket.is_some() { 7 } else { 1 })).await;
                node.signal("CONT");
            }
            Fault::Database => self.storage.interrupt(node).await,
            Fault::FullDisk => {
                let number = self.scheduled.next().unwrap();
                self.storage.fill(&self.world, &self.nodes, number).await;
            }
            Fault::ReadOnly => self.storage.turn_read_only(&self.nodes).await,
            Fault::BlockedLog => storage::block_logs(&self.world, &self.nodes).await,
            Fault::Links => {
                let conditions = [Condition::Down, Condition::Slow, Condition::Nonsense];
                for round in 0..conditions.len() {
                    for (index, hop) in self.hops.iter().enumerate() {
                        hop.set(conditions[(round + index) % conditions.len()]);
                    }
                    sleep(Duration::from_millis(600)).await;
                }
                self.hops.iter().for_each(|hop| hop.set(Condition::Good));
            }
            Fault::Greedy => greedy::take_all(&self.world, &self.nodes).await,
            Fault::DamagedBody => self.damage_bodies().await,
            Fault::ClockStep => self.set_clock(random.random_range(-10..=10)),
        }
    }

    /// Damages three bodies, so that each place has one: a row, and a pack or the bucket.
    async fn damage_bodies(&mut self) {
        for number in self.doomed.by_ref().take(DOOMED_SIZES.len()) {
            soon(senders::send(&self.world, number)).await;
        }
        let [small, medium, large] = DOOMED_SIZES.map(|size| size..size + 1000);
        let database = &self.nodes[0].database;
        let cut_in_row = async |Range { start, end }| {
            let cut = format!(
                "UPDATE body_bytes SET bytes = substr(bytes, 1, 10) \
                 WHERE length(bytes) BETWEEN {start} AND {end} RETURNING length(bytes) + CAST(0 AS BIGINT)"
            );
            assert_eq!(database.query(&cut).await, Some(10));
        };
        cut_in_row(small).await;
        if let Some(bucket) = &self.bucket {
            cut_in_row(medium).await;
            return bucket.damage(large).await;
        }
        for Range { start, end } in [medium, large] {
            database.damage_packed(&format!("length BETWEEN {start} AND {end}")).await;
        }
    }
}
