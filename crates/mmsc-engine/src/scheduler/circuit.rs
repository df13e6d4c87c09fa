//! The circuit breaker of a link: whether it is down, and how often it is probed meanwhile.
//!
//! A probe is an ordinary send. Any answer that shows a working link ends the outage.

use std::time::{Duration, Instant};

use mmsc_core::backoff;
use mmsc_store::{Lane, Lease};

use super::suspects::Suspects;
use super::{Attempt, LinkState};
use crate::Failure;

/// The first and the longest wait between probes of a link that cannot be reached.
const UNREACHABLE_WAIT: (Duration, Duration) =
    (Duration::from_millis(250), Duration::from_secs(10));

/// The first and the longest gap between untried jobs on a link that answers with errors. The gap
/// is short because the errors may be due to a few bad jobs, with good ones waiting behind them.
const UNTRIED_GAP: (Duration, Duration) = (Duration::from_millis(10), Duration::from_millis(100));

/// The gap between retries on a link that answers with errors.
const RETRY_GAP: Duration = Duration::from_millis(250);

/// A job that breaks the connection is backed off as if its attempt had taken this long, because
/// the whole link stands still until it has connected again.
const RECONNECTION_COST: Duration = Duration::from_secs(5);

/// Whether the result of an attempt is due to the job or to the link.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Blame {
    /// It is the job's own result, good or bad.
    Job,
    /// The link could not be reached, so any other job would have failed too.
    Link,
    /// The job failed, and it is not yet known whether other jobs would.
    Either,
}

/// The health of a link. The circuit is *open* during an outage, and then only probes are sent.
#[derive(Default)]
pub(super) struct Circuit {
    /// `None` until the first attempt or connection.
    state: Option<LinkState>,
    has_changed: bool,
    /// The link keeps one connection for all of its sends, and reports on it.
    has_shared_connection: bool,
    /// Such a link has said that it has no connection.
    is_disconnected: bool,
    outage: Option<Outage>,
    suspects: Suspects,
}

/// A time during which the link is down.
struct Outage {
    cause: Cause,
    /// The number of probes that have been started.
    probes: u32,
    /// When the next probe may start, for each [`Lane`].
    next_probe: [Instant; 2],
}

/// Why a link is down.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Cause {
    /// No connection can be made.
    Unreachable,
    /// Jobs get errors, or no answer.
    Errors,
}

impl Circuit {
    pub(super) fn is_open(&self) -> bool {
        self.outage.is_some()
    }

    /// Learns from an attempt at `lease`, and says whom its result is to be blamed on.
    pub(super) fn record(&mut self, lease: &Lease, attempt: &Attempt, now: Instant) -> Blame {
        match attempt {
            Attempt::Skipped(_) | Attempt::Failed(Failure::Local(_) | Failure::Unsendable(_)) => {
                // The link was not used, so the next job may take this one's turn as a probe.
                self.outage
                    .iter_mut()
                    .for_each(|outage| outage.next_probe[lease.lane as usize] = now);
                Blame::Job
            }
            Attempt::Sent(_) | Attempt::Failed(Failure::Transient(_) | Failure::Permanent(_)) => {
                self.suspects.note_answer(lease);
                // An answer may be handled after the report that its connection has ended.
                if !self.is_disconnected {
                    self.close();
                }
                Blame::Job
            }
            Attempt::Failed(Failure::Unreachable(reason)) => {
                self.open(Cause::Unreachable, reason, now);
                Blame::Link
            }
            Attempt::Failed(Failure::Unavailable(reason)) => {
                let others_fail =
                    self.outage.as_ref().is_some_and(|one| one.cause == Cause::Errors);
                if self.suspects.note_error(lease, others_fail) {
                    return Blame::Job;
                }
                if !self.is_disconnected {
                    self.open(Cause::Errors, reason, now);
                }
                Blame::Either
            }
        }
    }

    /// Whether this job has failed in a way that may have broken the link's one connection.
    pub(super) fn may_break_connection(&self, lease: &Lease) -> bool {
        self.has_shared_connection && self.suspects.contains(lease)
    }

    /// What an attempt that has just failed has cost the link besides its own time.
    pub(super) fn reconnection_cost(&self) -> Duration {
        if self.is_disconnected { RECONNECTION_COST } else { Duration::ZERO }
    }

    pub(super) fn connected(&mut self) {
        self.is_disconnected = false;
        self.close();
    }

    pub(super) fn disconnected(&mut self, reason: &str, now: Instant) {
        (self.has_shared_connection, self.is_disconnected) = (true, true);
        self.open(Cause::Unreachable, reason, now);
    }

    /// How many jobs of a lane may start now. A probe does not wait for the one before it, which
    /// may be a bad job that hangs.
    pub(super) fn allowance(&self, lane: Lane, now: Instant) -> usize {
        let is_probe_due = |outage: &Outage| usize::from(now >= outage.next_probe[lane as usize]);
        self.outage.as_ref().map_or(usize::MAX, is_probe_due)
    }

    pub(super) fn count_start(&mut self, lane: Lane, now: Instant) {
        let Some(outage) = &mut self.outage else { return };
        outage.probes = outage.probes.saturating_add(1);
        let next = now + outage.cause.probe_gap(lane, outage.probes);
        match outage.cause {
            Cause::Unreachable => outage.next_probe = [next; 2],
            Cause::Errors => outage.next_probe[lane as usize] = next,
        }
    }

    pub(super) fn probe_now(&mut self, now: Instant) {
        self.outage.iter_mut().for_each(|outage| outage.next_probe = [now; 2]);
    }

    pub(super) fn probe_times(&self) -> impl Iterator<Item = Instant> {
        self.outage.iter().flat_map(|outage| outage.next_probe)
    }

    /// The link's state, if it has changed since the last call.
    pub(super) fn take_change(&mut self) -> Option<LinkState> {
        if std::mem::take(&mut self.has_changed) { self.state.clone() } else { None }
    }

    fn open(&mut self, cause: Cause, reason: &str, now: Instant) {
        self.set_state(LinkState::Down(reason.into()));
        if self.outage.as_ref().is_none_or(|outage| outage.cause != cause) {
            let next_probe = Lane::ALL.map(|lane| now + cause.probe_gap(lane, 0));
            self.outage = Some(Outage { cause, probes: 0, next_probe });
        }
    }

    fn close(&mut self) {
        self.outage = None;
        self.set_state(LinkState::Up);
    }

    fn set_state(&mut self, state: LinkState) {
        self.has_changed |= self.state.as_ref() != Some(&state);
        self.state = Some(state);
    }
}

impl Cause {
    /// The wait before a lane's next probe, after so many probes.
    fn probe_gap(self, lane: Lane, probes: u32) -> Duration {
        let (first, longest) = match (self, lane) {
            (Self::Unreachable, _) => UNREACHABLE_WAIT,
            (Self::Errors, Lane::Untried) => UNTRIED_GAP,
            (Self::Errors, Lane::Retry) => return RETRY_GAP,
        };
        backoff(probes.saturating_add(1), first, longest)
    }
}
