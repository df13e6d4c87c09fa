//! The scheduler of one link: which job is sent next, and when.
//!
//! [`Scheduler::apply`] takes an [`Event`] and the time, and returns [`Action`]s. It does no I/O and
//! reads no clock, so tests drive it on simulated time. The link's dispatcher carries the actions
//! out, and reports their results as further events.
//!
//! ```text
//!  outbox                ready queue              in flight
//!  Lane::Untried ──┐                              (at most the window,
//!                  ├─ lease ─► first in, ─ send ─► no faster than the rate)
//!  Lane::Retry ────┘           first out                │ fails
//!        ▲                                              │
//!        └────────────── after its back-off ────────────┘
//! ```
//!
//! The order of jobs within a lane is the outbox's, because several nodes may share it.

mod circuit;
mod event;
mod isolation;
mod job_backoff;
mod pacer;
mod ready_queue;
#[cfg(test)]
mod simulation;
mod suspects;
#[cfg(test)]
mod tests;

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use circuit::{Blame, Circuit};
pub use event::{Action, Attempt, Event, LeaseRequest, LeaseResult, LinkState, Settlement};
use isolation::Isolation;
use mmsc_core::Outcome;
use mmsc_store::{Lane, Lease};
use pacer::Pacer;
pub use pacer::Rate;
use ready_queue::{PREFETCH_TIME, ReadyQueue};

use crate::Failure;

/// While both lanes have jobs, a retry is sent after this many untried jobs.
const UNTRIED_PER_RETRY: u32 = 3;

/// The scheduler of one link.
pub struct Scheduler {
    window: usize,
    pacer: Option<Pacer>,
    circuit: Circuit,
    isolation: Isolation,
    /// One for each [`Lane`].
    queues: [ReadyQueue; 2],
    /// The number of sends that are under way, for each [`Lane`].
    in_flight: [usize; 2],
    /// The number of untried jobs that were sent since the last retry.
    untried_in_a_row: u32,
    is_leasing: bool,
    is_paused: bool,
}

impl Scheduler {
    /// `window` is the most sends that may be under way at once.
    pub fn new(window: NonZeroUsize, rate: Option<Rate>, now: Instant) -> Self {
        Self {
            window: window.get(),
            pacer: rate.map(|rate| Pacer::new(rate, now)),
            circuit: Circuit::default(),
            isolation: Isolation::default(),
            queues: Lane::ALL.map(|lane| ReadyQueue::new(lane, now)),
            in_flight: [0; 2],
            untried_in_a_row: 0,
            is_leasing: false,
            is_paused: false,
        }
    }

    /// Takes in what has happened, and returns what to do now. The actions must be carried out in
    /// their order.
    pub fn apply(&mut self, event: Event, now: Instant) -> Vec<Action> {
        let mut actions = Vec::new();
        match event {
            Event::Tick => {}
            Event::Arrived(arrivals) => self.queues[Lane::Untried as usize].add_new(arrivals, now),
            Event::Leased(results) => {
                self.is_leasing = false;
                for result in results {
                    self.queues[result.request.query.lane as usize].add_leased(result, now);
                }
            }
            Event::Finished(lease, attempt, duration) => {
                actions.push(self.settle(*lease, attempt, duration, now));
            }
            Event::Connected => self.circuit.connected(),
            Event::Disconnected(reason) => self.circuit.disconnected(&reason, now),
            Event::Pause => self.is_paused = true,
            Event::Resume => self.is_paused = false,
            Event::Flush => {
                self.circuit.probe_now(now);
                self.queues.iter_mut().for_each(|queue| queue.expect_due(now));
            }
        }
        actions.extend(self.circuit.take_change().map(Action::Report));
        for queue in &mut self.queues {
            queue.check_scan_time(now);
            actions.extend(queue.release_if(self.is_paused, now).map(Action::Release));
        }
        while let Some(lease) = self.start_next(now) {
            actions.push(Action::Send(Box::new(lease)));
        }
        actions.extend(self.next_lease(now).map(Action::Lease));
        actions
    }

    /// How many new jobs the store may lease for this link in the commit that creates them.
    pub fn credits(&self, now: Instant) -> usize {
        let must_queue =
            self.queues[Lane::Untried as usize].has_backlog() || self.circuit.is_open();
        if must_queue { 0 } else { self.room(Lane::Untried, now) }
    }

    /// The time by which the scheduler needs an [`Event::Tick`], if no other event comes first.
    pub fn wake_at(&self, now: Instant) -> Instant {
        let [untried, retry] = self.queues.each_ref().map(ReadyQueue::wake_at);
        let next_starts = self
            .pacer
            .iter()
            .map(Pacer::next_start)
            .chain(self.circuit.probe_times())
            .chain(self.isolation.deadline());
        next_starts.filter(|&time| time > now).fold(untried.min(retry), Instant::min)
    }

    /// Whether no send and no lease is under way.
    pub fn is_idle(&self) -> bool {
        self.in_flight == [0; 2] && !self.is_leasing
    }

    /// Decides what becomes of a job after an attempt, and what the attempt says about the link.
    fn settle(
        &mut self,
        lease: Lease,
        attempt: Attempt,
        duration: Duration,
        now: Instant,
    ) -> Action {
        let lane = lease.lane as usize;
        self.in_flight[lane] -= 1;
        let blame = self.circuit.record(&lease, &attempt, now);
        if blame == Blame::Job {
            self.queues[lane].count_finished(now);
        }
        let settlement = match attempt {
            Attempt::Sent(sent) => Settlement::Done(Outcome::Sent(sent)),
            Attempt::Skipped(outcome) => Settlement::Done(outcome),
            Attempt::Failed(Failure::Permanent(reason) | Failure::Unsendable(reason)) => {
                Settlement::Done(Outcome::Refused { reason })
            }
            Attempt::Failed(failure) => {
                let cost = duration + self.circuit.reconnection_cost();
                let (failures, wait) = job_backoff::after_failure(&lease, blame, cost);
                self.queues[Lane::after(failures) as usize].expect_due(now + wait);
                Settlement::Retry { wait, failures, reason: failure.to_string() }
            }
        };
        if let Some(wait) = settlement.acknowledgement_wait() {
            self.queues[Lane::Untried as usize].expect_due(now + wait);
        }
        Action::Settle(Box::new(lease.job), settlement)
    }

    /// Takes the job that may start now from its ready queue, if there is one.
    fn start_next(&mut self, now: Instant) -> Option<Lease> {
        if self.pacer.as_ref().is_some_and(|pacer| now < pacer.next_start()) {
            return None;
        }
        let mut lanes = Lane::ALL;
        if self.untried_in_a_row >= UNTRIED_PER_RETRY {
            lanes.reverse();
        }
        let lane = lanes
            .into_iter()
            .find(|&lane| self.queues[lane as usize].len() > 0 && self.startable(lane, now) > 0)?;
        let is_suspect = self.circuit.may_break_connection(self.queues[lane as usize].front()?);
        if !self.isolation.lets_start(is_suspect, self.in_flight.iter().sum(), now) {
            return None;
        }
        self.in_flight[lane as usize] += 1;
        self.untried_in_a_row = match lane {
            Lane::Untried => self.untried_in_a_row.saturating_add(1),
            Lane::Retry => 0,
        };
        self.pacer.iter_mut().for_each(|pacer| pacer.count_start(now));
        self.circuit.count_start(lane, now);
        self.queues[lane as usize].pop()
    }

    /// How many jobs of a lane the window and the circuit would let start now.
    fn startable(&self, lane: Lane, now: Instant) -> usize {
        // A probe should be the job that has failed least, so retries wait for the untried jobs.
        let untried = &self.queues[Lane::Untried as usize];
        if lane == Lane::Retry
            && self.circuit.is_open()
            && (untried.len() > 0 || untried.has_backlog())
        {
            return 0;
        }
        let in_flight: usize = self.in_flight.iter().sum();
        let free = (self.window - in_flight).min(self.lane_room(lane));
        free.min(self.circuit.allowance(lane, now))
    }

    /// How many more sends a lane may have under way. Retries leave a quarter of the window free,
    /// so that jobs which hang until their timeout cannot block new ones.
    fn lane_room(&self, lane: Lane) -> usize {
        let share = match lane {
            Lane::Untried => self.window,
            Lane::Retry => (self.window - self.window.div_ceil(4)).max(1),
        };
        share - self.in_flight[lane as usize]
    }

    /// How many more jobs of a lane to lease: those that can start now, and those that will
    /// probably start within [`PREFETCH_TIME`].
    fn room(&self, lane: Lane, now: Instant) -> usize {
        if self.is_paused {
            return 0;
        }
        let queue = &self.queues[lane as usize];
        let mut wanted = self.startable(lane, now);
        if !self.circuit.is_open() {
            // Prefetched untried jobs take each slot as it frees, so retries must be ready too.
            let freeing = self.queues[Lane::Untried as usize].prefetch(now);
            wanted = match lane {
                Lane::Untried => wanted + freeing,
                Lane::Retry => (wanted + freeing).min(self.lane_room(lane)) + queue.prefetch(now),
            };
        }
        let paced = self.pacer.as_ref().map(|pacer| pacer.starts_within(PREFETCH_TIME, now));
        wanted.min(paced.unwrap_or(usize::MAX)).saturating_sub(queue.len())
    }

    /// Asks the outbox for both lanes at once, so that neither wins a free slot by answering first.
    fn next_lease(&mut self, now: Instant) -> Option<Vec<LeaseRequest>> {
        if self.is_leasing {
            return None;
        }
        let requests: Vec<_> = (Lane::ALL.into_iter())
            .filter_map(|lane| {
                let room = self.room(lane, now);
                // Retries have all failed, so a bad urgent one must not take every probe.
                let is_probe = lane == Lane::Retry && self.circuit.is_open();
                self.queues[lane as usize].request(room, is_probe, now)
            })
            .collect();
        self.is_leasing = !requests.is_empty();
        self.is_leasing.then_some(requests)
    }
}
