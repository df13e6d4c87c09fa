//! One job, from its lease to its outcome.

use std::sync::Arc;
use std::time::Duration;

use mmsc_core::{Handover, Outcome, Timestamp, backoff};
use mmsc_store::Lease;
use tokio::time::{Instant, timeout};

use crate::{Engine, Failure, Link, now};

/// The first and the longest wait of a job that a working link did not take.
const JOB_PAUSE: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(600));

/// What one send says about the link and the queue.
pub(super) enum Sent {
    Taken,
    Skipped,
    Postponed(Timestamp),
    LinkDown(String),
}

impl Engine {
    pub(super) async fn send<L: Link>(self: Arc<Self>, link: Arc<L>, lease: Lease) -> Sent {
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
