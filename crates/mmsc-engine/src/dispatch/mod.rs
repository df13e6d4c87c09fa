//! The worker that moves one link's jobs from the outbox to the link.

mod send;
mod supply;

use std::sync::Arc;
use std::time::Duration;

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

/// A fast link that has been behind for so long slows the intake.
const LAG: Duration = Duration::from_millis(100);

/// In sends for each moment of its supply, which is 200 a second.
const FAST: usize = 20;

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
            behind_since: Some(Instant::now()),
            is_on_bulk: false,
            next_look: now(),
            outage: None,
        };
        loop {
            worker.begin_sends().await;
            worker.may_have_work |= worker.is_time_to_look(now());
            let room = worker.room();
            let must_look = worker.may_have_work && worker.look.is_empty();
            // What waits in the outbox goes first.
            let is_open = !must_look && worker.behind_since.is_none() && worker.outage.is_none();
            tray.make_room(if is_open { room } else { 0 }, Worker::<L>::TERM);
            tray.set_lagging(worker.lags());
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
    /// Since when each look has left jobs that are due.
    behind_since: Option<Instant>,
    /// The last look came to a campaign, so nothing more urgent waits.
    is_on_bulk: bool,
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

    /// A slow link and a campaign are behind whatever else we do, so they must slow nobody.
    fn lags(&mut self) -> bool {
        let is_behind = self.behind_since.is_some_and(|since| since.elapsed() > LAG);
        is_behind && !self.is_on_bulk && self.supply.pace() >= FAST
    }

    async fn begin_sends(&mut self) {
        let is_paused = self.outage.as_ref().is_some_and(|outage| outage.probe_at > Instant::now());
        if (is_paused || self.supply.is_stale())
            && let held = self.supply.take_all()
            && !held.is_empty()
        {
            self.engine.store.give_back(held).await;
            self.may_have_work = true;
            self.behind_since.get_or_insert_with(Instant::now);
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

    fn end_look(&mut self, Found { leases, left_some, look_again }: Found) {
        self.is_on_bulk = leases.iter().any(|lease| lease.job.is_bulk);
        self.supply.add(leases);
        self.behind_since = left_some.then(|| self.behind_since.unwrap_or_else(Instant::now));
        self.may_have_work |= left_some;
        self.next_look = look_again.into_iter().fold(self.next_look, Timestamp::min);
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
