//! What a [`Scheduler`](super::Scheduler) is told, and what it asks for in return.

use std::time::Duration;

use mmsc_core::{Handover, Job, Outcome, Sent, Timestamp};
use mmsc_store::{Arrivals, Lease, LeaseQuery};

use crate::Failure;

/// Something that has happened to a link or its queue.
#[derive(Debug)]
pub enum Event {
    /// The time that [`Scheduler::wake_at`](super::Scheduler::wake_at) gave has come.
    Tick,
    /// A commit has created jobs for the link.
    Arrived(Arrivals),
    /// An [`Action::Lease`] has been carried out.
    Leased(Vec<LeaseResult>),
    /// An [`Action::Send`] has ended, after so long.
    Finished(Box<Lease>, Attempt, Duration),
    /// A link that keeps a connection open, as SMPP does, has made it.
    Connected,
    /// Such a link has no connection, for this reason.
    Disconnected(String),
    /// No send is to start until [`Event::Resume`]. Those under way go on.
    Pause,
    Resume,
    /// The operator has made the failed jobs due, and wants a link that is down probed now.
    Flush,
}

/// How one attempt at a job ended.
#[derive(Debug, Clone)]
pub enum Attempt {
    Sent(Sent),
    Failed(Failure),
    /// The job ended without the link being used, for example because it had expired.
    Skipped(Outcome),
}

impl Attempt {
    /// Whether the other side was asked, so that the attempt says something about the link.
    pub fn used_link(&self) -> bool {
        !matches!(self, Self::Skipped(_) | Self::Failed(Failure::Local(_) | Failure::Unsendable(_)))
    }
}

/// Something that the scheduler wants done.
#[derive(Debug)]
pub enum Action {
    /// Send this job, and report with [`Event::Finished`].
    Send(Box<Lease>),
    /// Lease jobs from the outbox, and report with one [`Event::Leased`].
    Lease(Vec<LeaseRequest>),
    /// Return these jobs to the outbox untried.
    Release(Vec<Lease>),
    /// Record what has become of this job.
    Settle(Box<Job>, Settlement),
    /// Show this as the link's health.
    Report(LinkState),
}

/// A request for due jobs of one lane.
#[derive(Debug, Clone, Copy)]
pub struct LeaseRequest {
    pub query: LeaseQuery,
    /// Whether the scheduler also needs to know when the lane's next job becomes due.
    pub wants_next_due: bool,
}

/// The outbox's answer to a [`LeaseRequest`].
#[derive(Debug)]
pub struct LeaseResult {
    pub request: LeaseRequest,
    pub leases: Vec<Lease>,
    /// How long until it is worth asking again: until the next job is due, or a store that has
    /// failed may be back.
    pub next_due_in: Option<Duration>,
}

/// What becomes of a job after an attempt.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Settlement {
    Done(Outcome),
    /// The job is tried again after `wait`. It has `failures` as its new count.
    Retry {
        wait: Duration,
        failures: u32,
        reason: String,
    },
}

impl Settlement {
    /// The outcome to store, with the wait counted from the wall-clock time `now`.
    pub fn into_outcome(self, now: Timestamp) -> Outcome {
        match self {
            Self::Done(outcome) => outcome,
            Self::Retry { wait, failures, reason } => {
                Outcome::Postponed { until: now + wait, failures, reason }
            }
        }
    }

    /// How long a job that has been sent waits for its acknowledgement before it is due again.
    pub(super) fn acknowledgement_wait(&self) -> Option<Duration> {
        match self {
            Self::Done(Outcome::Sent(Sent {
                handover: Handover::Unacknowledged(wait), ..
            })) => Some(*wait),
            _ => None,
        }
    }
}

/// Whether a link works, as its attempts and its connection show.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum LinkState {
    Up,
    /// The text is the reason for the latest failure.
    Down(String),
}
