//! The delivery reports and read reports that an originator gets.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Address, Application, MessageId, Timestamp, is_default, text};

/// What became of a message at one recipient.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Retrieved,
    Rejected,
    Expired,
    /// The handset could not make sense of the notification.
    Unrecognised,
    Unreachable,
    /// The recipient passed it on without fetching it.
    Forwarded,
    /// The recipient means to fetch it later. A final status follows.
    Deferred,
    /// The message has gone to a system that sends no reports. A bounce may still follow.
    Indeterminate,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// Whether a recipient read a message, as a read report states it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ReadStatus {
    Read,
    DeletedUnread,
}

impl fmt::Display for ReadStatus {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Read => "read",
            Self::DeletedUnread => "deleted without being read",
        })
    }
}

pub type ReadReport = Report<ReadStatus>;

/// A delivery report or, with [`ReadStatus`], a read report. It contains all that is needed to send
/// it, because it may outlive its message.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Report<S = Status> {
    /// The recipient that it is about.
    pub recipient: Address,
    pub message_id: MessageId,
    pub status: S,
    pub date: Timestamp,
    #[serde(default, skip_serializing_if = "is_default")]
    pub application: Application,
    /// Why it was not delivered, in words for the originator.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub reference: OriginatorIds,
}

impl<S> Report<S> {
    /// The ID that the originator knows the message by.
    pub fn known_id(&self) -> &str {
        self.reference.foreign_id.as_deref().unwrap_or(self.message_id.as_str())
    }
}

impl Report {
    /// Whether the message failed to reach the recipient. A rejection by the recipient is no
    /// failure. A rejection by anyone else is one, and is recognised by having a reason.
    pub fn is_failure(&self) -> bool {
        match self.status {
            Status::Expired | Status::Unreachable | Status::Unrecognised => true,
            Status::Rejected => self.reason.is_some(),
            _ => false,
        }
    }
}

/// The identifiers that the originator's system used for the message and its recipient.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct OriginatorIds {
    #[serde(skip_serializing_if = "is_default")]
    pub foreign_id: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub envelope_id: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub original_recipient: Option<String>,
}

/// A new status of a delivery. It becomes a [`Report`] if the originator asked for one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StatusUpdate {
    pub status: Status,
    pub date: Timestamp,
    pub reason: Option<String>,
    /// Whether the status is final. If it is not, another status may follow.
    pub is_final: bool,
}

impl StatusUpdate {
    pub fn new(status: Status, date: Timestamp) -> Self {
        let is_final = !matches!(status, Status::Deferred | Status::Indeterminate);
        Self { status, date, reason: None, is_final }
    }

    #[must_use]
    pub fn because(self, reason: &str) -> Self {
        Self { reason: Some(text::one_line(reason, 200)), ..self }
    }
}
