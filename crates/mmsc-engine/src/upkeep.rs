//! The work that time causes: the timers of deliveries, and cleaning up.

use std::sync::Arc;
use std::time::Duration;

use mmsc_charging::Export;
use mmsc_core::LinkId;
use mmsc_store::Retention;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use crate::{Engine, Health, now, refusals};

/// Timers that fall this close together fire in one transaction.
const TIMER_RESOLUTION: Duration = Duration::from_millis(50);

const AFTER_FAILURE: Duration = Duration::from_secs(1);
const CLEANING_INTERVAL: Duration = Duration::from_secs(60);

impl Engine {
    /// Keeps in touch with the other nodes until `stop`.
    pub async fn run_node(self: Arc<Self>, handsets_poll: bool, stop: CancellationToken) {
        if handsets_poll {
            self.links.set(&LinkId::Push, Health::Polled);
        }
        let share_pushes = async {
            if handsets_poll {
                self.store.share_pushes().await;
            }
        };
        stop.run_until_cancelled(async { tokio::join!(self.store.stay(), share_pushes) }).await;
    }

    /// Runs until `stop`. Each step is one transaction, so it may be cut off anywhere.
    pub async fn run_upkeep(self: Arc<Self>, stop: CancellationToken) {
        stop.run_until_cancelled(async { tokio::join!(self.fire_timers(), self.clean_up()) }).await;
    }

    /// Moves the charging records into files until `stop`, and once more then.
    pub async fn run_export(self: Arc<Self>, export: Export, stop: CancellationToken) {
        loop {
            let is_last = stop.is_cancelled();
            if let Err(error) = export.write_files(&self.store, now).await {
                tracing::error!(%error, "cannot export the charging records; they wait in the store");
            }
            if is_last {
                return;
            }
            stop.run_until_cancelled(sleep(export.interval)).await;
        }
    }

    async fn fire_timers(&self) {
        let signals = self.store.signals();
        loop {
            signals.timer(now).await;
            let now = now();
            match self.store.fire_timers(now).await {
                Ok(None) => {}
                Ok(Some(next)) if next <= now => signals.set_timer(next),
                Ok(Some(next)) => signals.set_timer(next.max(now + TIMER_RESOLUTION)),
                Err(error) => {
                    tracing::error!(%error, "cannot fire the timers");
                    signals.set_timer(now + AFTER_FAILURE);
                }
            }
        }
    }

    async fn clean_up(&self) {
        let jobs = self.policy.expiry.max(self.policy.delivery.report_lifetime);
        let retention = Retention {
            history: self.policy.history,
            refusals: self.policy.history.min(refusals::LONGEST_KEPT),
            jobs,
        };
        // A server that restarts often must not sweep the same folders every time.
        let mut shard = now().millis() as u8;
        loop {
            let cleaned = self.store.clean_up(retention, now()).await;
            if let Err(error) = cleaned.and(self.store.sweep_bodies(shard, now()).await) {
                tracing::error!(%error, "cannot clean up");
            }
            self.submit_limiter.iter().for_each(|limiter| limiter.retain_recent());
            shard = shard.wrapping_add(1);
            sleep(CLEANING_INTERVAL.min(self.policy.history)).await;
        }
    }
}
