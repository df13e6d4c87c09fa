//! Work that waits in the outbox.

use std::fmt;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{
    BodyId, CampaignBatch, Destination, MessageId, MmsVersion, Named, Priority, ReadReport, Report,
    Revision, Status, Timestamp, Token, is_default,
};

/// One thing to send. It is made in the transaction that calls for it, and kept until it is sent.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Job {
    /// The delivery that it comes from, and whose timeline records the outcome.
    pub token: Token,
    pub message_id: MessageId,
    pub destination: Destination,
    pub priority: Priority,
    /// It is a campaign's, and goes after all other work.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_bulk: bool,
    /// When it is given up.
    pub expires_at: Timestamp,
    pub task: Task,
    /// How often it has gone out and not been acknowledged.
    #[serde(default, skip_serializing_if = "is_default")]
    pub sends: usize,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Task {
    Notify(NotificationFields),
    /// Sends a text with the link to the message.
    #[serde(rename = "invite")]
    SendPickupText(NotificationFields),
    Report(Report),
    ReadReport(ReadReport),
    /// Asks a handset to drop a message that it has retrieved.
    Recall,
    /// Hands the message to another system.
    Send,
    /// Looks the recipient up again.
    Route,
    /// Tells a handset of a failure in a message, since it asked for no report.
    Bounce(Report),
    /// Answers a peer's request. It belongs to no delivery.
    Answer(LinkData),
    /// Turns one batch of a campaign's recipients into deliveries.
    Expand(CampaignBatch),
    /// Ends a [`BodyHold`](crate::BodyHold).
    ReleaseBody(BodyId),
}

/// Data that an interface leaves in a job for its own link. Only that protocol knows its form.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct LinkData(serde_json::Value);

impl LinkData {
    pub fn new(data: &impl Serialize) -> Result<Self, serde_json::Error> {
        serde_json::to_value(data).map(Self)
    }

    /// Gives `None` for data of another form, as when a peer's protocol has been changed.
    pub fn read<T: DeserializeOwned>(&self) -> Option<T> {
        T::deserialize(&self.0).ok()
    }
}

/// Tells the jobs of one delivery apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum JobKind {
    Notify,
    Report(Status),
    ReadReport,
    Recall,
    Send,
    Route,
    Answer,
    Expand,
    ReleaseBody,
}

impl JobKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Notify => "notify",
            Self::Report(status) => status.name(),
            Self::ReadReport => "read",
            Self::Recall => "recall",
            Self::Send => "send",
            Self::Route => "route",
            Self::Answer => "answer",
            Self::Expand => "expand",
            Self::ReleaseBody => "release",
        }
    }
}

/// A job that a link has handed over to the other side.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Sent {
    pub handover: Handover,
    /// The ID under which the other side keeps the message, if it has named one.
    pub remote_id: Option<String>,
}

impl From<Handover> for Sent {
    fn from(handover: Handover) -> Self {
        Self { handover, remote_id: None }
    }
}

/// What can be expected of the other side after a job has been handed over.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Handover {
    /// The other side has it, and will report if it was asked to.
    Taken,
    /// The other side has it, and no report can be expected.
    Untraceable,
    /// The other side is the recipient.
    Delivered,
    /// It has gone out, and goes again after this long unless it is acknowledged.
    Unacknowledged(Duration),
}

/// The values of a notification that time would change. They are fixed once, since a repeated
/// notification must be the same bytes.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct NotificationFields {
    pub version: MmsVersion,
    pub lifetime_seconds: u64,
    /// In place of the message's own size, for which a handset might turn it down unseen.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub size: Option<u64>,
    /// The message has gone into the recipient's MMBox.
    #[serde(default, skip_serializing_if = "is_default")]
    pub stored: bool,
    /// Manual retrieval is recommended, for this reason.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub manual: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub revision: Option<Box<Revision>>,
}

/// Names a job by what it does, so that the outbox never holds the same work twice.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct JobId(String);

impl JobId {
    pub fn new(token: &Token, kind: JobKind) -> Self {
        Self(format!("{}.{}", token.reveal(), kind.name()))
    }

    /// It holds the token.
    pub fn reveal(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for JobId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "JobId(…{})", self.0.rsplit('.').next().unwrap_or_default())
    }
}

impl Job {
    pub fn id(&self) -> JobId {
        JobId::new(&self.token, self.kind())
    }

    /// 0 is the most urgent, and 3 the least. The outbox's queries name all four.
    pub fn rank(&self) -> u8 {
        if self.is_bulk { 3 } else { self.priority as u8 }
    }

    pub fn kind(&self) -> JobKind {
        match &self.task {
            Task::Notify(_) | Task::SendPickupText(_) => JobKind::Notify,
            Task::Report(report) | Task::Bounce(report) => JobKind::Report(report.status),
            Task::ReadReport(_) => JobKind::ReadReport,
            Task::Recall => JobKind::Recall,
            Task::Send => JobKind::Send,
            Task::Route => JobKind::Route,
            Task::Answer(_) => JobKind::Answer,
            Task::Expand(_) => JobKind::Expand,
            Task::ReleaseBody(_) => JobKind::ReleaseBody,
        }
    }
}

/// The wait after so many failures in a row: it starts at `first` and doubles up to `longest`.
pub fn backoff(failures: u32, first: Duration, longest: Duration) -> Duration {
    first.saturating_mul(2u32.saturating_pow(failures.saturating_sub(1))).min(longest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wait_doubles_up_to_its_limit() {
        let wait = |failures| backoff(failures, Duration::from_secs(1), Duration::from_secs(30));
        assert_eq!([1, 2, 3, 6, u32::MAX].map(|n| wait(n).as_secs()), [1, 2, 4, 30, 30]);
    }
}
