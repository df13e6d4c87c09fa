//! The jobs of one lane that are leased and not yet started, and what is known of those behind them.
//!
//! A fast link would wait for a commit after each window of sends if it leased only what it can
//! start at once. So it prefetches as many jobs as it has just sent in [`PREFETCH_TIME`]. A slow link
//! therefore prefetches nothing, and an urgent job never waits long behind prefetched ones.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use mmsc_store::{Arrivals, Lane, Lease, LeaseQuery, RANKS};

use super::{LeaseRequest, LeaseResult};

/// The ready queue holds about this much work.
pub(super) const PREFETCH_TIME: Duration = Duration::from_millis(100);

/// The most jobs that are prefetched, however fast the link is.
const MAX_PREFETCH: usize = 1024;

/// A leased job that has not started after this long is released. It may have been cancelled
/// meanwhile, or a more urgent job may have come.
const MAX_HOLD: Duration = Duration::from_secs(1);

/// The outbox is searched this often even if no job is known to be due. That finds the jobs that
/// another node has postponed, leases that have run out, and the effects of setting the clock.
const SCAN_INTERVAL: Duration = Duration::from_secs(5);

/// Once a backlog has lasted this long, less urgent jobs get a share of the link too.
const STRICT_PRIORITY_TIME: Duration = Duration::from_secs(30);

/// One lease in this many is then a *fair turn*, which starts at each rank in rotation.
const LEASES_PER_FAIR_TURN: usize = 12;

/// The leased jobs of one lane, in the order in which they are to start.
pub(super) struct ReadyQueue {
    lane: Lane,
    /// Each job with the time at which it was added.
    jobs: VecDeque<(Lease, Instant)>,
    /// The outbox may have due jobs that no lease has looked for yet.
    may_have_due: bool,
    backlog: Option<Backlog>,
    /// When the outbox is next searched.
    next_scan: Instant,
    /// Whether the next lease must also ask the outbox when its next job becomes due.
    wants_next_due: bool,
    /// The rank that the last rotating request or fair turn started at.
    last_first_rank: u8,
    throughput: Throughput,
}

/// A time during which every lease has left due jobs in the outbox.
struct Backlog {
    since: Instant,
    /// The number of leases after the first [`STRICT_PRIORITY_TIME`].
    late_leases: usize,
}

impl ReadyQueue {
    /// Until the first lease shows otherwise, it assumes a backlog from before the start.
    pub(super) fn new(lane: Lane, now: Instant) -> Self {
        Self {
            lane,
            jobs: VecDeque::new(),
            may_have_due: true,
            backlog: Some(Backlog { since: now, late_leases: 0 }),
            next_scan: now,
            wants_next_due: true,
            last_first_rank: 0,
            throughput: Throughput { interval_start: now, previous: 0, current: 0 },
        }
    }

    pub(super) fn len(&self) -> usize {
        self.jobs.len()
    }

    pub(super) fn has_backlog(&self) -> bool {
        self.backlog.is_some()
    }

    pub(super) fn front(&self) -> Option<&Lease> {
        self.jobs.front().map(|(lease, _)| lease)
    }

    pub(super) fn pop(&mut self) -> Option<Lease> {
        self.jobs.pop_front().map(|(lease, _)| lease)
    }

    pub(super) fn add_new(&mut self, arrivals: Arrivals, now: Instant) {
        self.may_have_due |= arrivals.outbox_has_more;
        self.add(arrivals.leases, now);
    }

    pub(super) fn add_leased(&mut self, result: LeaseResult, now: Instant) {
        let LeaseQuery { first_rank, limit, .. } = result.request.query;
        if result.leases.len() == limit || first_rank > 0 {
            self.note_backlog(now);
        } else {
            self.backlog = None;
        }
        result.next_due_in.into_iter().for_each(|wait| self.expect_due(now + wait));
        self.add(result.leases, now);
    }

    /// Notes that a job of this lane becomes due at `time`.
    pub(super) fn expect_due(&mut self, time: Instant) {
        self.next_scan = self.next_scan.min(time);
    }

    pub(super) fn check_scan_time(&mut self, now: Instant) {
        if now >= self.next_scan {
            (self.may_have_due, self.wants_next_due) = (true, true);
            self.next_scan = now + SCAN_INTERVAL;
        }
    }

    /// Empties the queue if the link is paused, or if its jobs have been held too long.
    pub(super) fn release_if(&mut self, is_paused: bool, now: Instant) -> Option<Vec<Lease>> {
        let release_at = self.release_at()?;
        (is_paused || now >= release_at).then(|| {
            self.note_backlog(now);
            self.jobs.drain(..).map(|(lease, _)| lease).collect()
        })
    }

    /// The request that fills `room`, if the outbox is worth asking now. Requests that
    /// `rotate` start at each rank in turn, instead of at the most urgent one.
    pub(super) fn request(
        &mut self,
        room: usize,
        rotate: bool,
        now: Instant,
    ) -> Option<LeaseRequest> {
        // Each lease costs a commit, so a backlog is not fetched until the queue is half empty.
        let smallest = if self.has_backlog() { self.len().max(1) } else { 1 };
        if !self.may_have_due || room < smallest {
            return None;
        }
        self.may_have_due = false;
        let is_fair_turn = self.backlog.as_mut().is_some_and(|backlog| backlog.is_fair_turn(now));
        let first_rank = if rotate || is_fair_turn {
            self.last_first_rank = (self.last_first_rank + 1) % RANKS;
            self.last_first_rank
        } else {
            0
        };
        Some(LeaseRequest {
            query: LeaseQuery { lane: self.lane, first_rank, limit: room },
            wants_next_due: std::mem::take(&mut self.wants_next_due),
        })
    }

    pub(super) fn wake_at(&self) -> Instant {
        self.release_at().map_or(self.next_scan, |time| time.min(self.next_scan))
    }

    pub(super) fn count_finished(&mut self, now: Instant) {
        self.throughput = self.throughput.at(now);
        self.throughput.current += 1;
    }

    /// How many of this lane's jobs the link will probably finish within [`PREFETCH_TIME`].
    pub(super) fn prefetch(&self, now: Instant) -> usize {
        let Throughput { previous, current, .. } = self.throughput.at(now);
        previous.max(current).min(MAX_PREFETCH)
    }

    fn add(&mut self, mut leases: Vec<Lease>, now: Instant) {
        leases.sort_by_key(|lease| (lease.failures, lease.job.rank()));
        self.jobs.extend(leases.into_iter().map(|lease| (lease, now)));
    }

    fn release_at(&self) -> Option<Instant> {
        self.jobs.front().map(|&(_, added_at)| added_at + MAX_HOLD)
    }

    fn note_backlog(&mut self, now: Instant) {
        self.may_have_due = true;
        self.backlog.get_or_insert(Backlog { since: now, late_leases: 0 });
    }
}

impl Backlog {
    /// Counts a lease, and says whether it is to pass over the more urgent jobs so that none starves.
    fn is_fair_turn(&mut self, now: Instant) -> bool {
        let is_late = now >= self.since + STRICT_PRIORITY_TIME;
        self.late_leases += usize::from(is_late);
        is_late && self.late_leases.is_multiple_of(LEASES_PER_FAIR_TURN)
    }
}

/// The numbers of jobs that were finished in the current [`PREFETCH_TIME`] and in the one before.
#[derive(Clone, Copy)]
struct Throughput {
    interval_start: Instant,
    previous: usize,
    current: usize,
}

impl Throughput {
    /// The same counts, moved on to the interval that `now` is in.
    fn at(self, now: Instant) -> Self {
        let age = now.saturating_duration_since(self.interval_start);
        if age < PREFETCH_TIME {
            self
        } else if age < 2 * PREFETCH_TIME {
            let interval_start = self.interval_start + PREFETCH_TIME;
            Self { interval_start, previous: self.current, current: 0 }
        } else {
            Self { interval_start: now, previous: 0, current: 0 }
        }
    }
}
