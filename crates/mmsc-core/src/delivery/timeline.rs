//! The record of what happened to a delivery, for the operator's questions.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::HandsetResponse;
use crate::{NotStored, ReadStatus, Status, Timestamp, Unroutable};

/// The most entries that a timeline keeps, since a handset can cause any number of them. When the
/// timeline is full, the middle entry is dropped.
const MAX_ENTRIES: usize = 64;

/// One event in the history of a delivery, as the operator sees it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TimelineEntry {
    Accepted,
    Unroutable(Unroutable),
    /// The originator asked for delivery at this time.
    Scheduled(Timestamp),
    Blocked,
    NotificationQueued,
    Notified,
    NotificationFailed(String),
    /// What the SMSC says of one short message of a push.
    SmsReceipt(String),
    /// The phone has got a short message of a push, and has refused it for this reason.
    SmsRefused(String),
    /// The handset with this User-Agent fetched the message.
    Fetched(String),
    FetchBroken,
    /// The recipient asked for the message, and the server could not read its content.
    FetchFailed(String),
    /// What was changed to make the message fit.
    Adapted(String),
    #[serde(rename = "link_queued")]
    PickupTextQueued,
    /// The browser with this User-Agent showed the pickup page.
    Viewed(String),
    #[serde(rename = "nudged")]
    NotifyAgain,
    #[serde(rename = "stopped")]
    CancelledByOperator,
    Answered(HandsetResponse),
    /// The message was fetched, and the time for an acknowledgement has passed.
    Unacknowledged,
    Forwarded,
    Stored,
    ReadInMmbox,
    /// The handset made a request after its notifications had run out.
    HandsetSeen,
    Erased,
    Rerouted,
    NotStored(NotStored),
    Deleted,
    Read(ReadStatus),
    Replied,
    Cancelled,
    Amended,
    RecallQueued,
    RecallSent,
    RecallFailed(String),
    /// Whether the handset could read the recall.
    RecallAnswered(bool),
    LookupFailed(String),
    /// A job was queued for the link with this name.
    Queued(String),
    Sent,
    NotSent(String),
    Acknowledged,
    /// The system that the message went to reported this status, with its reason.
    Reported(Status, Option<String>),
    Ended(Status),
    ReportQueued(Status),
    ReportForbidden,
    ReportSent,
    ReportFailed(String),
    /// The message can no longer be fetched.
    Released,
}

impl TimelineEntry {
    /// Whether something did not go as it should.
    pub fn is_problem(&self) -> bool {
        matches!(
            self,
            Self::NotificationFailed(_)
                | Self::SmsRefused(_)
                | Self::ReportFailed(_)
                | Self::RecallFailed(_)
                | Self::NotSent(_)
                | Self::LookupFailed(_)
                | Self::NotStored(_)
                | Self::Unroutable(_)
                | Self::FetchBroken
                | Self::FetchFailed(_)
        )
    }

    /// The name of the entry's variant, as it is spelled in stored JSON.
    pub fn kind(&self) -> String {
        match serde_json::to_value(self) {
            Ok(serde_json::Value::Object(one)) => one.into_iter().map(|(name, _)| name).collect(),
            other => other.ok().as_ref().and_then(|name| name.as_str()).unwrap_or_default().into(),
        }
    }
}

impl fmt::Display for TimelineEntry {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Accepted => f.write_str("accepted"),
            Self::Unroutable(why) => write!(f, "unroutable: {why}"),
            Self::Scheduled(at) => write!(f, "held until {at}"),
            Self::Blocked => f.write_str("the recipient blocks the sender"),
            Self::SmsReceipt(state) => write!(f, "the SMSC reports {state}"),
            Self::SmsRefused(why) => write!(f, "the phone refuses a short message: {why}"),
            Self::NotificationQueued => f.write_str("notification queued"),
            Self::Notified => f.write_str("notified"),
            Self::NotificationFailed(why) => write!(f, "notification not sent: {why}"),
            Self::Fetched(agent) if agent.is_empty() => f.write_str("fetched"),
            Self::Fetched(agent) => write!(f, "fetched by {agent:?}"),
            Self::Adapted(how) => write!(f, "adapted: {how}"),
            Self::PickupTextQueued => f.write_str("text with a link queued"),
            Self::Viewed(agent) => write!(f, "viewed on the web by {agent:?}"),
            Self::NotifyAgain => f.write_str("the operator asks to notify again"),
            Self::CancelledByOperator => f.write_str("cancelled by the operator"),
            Self::FetchBroken => f.write_str("the download broke off"),
            Self::FetchFailed(why) => write!(f, "asked for, but the content cannot be read: {why}"),
            Self::Answered(answer) => write!(f, "the handset answered {answer:?}"),
            Self::Unacknowledged => f.write_str("no acknowledgement came"),
            Self::Forwarded => f.write_str("forwarded by the recipient"),
            Self::Stored => f.write_str("stored in the MMBox"),
            Self::ReadInMmbox => f.write_str("read in a view of the MMBox"),
            Self::HandsetSeen => f.write_str("the handset is online, and is notified once more"),
            Self::Rerouted => f.write_str("routed again by the operator"),
            Self::Erased => f.write_str("erased by the operator"),
            Self::NotStored(why) => write!(f, "not stored: {why}"),
            Self::Deleted => f.write_str("deleted by the recipient"),
            Self::Read(status) => status.fmt(f),
            Self::Replied => f.write_str("the free reply was sent"),
            Self::Cancelled => f.write_str("cancelled by the originator"),
            Self::Amended => f.write_str("replaced by the originator"),
            Self::RecallQueued => f.write_str("request to cancel queued"),
            Self::RecallSent => f.write_str("request to cancel sent"),
            Self::RecallFailed(why) => write!(f, "request to cancel not sent: {why}"),
            Self::RecallAnswered(true) => f.write_str("the handset has the request to cancel"),
            Self::RecallAnswered(false) => {
                f.write_str("the handset cannot read the request to cancel")
            }
            Self::LookupFailed(why) => write!(f, "the number cannot be looked up: {why}"),
            Self::Queued(link) => write!(f, "queued for {link}"),
            Self::Sent => f.write_str("sent on"),
            Self::NotSent(why) => write!(f, "not sent on: {why}"),
            Self::Acknowledged => f.write_str("acknowledged"),
            Self::Reported(status, None) => write!(f, "the other side reports {status}"),
            Self::Reported(status, Some(why)) => {
                write!(f, "the other side reports {status}: {why}")
            }
            Self::Ended(status) => write!(f, "ended as {status}"),
            Self::ReportQueued(status) => write!(f, "report queued: {status}"),
            Self::ReportForbidden => f.write_str("the recipient allows no report"),
            Self::ReportSent => f.write_str("report sent"),
            Self::ReportFailed(why) => write!(f, "report not sent: {why}"),
            Self::Released => f.write_str("no longer fetchable"),
        }
    }
}

/// The history of one delivery. A very long history keeps only its first and its latest entries.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Timeline {
    entries: Vec<(Timestamp, TimelineEntry)>,
    /// The number of entries that were ever added, including those that have been dropped.
    count: usize,
}

impl Timeline {
    pub(super) fn add(&mut self, at: Timestamp, entry: TimelineEntry) {
        if self.entries.len() == MAX_ENTRIES {
            self.entries.remove(MAX_ENTRIES / 2);
        }
        self.entries.push((at, entry));
        self.count += 1;
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The entries that were added since the count was `count`.
    pub fn since(&self, count: usize) -> &[(Timestamp, TimelineEntry)] {
        &self.entries[self.entries.len().saturating_sub(self.count.saturating_sub(count))..]
    }

    pub fn entries(&self) -> &[(Timestamp, TimelineEntry)] {
        &self.entries
    }
}
