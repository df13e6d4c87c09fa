//! What can happen to a delivery, and what it asks for in return.

use serde::{Deserialize, Serialize};

use crate::{BodyId, Job, JobId};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    /// The time that [`Delivery::due`](super::Delivery::due) gave has come.
    Timer,
    Notified,
    NotificationFailed(String),
    /// The whole message has been written to the handset's connection.
    Fetched {
        user_agent: String,
    },
    /// The connection of the last `Fetched` broke, so the end may not have arrived.
    FetchBroken,
    Answered {
        answer: Answer,
        report_allowed: bool,
    },
    ReportSent,
    ReportFailed(String),
}

/// What a handset says about a message that it was notified of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Answer {
    Retrieved,
    Rejected,
    Deferred,
    Unrecognised,
}

/// What must be committed together with a delivery's new state.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Effect {
    Enqueue(Box<Job>),
    Withdraw(JobId),
    /// The body has one holder less.
    Release(BodyId),
}
