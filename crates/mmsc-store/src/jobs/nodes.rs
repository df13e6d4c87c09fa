//! The nodes that share a PostgreSQL database: detecting dead ones, and waking each other.
//!
//! Each node increments a counter in its own row once a second, and removes the rows whose counters
//! have stopped. A lease is void once its node's row is gone. The nodes' clocks are never compared.

use std::collections::HashMap;
use std::convert::Infallible;
use std::time::Duration;

use mmsc_core::Timestamp;
use tokio::time::sleep;

use crate::sql::Sql;
use crate::{Result, Store};

const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(1);

/// Another node counts as dead after this many of our heartbeats without one of its own.
const MAX_MISSED_HEARTBEATS: u32 = 4;

/// The PostgreSQL notification channel on which nodes announce new pushes.
const CHANNEL: &str = "mmsc_pushes";

/// The maximum number of phone numbers in one notification, which must be under 8,000 bytes.
const MAX_NUMBERS_PER_NOTIFICATION: usize = 256;

/// For each other node's ID, its last heartbeat counter and the number of heartbeats that it has
/// missed since.
type Heartbeats = HashMap<i64, (i64, u32)>;

impl Store {
    /// Registers this process as a node. It must be called before the process takes its first
    /// lease.
    pub async fn join_cluster(&self) -> Result<()> {
        if self.database.is_shared() {
            self.heartbeat(&mut Heartbeats::new()).await
        } else {
            Ok(())
        }
    }

    /// Does the periodic work of a node on PostgreSQL. On SQLite it returns at once.
    pub async fn run_heartbeat(&self) {
        tokio::join!(self.send_heartbeats(), self.keep_statistics_fresh());
    }

    /// Sends this node's heartbeats, and makes it take over the work that other nodes leave.
    async fn send_heartbeats(&self) {
        let (mut others, mut is_cut_off) = (Heartbeats::new(), false);
        while self.database.is_shared() {
            match self.heartbeat(&mut others).await {
                Err(error) if !is_cut_off => {
                    tracing::warn!(%error, "the other nodes will take this one for dead");
                    is_cut_off = true;
                }
                result => is_cut_off = result.is_err(),
            }
            // Another node may have left work, or be unable to reach a link that we can.
            self.context.wakeups.wake_links();
            self.context.wakeups.set_timer(Timestamp::default());
            sleep(HEARTBEAT_INTERVAL).await;
        }
    }

    async fn heartbeat(&self, others: &mut Heartbeats) -> Result<()> {
        let beat = Sql::new(
            "INSERT INTO nodes VALUES (?, 0) ON CONFLICT (id) DO UPDATE SET beat = nodes.beat + 1",
        );
        self.writer.run(beat.bind(self.context.run_id)).await?;
        let all = Sql::new("SELECT id, beat FROM nodes WHERE id <> ?").bind(self.context.run_id);
        let mut seen = Heartbeats::new();
        for row in self.database.read(&all).await? {
            let (id, beat) = (row.get(0)?, row.get(1)?);
            let same = others.get(&id).filter(|&&(last, _)| last == beat);
            let missed = same.map_or(0, |(_, missed)| missed + 1);
            seen.insert(id, (beat, missed));
            if missed >= MAX_MISSED_HEARTBEATS {
                let remove = Sql::new("DELETE FROM nodes WHERE id = ? AND beat = ? RETURNING 1");
                if !self.writer.run(remove.bind(id).bind(beat)).await?.is_empty() {
                    tracing::warn!("a node is silent, and its work is taken over");
                }
            }
        }
        *others = seen;
        Ok(())
    }

    /// Notifies the other nodes of the pushes that are queued here, and wakes the handsets that
    /// poll here when another node queues a push for them.
    pub async fn share_push_wakeups(&self) {
        if !self.database.is_shared() {
            return;
        }
        let mut queued = self.context.wakeups.watch_handsets();
        let publish = async {
            let mut numbers = Vec::new();
            while queued.recv_many(&mut numbers, MAX_NUMBERS_PER_NOTIFICATION).await > 0 {
                let notify = Sql::new("SELECT pg_notify(?, ?)").bind(CHANNEL);
                // If this fails, the poll checks again by itself a little later.
                let _ = self.database.read(&notify.bind(numbers.join(" "))).await;
                numbers.clear();
            }
        };
        let subscribe = async {
            loop {
                let Err(error) = self.listen_for_pushes().await;
                tracing::debug!(%error, "cannot hear the other nodes");
                sleep(HEARTBEAT_INTERVAL).await;
            }
        };
        tokio::join!(publish, subscribe);
    }

    async fn listen_for_pushes(&self) -> Result<Infallible> {
        let mut listener = self.database.listen(CHANNEL).await?;
        loop {
            self.context.wakeups.wake_handsets();
            // `try_recv` gives `None` after a reconnection, when notifications may have been
            // missed. The outer loop then wakes every poll.
            while let Some(notification) = listener.try_recv().await? {
                notification
                    .payload()
                    .split(' ')
                    .for_each(|to| self.context.wakeups.wake_handset(to));
            }
        }
    }
}
