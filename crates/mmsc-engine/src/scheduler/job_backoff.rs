//! How long a job waits after a failed attempt.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use mmsc_core::backoff;
use mmsc_store::Lease;

use super::circuit::Blame;

/// The wait after a job's first failure. It doubles with each further one.
const FIRST_WAIT: Duration = Duration::from_secs(1);

/// The longest wait of a job that fails while its link works.
const MAX_WAIT: Duration = Duration::from_secs(600);

/// While the link may be at fault, a job's failures count only up to this number. That keeps its
/// wait to about four seconds, so that it goes soon after the link is back.
pub(super) const MAX_FAILURES_IN_OUTAGE: u32 = 3;

/// A job that fails on a working link waits at least this many times as long as its attempt took,
/// up to [`MAX_WAIT`]. So one that hangs until its timeout takes little of the link's time.
const WAIT_PER_ATTEMPT_TIME: u32 = 20;

/// Gives the job's new count of failures, and the wait after an attempt that has cost the link
/// `duration`.
pub(super) fn after_failure(lease: &Lease, blame: Blame, duration: Duration) -> (u32, Duration) {
    let next = lease.failures.saturating_add(1);
    let (failures, wait) = match blame {
        Blame::Link => return (lease.failures, Duration::ZERO),
        Blame::Either => {
            let capped = next.min(MAX_FAILURES_IN_OUTAGE);
            (capped.max(lease.failures), backoff(capped, FIRST_WAIT, MAX_WAIT))
        }
        // The first failure may be a mishap, however long it took.
        Blame::Job if next == 1 => (next, FIRST_WAIT),
        Blame::Job => {
            let for_its_time = duration.saturating_mul(WAIT_PER_ATTEMPT_TIME).min(MAX_WAIT);
            (next, backoff(next, FIRST_WAIT, MAX_WAIT).max(for_its_time))
        }
    };
    (failures, wait + jitter(lease, wait))
}

/// Up to a quarter of `wait`, different for each job. Without it, a good job that failed together
/// with a bad one, as on a connection that the bad one broke, would always be retried with it.
fn jitter(lease: &Lease, wait: Duration) -> Duration {
    let mut hasher = DefaultHasher::new();
    (lease.job.id(), lease.failures).hash(&mut hasher);
    wait * (hasher.finish() % 256) as u32 / 1024
}
