//! The circuit breaker of a link: whether it is down, and how often it is probed meanwhile.
//!
//! A probe is an ordinary send. Any answer that shows a working link ends the outage.

use std::time::{Duration, Instant};

use mmsc_core::backoff;
use mmsc_store::{Lane, Lease};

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

/// Whom the result of an attempt says something about.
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
    /// A link that keeps a connection has said that it has none.
    is_disconnected: bool,
    outage: Option<Outage>,
}

struct Outage {
    cause: Cause,
    /// The number of failures in a row with this cause.
    failures: u32,
    /// When the next probe may start, for each [`Lane`].
    next_probe: [Instant; 2],
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Cause {
    Unreachable,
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
            // The job fails again although the link has worked since its last failure.
            Attempt::Failed(Failure::Unavailable(_))
                if lease.failures > 0 && self.state == Some(LinkState::Up) =>
            {
                Blame::Job
            }
            Attempt::Failed(Failure::Unavailable(reason)) => {
                if !self.is_disconnected {
                    self.open(Cause::Errors, reason, now);
                }
                Blame::Either
            }
        }
    }

    pub(super) fn connected(&mut self) {
        self.is_disconnected = false;
        self.close();
    }

    pub(super) fn disconnected(&mut self, reason: String, now: Instant) {
        self.is_disconnected = true;
        if self.outage.as_ref().is_none_or(|outage| outage.cause != Cause::Unreachable) {
            self.open(Cause::Unreachable, &reason, now);
        }
        self.set_state(LinkState::Down(reason));
    }

    /// How many jobs of a lane may start now, while `in_flight` sends are under way on the link.
    pub(super) fn allowance(&self, lane: Lane, in_flight: usize, now: Instant) -> usize {
        let Some(Outage { cause, next_probe, .. }) = &self.outage else { return usize::MAX };
        // Among errors, a probe that hangs may be a bad job, and must not hold up the next.
        let may_overlap = *cause == Cause::Errors;
        usize::from(now >= next_probe[lane as usize] && (in_flight == 0 || may_overlap))
    }

    pub(super) fn count_start(&mut self, lane: Lane, now: Instant) {
        if let Some(outage @ Outage { cause: Cause::Errors, .. }) = &mut self.outage {
            outage.next_probe[lane as usize] = now + probe_gap(lane, outage.failures);
        }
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
        let earlier = self.outage.take().filter(|outage| outage.cause == cause);
        let failures = earlier.as_ref().map_or(1, |outage| outage.failures.saturating_add(1));
        self.outage = Some(match (cause, earlier) {
            // The other sends of the window fail together with the first, and tell nothing new.
            (Cause::Unreachable, Some(earlier))
                if earlier.next_probe.iter().all(|&at| at > now) =>
            {
                earlier
            }
            (Cause::Unreachable, _) => {
                let wait = backoff(failures, UNREACHABLE_WAIT.0, UNREACHABLE_WAIT.1);
                Outage { cause, failures, next_probe: [now + wait; 2] }
            }
            (Cause::Errors, Some(earlier)) => Outage { failures, ..earlier },
            (Cause::Errors, None) => {
                let next_probe = Lane::ALL.map(|lane| now + probe_gap(lane, failures));
                Outage { cause, failures, next_probe }
            }
        });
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

/// The gap between the probes of a lane after so many errors in a row.
fn probe_gap(lane: Lane, failures: u32) -> Duration {
    match lane {
        Lane::Untried => backoff(failures, UNTRIED_GAP.0, UNTRIED_GAP.1),
        Lane::Retry => RETRY_GAP,
    }
}
