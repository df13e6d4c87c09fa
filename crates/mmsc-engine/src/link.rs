//! The ways out.

use std::sync::Arc;

use mmsc_core::Destination;
use mmsc_core::{Job, Message, MmsVersion, Msisdn, Notice, Report, Task, Token};

use crate::{Engine, StoreError, now};

/// A way out, such as the bearer of pushes. It may be given the same work more than once.
pub trait Link: Send + Sync + 'static {
    /// How many sends may be under way at once.
    fn window(&self) -> usize;

    fn send(&self, work: &Work) -> impl Future<Output = Result<(), Failure>> + Send;
}

/// A job with everything that its link needs.
#[derive(Debug, Clone)]
pub enum Work {
    Notification { to: Msisdn, token: Token, notice: Notice, message: Arc<Message> },
    Report { to: Msisdn, version: MmsVersion, report: Report },
}

/// Why work was not sent. The text goes into logs and timelines, so it holds no secret.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    /// The link is down. All of its work waits.
    #[error("{0}")]
    Unavailable(String),
    /// The link works, and did not take this. The rest of its work goes on.
    #[error("{0}")]
    Deferred(String),
}

impl Work {
    pub fn to(&self) -> &Msisdn {
        match self {
            Self::Notification { to, .. } | Self::Report { to, .. } => to,
        }
    }
}

impl Engine {
    /// Gathers what a job needs. `None` means that it is too late for it.
    pub(crate) async fn prepare(&self, job: &Job) -> Result<Option<Work>, StoreError> {
        if job.expires_at <= now() {
            return Ok(None);
        }
        let Destination::Handset(to) = job.destination.clone();
        Ok(match job.task.clone() {
            Task::Notify(notice) => (self.store.message(&job.message_id).await?).map(|message| {
                Work::Notification { to, token: job.token.clone(), notice, message }
            }),
            Task::Report(report) => {
                Some(Work::Report { version: self.version_of(&to).await?, to, report })
            }
        })
    }

    pub(crate) async fn give_up(&self, job: Job) {
        let outcome = mmsc_store::Outcome::GivenUp { reason: "it has expired".into() };
        self.store.settle(job, outcome, now()).await;
    }
}
