//! A link is an outbound channel with a queue of its own: the bearer of pushes, the mail relay, a
//! peer or a provider. This module has what a link must do, and the task that feeds it.

mod attempt;
mod dispatcher;
mod health;

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
pub use dispatcher::run_link;
pub(crate) use health::LinkRegistry;
pub use health::{DamagedRecords, Health, LinkReport};
use mmsc_core::{Job, Live, Outcome, Sent};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::scheduler::{LinkState, Rate};
use crate::{Engine, StoreError};

/// Sends payloads of type `P` to one other system. It may be given the same job more than once.
#[async_trait]
pub trait Link<P>: Send + Sync + 'static {
    /// The link's limits. They are read once, when the link starts.
    fn limits(&self) -> LinkLimits;

    /// `engine` is the configuration snapshot that this attempt runs under.
    async fn send(&self, engine: &Engine, payload: &P, job: &Job) -> Result<Sent, Failure>;

    /// The outcome of a job that this link ends without sending, as after its last repeat.
    fn skip(&self, _: &P, _: &Job) -> Option<Outcome> {
        None
    }

    /// Looks after the link's connections for as long as it runs, if they need that.
    async fn maintain(&self, _: LinkContext) {}

    /// A line for each of the link's servers, for the operator. It must hold no secret.
    fn describe(&self) -> Vec<String> {
        Vec::new()
    }

    /// Tries each of those servers, in the same order, without sending a message.
    async fn check(&self) -> Vec<Result<(), Failure>> {
        Vec::new()
    }

    /// Whether a running server must restart this link after another process has checked it.
    fn check_disturbs_server(&self) -> bool {
        false
    }
}

/// The limits on a link's sends: how many at once, at what rate, and for how long each.
#[derive(Debug, Clone, Copy)]
pub struct LinkLimits {
    /// The most sends that may be under way at once.
    pub window: NonZeroUsize,
    pub rate: Option<Rate>,
    /// How long one send may take.
    pub send_timeout: Duration,
}

impl LinkLimits {
    /// Limits with this window, no rate and a timeout of 30 seconds.
    pub fn with_window(window: usize) -> Self {
        let window = NonZeroUsize::new(window).unwrap_or(NonZeroUsize::MIN);
        Self { window, rate: None, send_timeout: Duration::from_secs(30) }
    }
}

/// What [`Link::maintain`] works with.
pub struct LinkContext {
    pub engine: Live<Arc<Engine>>,
    /// It is cancelled after the link's last send. `maintain` must then close its connections and
    /// return.
    pub stop: CancellationToken,
    connection: watch::Sender<Option<LinkState>>,
}

impl LinkContext {
    /// Reports the state of a connection that is kept open. It keeps the link's health true while
    /// nothing is sent.
    pub fn report(&self, state: LinkState) {
        self.connection.send_replace(Some(state));
    }
}

/// The content of a job, read from the store in the form that one kind of link needs.
pub trait Payload: Sized + Send + Sync + 'static {
    fn load(
        engine: &Engine,
        job: &Job,
    ) -> impl Future<Output = Result<Loaded<Self>, StoreError>> + Send;
}

/// A job's payload, or the outcome of a job that leaves its link nothing to send.
pub type Loaded<P> = Result<P, Outcome>;

/// Why a job was not sent. The text goes into logs and timelines, so it must hold no secret.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    /// There is no connection, so the job cannot be the cause. The whole queue waits.
    #[error("{0}")]
    Unreachable(String),
    /// The other side has failed, as with HTTP 502 or a timeout. The cause may be the link or this
    /// job, and the attempts at other jobs will show which.
    #[error("{0}")]
    Unavailable(String),
    /// The other side works, and has declined this job for now. The job is retried.
    #[error("{0}")]
    Transient(String),
    /// The other side works, and will never take this job. The originator is told the text.
    #[error("{0}")]
    Permanent(String),
    /// Something in this server has failed, and the other side was not asked. The job is retried.
    #[error("{0}")]
    Local(String),
    /// The link can never carry this job, and the other side was not asked. The originator is told
    /// the text.
    #[error("{0}")]
    Unsendable(String),
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        Self::Local(error.to_string())
    }
}

pub(crate) fn give_up<P>(reason: &str) -> Loaded<P> {
    Err(Outcome::GivenUp { reason: reason.into() })
}
