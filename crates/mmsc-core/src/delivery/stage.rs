//! The names that the APIs give to the states of a delivery.

use super::{Delivery, State, TimelineEntry};
use crate::{Named, Status};

/// A delivery's state as the APIs show it. Several internal states may map to one stage.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Stage {
    Scheduled,
    Queued,
    Notified,
    Deferred,
    Fetched,
    Relayed,
    Retrieved,
    Forwarded,
    Rejected,
    Expired,
    Unreachable,
    Unrecognised,
    Indeterminate,
    Cancelled,
    /// The sender is told Rejected, and the APIs show that stage too. It has a name of its own in the
    /// store, so that a search can tell the two apart.
    CancelledByOperator,
    /// The stored record cannot be read, and is set aside. No [`State`] has this stage.
    Damaged,
}

impl Stage {
    /// The stages of the deliveries that are [waiting](super::Delivery::is_waiting).
    pub const WAITING: [Self; 4] = [Self::Scheduled, Self::Queued, Self::Notified, Self::Deferred];

    pub const FAILURES: [Self; 4] =
        [Self::Rejected, Self::Expired, Self::Unreachable, Self::Unrecognised];

    pub fn is_failure(self) -> bool {
        Self::FAILURES.contains(&self)
    }
}

impl Named for Stage {
    const NAMES: &[(&str, Self)] = &[
        ("scheduled", Self::Scheduled),
        ("queued", Self::Queued),
        ("notified", Self::Notified),
        ("deferred", Self::Deferred),
        ("fetched", Self::Fetched),
        ("relayed", Self::Relayed),
        ("retrieved", Self::Retrieved),
        ("forwarded", Self::Forwarded),
        ("rejected", Self::Rejected),
        ("expired", Self::Expired),
        ("unreachable", Self::Unreachable),
        ("unrecognised", Self::Unrecognised),
        ("indeterminate", Self::Indeterminate),
        ("cancelled", Self::Cancelled),
        ("cancelled_by_operator", Self::CancelledByOperator),
        ("damaged", Self::Damaged),
    ];
}

impl Delivery {
    /// The stage under which the delivery is stored and found.
    pub fn stage(&self) -> Stage {
        let mut entries = self.timeline.entries().iter();
        match self.state.stage() {
            Stage::Rejected
                if entries.any(|(_, entry)| *entry == TimelineEntry::CancelledByOperator) =>
            {
                Stage::CancelledByOperator
            }
            stage => stage,
        }
    }
}

impl State {
    pub fn stage(self) -> Stage {
        match self {
            Self::Scheduled { .. } => Stage::Scheduled,
            Self::Notifying | Self::Routing | Self::Sending => Stage::Queued,
            Self::Notified { .. } => Stage::Notified,
            Self::Deferred | Self::Ended(Status::Deferred) => Stage::Deferred,
            Self::Fetched { .. } => Stage::Fetched,
            Self::Sent | Self::Relayed => Stage::Relayed,
            Self::Ended(Status::Retrieved) => Stage::Retrieved,
            Self::Ended(Status::Forwarded) => Stage::Forwarded,
            Self::Ended(Status::Rejected) => Stage::Rejected,
            Self::Ended(Status::Expired) => Stage::Expired,
            Self::Ended(Status::Unreachable) => Stage::Unreachable,
            Self::Ended(Status::Unrecognised) => Stage::Unrecognised,
            Self::Ended(Status::Indeterminate) => Stage::Indeterminate,
            Self::Cancelled => Stage::Cancelled,
        }
    }
}
