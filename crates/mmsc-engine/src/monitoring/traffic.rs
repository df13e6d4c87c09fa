//! The traffic figures. They are counted in memory and added to the store once a second, so that a
//! message costs no write of its own.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use mmsc_core::{Delivery, TimelineEntry, Timestamp, TrafficOutcome, TrafficPartner};

use crate::{Engine, StoreError, TrafficRow};

/// The time over which traffic is summed. Periods start at whole hours and days of UTC.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TrafficPeriod {
    Hour,
    Day,
}

impl TrafficPeriod {
    pub fn length(self) -> Duration {
        Duration::from_secs(if self == Self::Hour { 3600 } else { 86_400 })
    }

    /// The start of the period that `time` is in.
    pub fn start_of(self, time: Timestamp) -> Timestamp {
        Timestamp::from_seconds(time.seconds() - time.seconds() % self.length().as_secs())
    }
}

type Key = (Timestamp, TrafficPartner, TrafficOutcome);

/// The messages and bytes that are counted and not yet stored.
#[derive(Default)]
pub(crate) struct TrafficCounts {
    unsaved: Mutex<HashMap<Key, (u64, u64)>>,
    /// This is held while counts are on their way to the store, so that a reader can wait for them.
    saving: tokio::sync::Mutex<()>,
}

impl TrafficCounts {
    fn unsaved(&self) -> MutexGuard<'_, HashMap<Key, (u64, u64)>> {
        self.unsaved.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn add(&self, key: Key, (messages, bytes): (u64, u64)) {
        let mut unsaved = self.unsaved();
        let total = unsaved.entry(key).or_default();
        *total = (total.0 + messages, total.1 + bytes);
    }

    pub(crate) fn count(
        &self,
        at: Timestamp,
        partner: TrafficPartner,
        outcome: TrafficOutcome,
        bytes: u64,
    ) {
        self.add((TrafficPeriod::Hour.start_of(at), partner, outcome), (1, bytes));
    }

    pub(crate) fn observe_timeline_entry(
        &self,
        delivery: &Delivery,
        at: Timestamp,
        entry: &TimelineEntry,
    ) {
        if let Some(outcome) = TrafficOutcome::of_entry(delivery, entry) {
            let partner = delivery.link().map_or(TrafficPartner::Unknown, TrafficPartner::Link);
            self.count(at, partner, outcome, delivery.size);
        }
    }
}

impl Engine {
    /// Adds the counts in memory to the store. After a failure they are kept for the next time.
    pub async fn save_traffic(&self) -> Result<(), StoreError> {
        let _saving = self.traffic.saving.lock().await;
        let counts = std::mem::take(&mut *self.traffic.unsaved());
        if counts.is_empty() {
            return Ok(());
        }
        let rows = counts.iter().map(|(&(start, ref partner, outcome), &(messages, bytes))| {
            TrafficRow { start, partner: partner.to_string(), outcome, messages, bytes }
        });
        let saved = self.store.add_traffic(rows.collect()).await;
        if saved.is_err() {
            counts.into_iter().for_each(|(key, count)| self.traffic.add(key, count));
        }
        saved
    }

    /// The traffic of all nodes in the hours that start within `range`.
    pub async fn traffic(
        &self,
        range: Range<Timestamp>,
        period: TrafficPeriod,
    ) -> Result<Vec<TrafficRow>, StoreError> {
        self.store.flush().await;
        // A store that cannot be written may still be read.
        let engine = self.clone();
        let saving = tokio::spawn(async move { engine.save_traffic().await });
        let _ = tokio::time::timeout(Duration::from_secs(1), saving).await;
        self.store.traffic(range, period.length().as_millis() as i64).await
    }
}
