//! The ways out.

use std::time::Duration;

use mmsc_core::{Handover, Job, Outcome};

use crate::{Engine, StoreError, now};

/// A way out, such as the bearer of pushes. It may be given the same work more than once.
pub trait Link: Send + Sync + 'static {
    type Work: Prepare;

    /// How long one send may take.
    const PATIENCE: Duration = Duration::from_secs(30);

    /// How many sends may be under way at once.
    fn window(&self) -> usize;

    fn send(
        &self,
        work: &Self::Work,
        job: &Job,
    ) -> impl Future<Output = Result<Handover, Failure>> + Send;
}

/// A job's content, in the form that some links take.
pub trait Prepare: Sized + Send + Sync {
    fn prepare(
        engine: &Engine,
        job: &Job,
    ) -> impl Future<Output = Result<Prepared<Self>, StoreError>> + Send;
}

/// The work, or the outcome of a job that leaves its link nothing to do.
pub type Prepared<W> = Result<W, Outcome>;

/// Why work was not sent. The text goes into logs and timelines, so it holds no secret.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    /// The link is down. All of its work waits.
    #[error("{0}")]
    Unavailable(String),
    /// The link works, and did not take this. The rest of its work goes on.
    #[error("{0}")]
    Deferred(String),
    /// The link will never take this. The originator is told the text.
    #[error("{0}")]
    Refused(String),
}

pub(crate) fn give_up<W>(reason: &str) -> Prepared<W> {
    Err(Outcome::GivenUp { reason: reason.into() })
}

impl Engine {
    /// Gathers what a job needs. `None` means that nothing is to be sent, and the job is settled.
    pub(crate) async fn prepare<W: Prepare>(&self, job: &Job) -> Result<Option<W>, StoreError> {
        let prepared = if job.expires_at <= now() {
            give_up("it has expired")
        } else {
            W::prepare(self, job).await?
        };
        if let Err(outcome) = &prepared {
            self.store.settle(job.clone(), outcome.clone(), now()).await;
        }
        Ok(prepared.ok())
    }
}
