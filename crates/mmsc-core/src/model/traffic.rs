//! What the traffic figures count.

use std::fmt;

use crate::{Delivery, LinkId, Named, Stage, TimelineEntry, Via};

/// The other side of some traffic.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum TrafficPartner {
    Link(LinkId),
    /// The server or its operator has written the message.
    Server,
    /// The recipient has no route, or the caller was refused before it was identified.
    Unknown,
}

impl From<&Via> for TrafficPartner {
    fn from(via: &Via) -> Self {
        match via {
            Via::Handset => Self::Link(LinkId::Push),
            Via::Mail => Self::Link(LinkId::Mail),
            Via::Peer(name) => Self::Link(LinkId::Peer(name.clone())),
            Via::Provider(Some(name)) => Self::Link(LinkId::Provider(name.clone())),
            Via::Provider(None) => Self::Unknown,
            Via::Server | Via::Operator => Self::Server,
        }
    }
}

impl fmt::Display for TrafficPartner {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Link(LinkId::Push) => f.write_str("handsets"),
            Self::Link(link) => link.fmt(f),
            Self::Server => f.write_str("server"),
            Self::Unknown => f.write_str("unknown"),
        }
    }
}

/// What has become of a submission, or of a message for one recipient.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum TrafficOutcome {
    Accepted,
    Refused,
    /// The submission got a transient error.
    Deferred,
    /// The message has gone to another system. That system's final report is counted too.
    Sent,
    Retrieved,
    Forwarded,
    Rejected,
    Expired,
    Unreachable,
    Unrecognised,
    Indeterminate,
    Cancelled,
}

impl Named for TrafficOutcome {
    const NAMES: &[(&str, Self)] = &[
        ("accepted", Self::Accepted),
        ("refused", Self::Refused),
        ("deferred", Self::Deferred),
        ("sent", Self::Sent),
        ("retrieved", Self::Retrieved),
        ("forwarded", Self::Forwarded),
        ("rejected", Self::Rejected),
        ("expired", Self::Expired),
        ("unreachable", Self::Unreachable),
        ("unrecognised", Self::Unrecognised),
        ("indeterminate", Self::Indeterminate),
        ("cancelled", Self::Cancelled),
    ];
}

impl TrafficOutcome {
    /// The outcome that a new entry counts as. `entry` must be borrowed from the delivery's timeline,
    /// since only the first of several equal entries counts.
    pub fn of_entry(delivery: &Delivery, entry: &TimelineEntry) -> Option<Self> {
        match entry {
            TimelineEntry::Sent => {
                let first = delivery.timeline().entries().iter().find(|(_, own)| own == entry)?;
                std::ptr::eq(&first.1, entry).then_some(Self::Sent)
            }
            TimelineEntry::Ended(_) | TimelineEntry::Cancelled => match delivery.stage() {
                Stage::CancelledByOperator => Some(Self::Cancelled),
                stage => Self::named(stage.name()).filter(|outcome| !outcome.is_of_submission()),
            },
            _ => None,
        }
    }

    /// Whether it counts submissions that came in, and not recipients.
    pub fn is_of_submission(self) -> bool {
        matches!(self, Self::Accepted | Self::Refused | Self::Deferred)
    }

    pub fn is_failure(self) -> bool {
        matches!(self, Self::Rejected | Self::Expired | Self::Unreachable | Self::Unrecognised)
    }
}
