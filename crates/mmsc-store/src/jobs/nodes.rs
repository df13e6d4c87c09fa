//! The servers that share a PostgreSQL database: who is alive, and waking each other.
//!
//! Each node counts up its own row once a second, and removes the rows that stand still. A lease
//! is void once its node's row is gone. No two clocks are compared.

use std::collections::HashMap;
use std::convert::Infallible;
use std::time::Duration;

use mmsc_core::Timestamp;
use tokio::time::sleep;

use crate::sql::Sql;
use crate::{Result, Store};

const BEAT: Duration = Duration::from_secs(1);

/// A node is dead when so many of our beats have passed without one of its own.
const MISSED_BEATS: u32 = 4;

const CHANNEL: &str = "mmsc_pushes";

/// A notification holds less than 8,000 bytes.
const NUMBERS_AT_ONCE: usize = 256;

/// For each other node, its last beat, and how often we have seen that again.
type Sightings = HashMap<i64, (i64, u32)>;

impl Store {
    /// Makes this process a node. It must come before its first lease.
    pub async fn join_cluster(&self) -> Result<()> {
        if self.database.is_shared() { self.beat(&mut Sightings::new()).await } else { Ok(()) }
    }

    /// Keeps this node alive, and has it take over the work that others leave.
    pub async fn run_heartbeat(&self) {
        let (mut others, mut is_cut_off) = (Sightings::new(), false);
        while self.database.is_shared() {
            match self.beat(&mut others).await {
                Err(error) if !is_cut_off => {
                    tracing::warn!(%error, "the other nodes will take this one for dead");
                    is_cut_off = true;
                }
                result => is_cut_off = result.is_err(),
            }
            // Another node may have left work, or be unable to reach a link that we can.
            self.context.wakeups.wake_links();
            self.context.wakeups.set_timer(Timestamp::default());
            sleep(BEAT).await;
        }
    }

    async fn beat(&self, others: &mut Sightings) -> Result<()> {
        let beat = Sql::new(
            "INSERT INTO nodes VALUES (?, 0) ON CONFLICT (id) DO UPDATE SET beat = nodes.beat + 1",
        );
        self.writer.run(beat.bind(self.context.run)).await?;
        let all = Sql::new("SELECT id, beat FROM nodes WHERE id <> ?").bind(self.context.run);
        let mut seen = Sightings::new();
        for row in self.database.read(&all).await? {
            let (id, beat) = (row.get(0)?, row.get(1)?);
            let same = others.get(&id).filter(|&&(last, _)| last == beat);
            let missed = same.map_or(0, |(_, missed)| missed + 1);
            seen.insert(id, (beat, missed));
            if missed >= MISSED_BEATS {
                let remove = Sql::new("DELETE FROM nodes WHERE id = ? AND beat = ? RETURNING 1");
                if !self.writer.run(remove.bind(id).bind(beat)).await?.is_empty() {
                    tracing::warn!("a node is silent, and its work is taken over");
                }
            }
        }
        *others = seen;
        Ok(())
    }

    /// Wakes the handsets that poll here for pushes that other nodes queue, and the other way round.
    pub async fn share_push_wakeups(&self) {
        if !self.database.is_shared() {
            return;
        }
        let mut queued = self.context.wakeups.watch_handsets();
        let tell = async {
            let mut numbers = Vec::new();
            while queued.recv_many(&mut numbers, NUMBERS_AT_ONCE).await > 0 {
                let notify = Sql::new("SELECT pg_notify(?, ?)").bind(CHANNEL);
                // A poll that is not woken looks again by itself, a little later.
                let _ = self.database.read(&notify.bind(numbers.join(" "))).await;
                numbers.clear();
            }
        };
        let apply_remote_event = async {
            loop {
                let Err(error) = self.hear_of_pushes().await;
                tracing::debug!(%error, "cannot hear the other nodes");
                sleep(BEAT).await;
            }
        };
        tokio::join!(tell, apply_remote_event);
    }

    async fn hear_of_pushes(&self) -> Result<Infallible> {
        let mut listener = self.database.listen(CHANNEL).await?;
        loop {
            self.context.wakeups.wake_handsets();
            // It gives `None` when it has connected anew, and may have missed some.
            while let Some(notification) = listener.try_recv().await? {
                notification
                    .payload()
                    .split(' ')
                    .for_each(|to| self.context.wakeups.wake_handset(to));
            }
        }
    }
}
