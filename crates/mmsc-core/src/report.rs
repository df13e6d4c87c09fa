//! What an originator is told about a message.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Address, Application, MessageId, Timestamp, is_default};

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
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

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

/// A delivery report. It needs nothing else to be sent, for it may outlive its message.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Report<S = Status> {
    /// The recipient that it is about.
    pub recipient: Address,
    pub message_id: MessageId,
    pub status: S,
    pub date: Timestamp,
    #[serde(default, skip_serializing_if = "is_default")]
    pub application: Application,
}
