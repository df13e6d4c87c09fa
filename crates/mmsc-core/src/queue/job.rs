//! Work that waits in the outbox.

use std::fmt;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{
    BodyId, CampaignBatch, Destination, MessageId, MmsVersion, Named, Priority, ReadReport, Report,
    Revision, Status, StoredPush, Timestamp, Token, is_default,
};

/// One item of work in the outbox, usually something to send. It is created in the same transaction
/// as the change that causes it, and kept until it is done.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Job {
    /// The token of the delivery that created the job, and whose timeline records the outcome.
    pub token: Token,
    pub message_id: MessageId,
    pub destination: Destination,
    pub priority: Priority,
    /// Whether the job belongs to a campaign, and so ranks below all other jobs.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_bulk: bool,
    /// The time at which the job is dropped if it has not been sent.
    pub expires_at: Timestamp,
    pub task: Task,
    /// The number of times that the job has been sent without being acknowledged.
    #[serde(default, skip_serializing_if = "is_default")]
    pub sends: usize,
    /// For a notification, the number of times that the handset has been notified before.
    #[serde(default, skip_serializing_if = "is_default")]
    pub earlier_notifications: usize,
}

/// What a job does, with the data that it needs for that.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Task {
    Notify(NotificationFields),
    /// Sends a text with the message's pickup URL.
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
    /// Reports a failure to a subscriber as a message, because they asked for no delivery report.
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

    /// Returns `None` if the data has another form, for example after a peer's protocol was
    /// changed.
    pub fn read<T: DeserializeOwned>(&self) -> Option<T> {
        T::deserialize(&self.0).ok()
    }
}

/// The kind of a job, which distinguishes the jobs of one delivery from each other.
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

/// The result of a job that a link has successfully handed over to the other side.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Sent {
    pub handover: Handover,
    /// The ID under which the other side keeps the message, if it has named one.
    pub remote_id: Option<String>,
    /// Set if the job is a push, and an SMSC keeps it until the phone can be reached.
    pub stored_push: Option<StoredPush>,
}

impl From<Handover> for Sent {
    fn from(handover: Handover) -> Self {
        Self { handover, remote_id: None, stored_push: None }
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
    /// The job has been sent, and is sent again after this time unless it is acknowledged.
    Unacknowledged(Duration),
}

/// The fields of a notification that could change over time. They are fixed once, because a
/// repeated notification must have the same bytes.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct NotificationFields {
    pub version: MmsVersion,
    pub lifetime_seconds: u64,
    /// The size in bytes to announce if the message will be shrunk. A handset might reject the
    /// message without fetching it if the original size were announced.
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

/// A job's key, made of its delivery's token and its kind, so that the outbox never holds the same
/// work twice.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct JobId(String);

impl JobId {
    pub fn new(token: &Token, kind: JobKind) -> Self {
        Self(format!("{}.{}", token.reveal(), kind.name()))
    }

    /// Returns the ID as text. The text contains the delivery's token, which is a secret.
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
    /// A job for the internal link `campaign`. It belongs to no delivery, and never expires.
    pub(crate) fn for_campaign_link(task: Task, message_id: &MessageId, now: Timestamp) -> Self {
        Self {
            token: Token::generate(now),
            message_id: message_id.clone(),
            destination: Destination::Campaign(message_id.clone()),
            priority: Priority::Normal,
            is_bulk: false,
            expires_at: Timestamp::from_millis(i64::MAX),
            task,
            sends: 0,
            earlier_notifications: 0,
        }
    }

    pub fn id(&self) -> JobId {
        JobId::new(&self.token, self.kind())
    }

    /// The job's rank in its queue, from 0 (most urgent) to 3 (bulk). The outbox's SQL queries list
    /// all four values.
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

/// The exponential back-off after `failures` failures in a row. It starts at `first` and doubles up
/// to `max`.
pub fn backoff(failures: u32, first: Duration, max: Duration) -> Duration {
    first.saturating_mul(2u32.saturating_pow(failures.saturating_sub(1))).min(max)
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
