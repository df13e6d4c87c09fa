//! The worker that moves one link's jobs from the outbox to the link.

mod backlog;
mod send;
mod supply;

use std::sync::Arc;
use std::time::Duration;

use backlog::Backlog;
use mmsc_core::{LinkId, Timestamp, backoff};
use mmsc_store::Lease;
use send::Sent;
use supply::Supply;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until};
use tokio_util::sync::CancellationToken;

use crate::{Engine, Health, Link, now};

/// A lease lasts so much longer than its send may.
const LEASE_MARGIN: Duration = Duration::from_secs(30);

/// The outbox is looked at this often even if nothing is known to be due.
const LONGEST_SLEEP: Duration = Duration::from_secs(60);

/// A sleep is cut into pieces this long, in case the wall clock is set meanwhile.
const NAP: Duration = Duration::from_secs(1);

/// The first and the longest pause of a link that is down.
const LINK_PAUSE: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(10));

impl Engine {
    /// Serves `link` until `stop`, and then finishes the sends that are under way.
    pub async fn run_link<L: Link>(self: Arc<Self>, id: LinkId, link: L, stop: CancellationToken) {
        let tray = self.store.signals().tray(id.clone());
        self.links.set(&id, Health::Untried);
        let mut worker = Worker {
            has_worked: false,
            engine: self,
            id,
            link: Arc::new(link),
            supply: Supply::new(),
            sends: JoinSet::new(),
            look: JoinSet::new(),
            may_have_work: true,
            backlog: Backlog::new(),
            next_look: now(),
            outage: None,
        };
        loop {
            worker.begin_sends().await;
            worker.may_have_work |= worker.is_time_to_look(now());
            let room = worker.room();
            let must_look = worker.may_have_work && worker.look.is_empty();
            // What waits in the outbox goes first.
            let is_open = !must_look && worker.backlog.is_empty() && worker.outage.is_none();
            tray.make_room(if is_open { room } else { 0 }, Worker::<L>::TERM);
            tray.set_lagging(worker.backlog.is_lag(worker.supply.pace()));
            let ready_at = worker.outage.as_ref().map(|outage| outage.probe_at);
            tokio::select! {
                biased;
                () = stop.cancelled() => break,
                () = until(ready_at), if must_look && room > 0 => worker.begin_look(room),
                Some(Ok(found)) = worker.look.join_next() => worker.end_look(found),
                (leases, outbox_has_more) = tray.news() => {
                    worker.supply.add(leases);
                    worker.may_have_work |= outbox_has_more;
                }
                Some(Ok(sent)) = worker.sends.join_next() => worker.note(sent),
                () = sleep(worker.next_look.since(now()).min(NAP)), if !worker.may_have_work => {}
            }
        }
        tray.make_room(0, Duration::ZERO);
        while worker.sends.join_next().await.is_some() {}
    }
}

async fn until(moment: Option<Instant>) {
    if let Some(moment) = moment {
        sleep_until(moment).await;
    }
}

struct Outage {
    failed_probes: u32,
    probe_at: Instant,
}

/// What a look into the outbox has found.
struct Found {
    leases: Vec<Lease>,
    left_some: bool,
    look_again: Option<Timestamp>,
}

struct Worker<L> {
    engine: Arc<Engine>,
    id: LinkId,
    link: Arc<L>,
    supply: Supply,
    sends: JoinSet<Sent>,
    /// One at most.
    look: JoinSet<Found>,
    /// Since the start, or the last outage.
    has_worked: bool,
    may_have_work: bool,
    backlog: Backlog,
    /// When a postponed job is due, or a lease that was never settled has run out.
    next_look: Timestamp,
    outage: Option<Outage>,
}

impl<L: Link> Worker<L> {
    const TERM: Duration = L::PATIENCE.saturating_add(LEASE_MARGIN);

    /// A link that is down is probed with one job at a time.
    fn free_places(&self) -> usize {
        let window = if self.outage.is_some() { 1 } else { self.link.window() };
        window.saturating_sub(self.sends.len())
    }

    fn room(&mut self) -> usize {
        let free = self.free_places();
        if self.outage.is_some() { free } else { self.supply.room(free) }
    }

    async fn begin_sends(&mut self) {
        let is_paused = self.outage.as_ref().is_some_and(|outage| outage.probe_at > Instant::now());
        if (is_paused || self.supply.is_stale())
            && let held = self.supply.take_all()
            && !held.is_empty()
        {
            self.engine.store.give_back(held).await;
            self.may_have_work = true;
            self.backlog.grow();
        }
        while self.free_places() > 0
            && let Some(lease) = self.supply.next()
        {
            self.sends.spawn(self.engine.clone().send(self.link.clone(), lease));
        }
    }

    fn is_time_to_look(&self, now: Timestamp) -> bool {
        let clock_went_back = self.next_look > now + LONGEST_SLEEP;
        self.next_look <= now || clock_went_back
    }

    /// The sends go on meanwhile.
    fn begin_look(&mut self, room: usize) {
        let (engine, id, now) = (self.engine.clone(), self.id.clone(), now());
        let needs_next = self.is_time_to_look(now);
        if needs_next {
            self.next_look = now + LONGEST_SLEEP;
        }
        self.may_have_work = false;
        self.look.spawn(async move {
            let (store, soon) = (&engine.store, Some(now + NAP));
            let (leases, look_again) = match store.lease(&id, room, now, Self::TERM).await {
                Ok(leases) if needs_next => {
                    (leases, store.next_job(&id, now).await.unwrap_or(soon))
                }
                Ok(leases) => (leases, None),
                Err(_) => (Vec::new(), soon),
            };
            Found { left_some: leases.len() == room, leases, look_again }
        });
    }

    fn end_look(&mut self, found: Found) {
        self.backlog.note(&found);
        self.supply.add(found.leases);
        self.may_have_work |= found.left_some;
        self.next_look = found.look_again.into_iter().fold(self.next_look, Timestamp::min);
    }

    fn note(&mut self, sent: Sent) {
        let link = &self.id;
        match sent {
            Sent::Skipped => return,
            Sent::LinkDown(reason) => return self.note_outage(&reason),
            Sent::Postponed(until) => self.next_look = self.next_look.min(until),
            Sent::Taken => self.supply.count_sent(),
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
