//! The resources that callers share, and the error for one that has no room.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};

/// A limited resource that callers share.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Resource {
    TransferMemory,
    PickupMemory,
    AdminMemory,
    Connections,
    Admission,
    Adaptation,
    Authoriser,
    Lookups,
    PasswordChecks,
    UaprofFetches,
    LongWork,
    IdentityLookups,
    UnknownCallers,
}

/// The refusals of each resource since the process started. They are counted here, where each
/// refusal is made, so that no interface can forget to count one.
static REFUSALS: [AtomicU64; Resource::ALL.len()] = [const { AtomicU64::new(0) }; _];

impl Resource {
    pub const ALL: [Self; 13] = [
        Self::TransferMemory,
        Self::PickupMemory,
        Self::AdminMemory,
        Self::Connections,
        Self::Admission,
        Self::Adaptation,
        Self::Authoriser,
        Self::Lookups,
        Self::PasswordChecks,
        Self::UaprofFetches,
        Self::LongWork,
        Self::IdentityLookups,
        Self::UnknownCallers,
    ];

    /// The resource's label in the metrics.
    pub fn name(self) -> &'static str {
        self.names().0
    }

    /// The label, and the unit that follows the limit's number in a refusal.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::TransferMemory => ("transfer_memory", "bytes in limits.transfer_memory"),
            Self::PickupMemory => ("pickup_memory", "bytes for pickup pages"),
            Self::AdminMemory => ("admin_memory", "bytes for the operator's transfers"),
            Self::Connections => ("connections", "connections"),
            Self::Admission => ("admission", "new messages that wait for the disk"),
            Self::Adaptation => ("adaptation", "adaptations"),
            Self::Authoriser => ("authoriser", "calls to the authoriser"),
            Self::Lookups => ("lookups", "number look-ups"),
            Self::IdentityLookups => ("identity_lookups", "look-ups of callers' addresses"),
            Self::UnknownCallers => ("unknown_callers", "look-ups a second that find nobody"),
            Self::PasswordChecks => ("password_checks", "password checks"),
            Self::LongWork => ("long_work", "long computations that run or wait"),
            Self::UaprofFetches => ("uaprof_fetches", "UAProf downloads"),
        }
    }

    /// How often this process has refused the resource.
    pub fn refusals(self) -> u64 {
        REFUSALS[self as usize].load(Ordering::Relaxed)
    }
}

/// Why a resource has no room for a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shortage {
    /// The caller holds its share. Others still find room.
    OwnShare,
    Total,
    /// The request had a place in a queue, and its turn did not come in time.
    LongWait,
}

/// The transient error for a request that a resource has no room for. Its text names the limit,
/// and may be shown to the caller.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub struct Exhausted {
    pub resource: Resource,
    pub shortage: Shortage,
    limit: usize,
}

impl Exhausted {
    /// Makes the error, and counts it as a refusal.
    pub fn counted(resource: Resource, shortage: Shortage, limit: usize) -> Self {
        REFUSALS[resource as usize].fetch_add(1, Ordering::Relaxed);
        Self { resource, shortage, limit }
    }
}

impl fmt::Display for Exhausted {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let cause = match self.shortage {
            Shortage::OwnShare => "the caller has used its share of",
            Shortage::Total => "the server is busy at",
            Shortage::LongWait => "the request has waited too long at",
        };
        write!(f, "{cause} the limit of {} {}; try again soon", self.limit, self.resource.names().1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_is_counted_and_names_its_limit() {
        assert!(Resource::ALL.iter().enumerate().all(|(at, &resource)| resource as usize == at));
        let before = Resource::PickupMemory.refusals();
        let error = Exhausted::counted(Resource::PickupMemory, Shortage::Total, 7);
        assert_eq!(Resource::PickupMemory.refusals(), before + 1);
        assert!(error.to_string().contains("the limit of 7 bytes for pickup pages"));
    }
}
