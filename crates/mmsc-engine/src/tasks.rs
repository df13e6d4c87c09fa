//! The long-lived tasks other than links. Each runs until `stop` is cancelled, and the server's
//! supervisor treats an earlier end as a failure.
//!
//! Each step of these tasks is one transaction, so they may be cut off or restarted anywhere.

use std::sync::Arc;
use std::time::Duration;

use mmsc_charging::Export;
use mmsc_core::{Event, LinkId, Live, Timestamp};
use mmsc_store::{Retention, Writer};
use tokio::time::{Instant, sleep, sleep_until};
use tokio_util::sync::CancellationToken;

use crate::intake::refusals;
use crate::monitoring::timeline_log;
use crate::{Engine, Health, now};

/// Timers that fall this close together fire in one transaction.
const TIMER_RESOLUTION: Duration = Duration::from_millis(50);

/// How long to wait before firing timers again after the store has failed.
const TIMER_RETRY_WAIT: Duration = Duration::from_secs(1);

/// How often the traffic figures are stored. A crash loses the counts of about this long.
const TRAFFIC_INTERVAL: Duration = Duration::from_secs(1);

const CLEANUP_INTERVAL: Duration = Duration::from_secs(60);

/// How often the clean-up looks whether the disk is full.
const SPACE_CHECK_INTERVAL: Duration = Duration::from_secs(1);

/// How often the pending operations are read. Another node's operation takes effect here within
/// about this time.
const OPERATIONS_INTERVAL: Duration = Duration::from_millis(500);

/// Confirmations are kept this long even if the retry window is shorter, because the server's own
/// messages rely on them when a crash has their jobs repeated.
const MIN_CONFIRMATION_RETENTION: Duration = Duration::from_secs(3600);

/// Runs the store's writer, and logs and counts the timeline entries that it commits. At `stop` it
/// commits what is still queued and closes the store, so it must be stopped last.
pub async fn run_store(engine: Live<Arc<Engine>>, writer: Writer, stop: CancellationToken) {
    let Engine { store, metrics, traffic, .. } = Arc::unwrap_or_clone(engine.get());
    let writing = writer.run(
        engine.map(|engine| engine.policy.clone()),
        Box::new(move |delivery, at, entry| {
            timeline_log::write(delivery, entry);
            metrics.observe_timeline_entry(delivery, at, entry);
            traffic.observe_timeline_entry(delivery, at, entry);
        }),
    );
    let mut closing = std::pin::pin!(async {
        stop.cancelled().await;
        store.flush().await;
        // The writer has logged a failure. A store that hangs must still be closed.
        let _ = tokio::time::timeout(TRAFFIC_INTERVAL, engine.get().save_traffic()).await;
        store.close().await;
    });
    tokio::select! {
        () = &mut closing => {}
        () = writing => if stop.is_cancelled() {
            closing.await;
        }
    }
}

/// Fires the timers of deliveries as they become due.
pub async fn run_timers(engine: Live<Arc<Engine>>, stop: CancellationToken) {
    let store = engine.get().store.clone();
    let wakeups = store.wakeups();
    // After a restart of this task, the time that it was waiting for is no longer known.
    wakeups.set_timer(Timestamp::default());
    while stop.run_until_cancelled(wakeups.timer(now)).await.is_some() {
        let (outages, now) = (engine.get().outages(), now());
        let links_down = (!outages.is_empty()).then(|| Event::LinksDown(outages.into()));
        match stop.run_until_cancelled(store.fire_timers(links_down, now)).await {
            None | Some(Ok(None)) => {}
            Some(Ok(Some(next))) if next <= now => wakeups.set_timer(next),
            Some(Ok(Some(next))) => wakeups.set_timer(next.max(now + TIMER_RESOLUTION)),
            Some(Err(error)) => {
                tracing::error!(%error, "cannot fire the timers");
                wakeups.set_timer(now + TIMER_RETRY_WAIT);
            }
        }
    }
}

/// Finishes the cancellations and erasures that their callers or a crash have left, and learns of
/// those that other nodes have recorded. It also learns of their pauses and blocks.
pub async fn run_operations(engine: Live<Arc<Engine>>, stop: CancellationToken) {
    let work_forever = async {
        let mut known = Vec::new();
        loop {
            let next_round = Instant::now() + OPERATIONS_INTERVAL;
            // The health check reports a store that cannot be read.
            let _ = engine.get().load_controls().await;
            known = engine.get().work_on_operations(known, next_round).await;
            sleep_until(next_round).await;
        }
    };
    stop.run_until_cancelled(work_forever).await;
}

/// Adds this node's traffic to the stored figures.
pub async fn run_traffic(engine: Live<Arc<Engine>>, stop: CancellationToken) {
    let save_forever = async {
        loop {
            let is_saved = engine.get().save_traffic().await.is_ok();
            sleep(if is_saved { TRAFFIC_INTERVAL } else { CLEANUP_INTERVAL }).await;
        }
    };
    stop.run_until_cancelled(save_forever).await;
}

/// Deletes old records, and the bodies that a crash has left without a row. While the disk is full,
/// it also frees all the space that it can.
pub async fn run_cleanup(engine: Live<Arc<Engine>>, stop: CancellationToken) {
    // The first shard varies, or a server that restarts often would always sweep the same folders.
    let mut shard = now().millis() as u8;
    let clean_up_forever = async {
        loop {
            let interval = engine.get().clean_up(shard).await;
            shard = shard.wrapping_add(1);
            sleep(interval).await;
        }
    };
    let free_space_forever = async {
        let mut next_sweep = Instant::now();
        loop {
            if let Err(error) = engine.get().free_space_if_low(&mut next_sweep).await {
                tracing::error!(%error, "cannot free disk space");
            }
            sleep(SPACE_CHECK_INTERVAL).await;
        }
    };
    stop.run_until_cancelled(async { tokio::join!(clean_up_forever, free_space_forever) }).await;
}

/// Shows the other nodes that this one is alive, and takes over the work of those that are not.
pub async fn run_heartbeat(engine: Live<Arc<Engine>>, stop: CancellationToken) {
    let store = engine.get().store.clone();
    // On SQLite there are no other nodes, and the store's heartbeat returns at once.
    stop.run_until_cancelled(store.run_heartbeat()).await;
    stop.cancelled().await;
}

/// Runs instead of the push link when handsets poll for their pushes. It wakes the polls that wait
/// on this node when another node queues a push for them.
pub async fn run_polling(engine: Live<Arc<Engine>>, stop: CancellationToken) {
    let Engine { store, links, .. } = Arc::unwrap_or_clone(engine.get());
    let health = links.register(LinkId::Push);
    health.set(Health::Polled);
    stop.run_until_cancelled(store.share_push_wakeups()).await;
    stop.cancelled().await;
    health.unregister();
}

/// Moves the charging records into files at each interval, and once more at `stop`. So it must be
/// stopped after the tasks that cause charges, and before the store's writer.
pub async fn run_export(engine: Live<Arc<Engine>>, export: Export, stop: CancellationToken) {
    let store = engine.get().store.clone();
    loop {
        let is_last = stop.is_cancelled();
        if is_last {
            store.flush().await;
        }
        if let Err(error) = export.write_files(&store, now).await {
            tracing::error!(%error, "cannot export the charging records; they wait in the store");
        }
        if is_last {
            return;
        }
        stop.run_until_cancelled(sleep(export.interval)).await;
    }
}

impl Engine {
    /// Deletes old records, sweeps one shard of the bodies, and returns the time until the next
    /// round.
    async fn clean_up(&self, shard: u8) -> Duration {
        let history = self.policy.history;
        let retention = Retention {
            history,
            refusals: history.min(refusals::MAX_RETENTION),
            confirmations: self.policy.retry_window.max(MIN_CONFIRMATION_RETENTION),
            jobs: self.policy.expiry.max(self.policy.delivery.report_lifetime),
        };
        let cleaned = self.store.clean_up(retention, now()).await;
        if let Err(error) = cleaned.and(self.store.sweep_bodies(shard, now()).await) {
            tracing::error!(%error, "cannot clean up");
        }
        self.submit_limiter.iter().for_each(|(_, limiter)| limiter.retain_recent());
        CLEANUP_INTERVAL.min(history)
    }
}
