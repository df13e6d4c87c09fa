//! One attempt at one job: loading its payload, and giving that to the link.

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures_util::FutureExt;
use mmsc_core::{Job, Outcome};
use tokio::time::{Instant, timeout};

use super::{Failure, Link, Loaded, Payload, give_up};
use crate::scheduler::Attempt;
use crate::{Engine, StoreError, now};

impl Engine {
    /// Like [`Payload::load`], for a job that may be sent. It gives up a job that has expired, and
    /// holds back one that a cancellation or an erasure is about to remove.
    pub(crate) async fn load_if_wanted<P: Payload>(
        &self,
        job: &Job,
    ) -> Result<Loaded<P>, StoreError> {
        if job.expires_at <= now() {
            Ok(give_up("it has expired"))
        } else if let Some(until) = self.blocked_until(job).await? {
            Ok(Err(Outcome::Blocked { until }))
        } else {
            P::load(self, job).await
        }
    }

    /// Gives the result of the attempt, and how long it took.
    ///
    /// A panic fails this job alone, so that one message which meets a bug cannot stop its link.
    pub(super) async fn attempt_job<P: Payload>(
        &self,
        link: &dyn Link<P>,
        job: &Job,
        send_timeout: Duration,
    ) -> (Attempt, Duration) {
        let start = Instant::now();
        let attempt = AssertUnwindSafe(self.load_and_send(link, job, send_timeout)).catch_unwind();
        let attempt = attempt.await.unwrap_or_else(|_| {
            tracing::error!("the attempt at a job has panicked; this is a bug in mmsc");
            Attempt::Failed(Failure::Local("an internal error has occurred".into()))
        });
        let duration = start.elapsed();
        self.metrics.count_send(&job.destination.link(), &attempt, duration);
        (attempt, duration)
    }

    async fn load_and_send<P: Payload>(
        &self,
        link: &dyn Link<P>,
        job: &Job,
        send_timeout: Duration,
    ) -> Attempt {
        let payload = match self.load_if_wanted(job).await {
            Ok(Ok(payload)) => payload,
            Ok(Err(outcome)) => return Attempt::Skipped(outcome),
            Err(error) => return Attempt::Failed(error.into()),
        };
        if let Some(outcome) = link.skip(&payload, job) {
            return Attempt::Skipped(outcome);
        }
        match timeout(send_timeout, link.send(self, &payload, job)).await {
            Ok(result) => result.map_or_else(Attempt::Failed, Attempt::Sent),
            Err(_) => Attempt::Failed(Failure::Unavailable("no answer in time".into())),
        }
    }
}
