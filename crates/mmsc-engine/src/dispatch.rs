//! The worker that moves one link's jobs from the outbox to the link.

use std::sync::Arc;
use std::time::Duration;

use mmsc_core::{Handover, LinkId, Timestamp, backoff};
use mmsc_store::{Lease, Outcome};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

use crate::{Engine, Failure, Health, Link, now};

/// A lease lasts so much longer than its send may.
const LEASE_MARGIN: Duration = Duration::from_secs(30);

/// The outbox is looked at this often even if nothing is known to be due.
const LONGEST_SLEEP: Duration = Duration::from_secs(60);

/// A sleep is cut into pieces this long, in case the wall clock is set meanwhile.
const NAP: Duration = Duration::from_secs(1);

/// The first and the longest pause of a link that is down.
const LINK_PAUSE: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(10));

/// The first and the longest wait of a job that a working link did not take.
const JOB_PAUSE: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(600));

impl Engine {
    /// Serves `link` until `stop`, and then finishes the sends that are under way.
    pub async fn run_link(self: Arc<Self>, id: LinkId, link: impl Link, stop: CancellationToken) {
        let queued = self.store.signals().link(id.clone());
        self.links.set(&id, Health::Untried);
        let mut worker = Worker {
            has_worked: false,
            engine: self,
            id,
            link: Arc::new(link),
            sends: JoinSet::new(),
            may_have_work: true,
            next_look: now(),
            outage: None,
        };
        loop {
            let ready_at = worker.outage.as_ref().map(|outage| outage.probe_at);
            let can_take = worker.may_have_work && worker.room() > 0;
            tokio::select! {
                biased;
                () = stop.cancelled() => break,
                Some(Ok(sent)) = worker.sends.join_next() => worker.note(sent),
                () = queued.notified(), if !worker.may_have_work => worker.may_have_work = true,
                () = until(ready_at), if can_take => worker.take_jobs().await,
                () = sleep(worker.next_look.since(now()).min(NAP)), if !worker.may_have_work => {
                    worker.may_have_work = worker.must_look(now());
                }
            }
        }
        while worker.sends.join_next().await.is_some() {}
    }

    /// Sends one job and settles it.
    async fn send<L: Link>(self: Arc<Self>, link: Arc<L>, lease: Lease) -> Sent {
        let Lease { job, failures } = lease;
        let start = Instant::now();
        let result = match self.prepare(&job).await {
            Ok(Some(work)) => (timeout(L::PATIENCE, link.send(&work, &job)).await)
                .unwrap_or_else(|_| Err(Failure::Unavailable("no answer in time".into()))),
            Ok(None) => return Sent::Skipped,
            Err(error) => Err(Failure::Deferred(error.to_string())),
        };
        self.metrics.count_send(&job.destination.link(), result.as_ref().err(), start.elapsed());
        let now = now();
        let (outcome, sent) = match result {
            Ok(handover @ Handover::Unacknowledged(wait)) => {
                (Outcome::Sent(handover), Sent::Postponed(now + wait))
            }
            Ok(handover) => (Outcome::Sent(handover), Sent::Taken),
            Err(Failure::Refused(reason)) => (Outcome::Refused { reason }, Sent::Taken),
            // It goes to the back of the queue, in case it is what brings the link down.
            Err(Failure::Unavailable(reason)) => {
                (Outcome::Postponed { until: now, reason: reason.clone() }, Sent::LinkDown(reason))
            }
            Err(Failure::Deferred(reason)) => {
                let until = now + backoff(failures + 1, JOB_PAUSE.0, JOB_PAUSE.1);
                (Outcome::Postponed { until, reason }, Sent::Postponed(until))
            }
        };
        self.store.settle(job, outcome, now).await;
        sent
    }
}

async fn until(moment: Option<Instant>) {
    if let Some(moment) = moment {
        sleep_until(moment).await;
    }
}

/// What one send says about the link and the queue.
enum Sent {
    Taken,
    Skipped,
    Postponed(Timestamp),
    LinkDown(String),
}

struct Outage {
    failed_probes: u32,
    probe_at: Instant,
}

struct Worker<L> {
    engine: Arc<Engine>,
    id: LinkId,
    link: Arc<L>,
    sends: JoinSet<Sent>,
    /// Since the start, or the last outage.
    has_worked: bool,
    may_have_work: bool,
    /// When a postponed job is due, or a lease that was never settled has run out.
    next_look: Timestamp,
    outage: Option<Outage>,
}

impl<L: Link> Worker<L> {
    /// A link that is down is probed with one job at a time.
    fn room(&self) -> usize {
        let window = if self.outage.is_some() { 1 } else { self.link.window() };
        window.saturating_sub(self.sends.len())
    }

    fn must_look(&self, now: Timestamp) -> bool {
        let clock_went_back = self.next_look > now + LONGEST_SLEEP;
        self.next_look <= now || clock_went_back
    }

    async fn take_jobs(&mut self) {
        let (store, room, now) = (&self.engine.store, self.room(), now());
        let leases = store.lease(&self.id, room, now, L::PATIENCE + LEASE_MARGIN).await;
        self.may_have_work = leases.as_ref().is_ok_and(|leases| leases.len() == room);
        if leases.is_err() {
            self.next_look = now + JOB_PAUSE.0;
        } else if self.must_look(now) && !self.may_have_work {
            let next = store.next_job(&self.id, now).await.unwrap_or(Some(now + JOB_PAUSE.0));
            self.next_look = next.into_iter().fold(now + LONGEST_SLEEP, Timestamp::min);
        }
        for lease in leases.unwrap_or_default() {
            self.sends.spawn(self.engine.clone().send(self.link.clone(), lease));
        }
    }

    fn note(&mut self, sent: Sent) {
        let link = &self.id;
        match sent {
            Sent::Skipped => return,
            Sent::LinkDown(reason) => return self.note_outage(&reason),
            Sent::Postponed(until) => self.next_look = self.next_look.min(until),
            Sent::Taken => {}
        }
        if self.outage.take().is_some() {
            tracing::info!(%link, "the link works again");
        }
        if !std::mem::replace(&mut self.has_worked, true) {
            self.engine.links.set(link, Health::Up);
        }
    }

    fn note_outage(&mut self, reason: &str) {
        self.may_have_work = true;
        let failed_probes = match &self.outage {
            // The other sends of the window fail with the first, and tell nothing new.
            Some(outage) if outage.probe_at > Instant::now() => return,
            Some(outage) => outage.failed_probes + 1,
            None => {
                tracing::warn!(link = %self.id, reason, "the link is down; its work waits");
                self.engine
                    .links
                    .set(&self.id, Health::Down { since: now(), reason: reason.into() });
                self.has_worked = false;
                1
            }
        };
        let probe_at = Instant::now() + backoff(failed_probes, LINK_PAUSE.0, LINK_PAUSE.1);
        self.outage = Some(Outage { failed_probes, probe_at });
    }
}
