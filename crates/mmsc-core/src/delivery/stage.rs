//! The names that the APIs give to the states of a delivery.

use super::State;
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
    /// The stored record cannot be read, and is set aside. No [`State`] has this stage.
    Damaged,
}

impl Stage {
    /// The stages of the deliveries that are [waiting](super::Delivery::is_waiting).
    pub const WAITING: [Self; 4] = [Self::Scheduled, Self::Queued, Self::Notified, Self::Deferred];

    pub fn is_failure(self) -> bool {
        matches!(self, Self::Rejected | Self::Expired | Self::Unreachable | Self::Unrecognised)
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
        ("damaged", Self::Damaged),
    ];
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
