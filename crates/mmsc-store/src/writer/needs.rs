//! The rows that a transaction must read before its changes can be applied.

use std::collections::BTreeSet;

use mmsc_core::{Fingerprint, JobId, MessageId, Msisdn, Network, Timestamp, Token};

/// The rows to read before the changes are applied.
#[derive(Default)]
pub(crate) struct Needs {
    pub(crate) deliveries: BTreeSet<Token>,
    pub(crate) receipts: BTreeSet<Fingerprint>,
    pub(crate) entries: BTreeSet<Token>,
    /// The jobs to take out of the outbox, so that their work is done exactly once.
    pub(crate) claimed_jobs: BTreeSet<JobId>,
    /// The rows of charging records that a file has.
    pub(crate) charges: BTreeSet<String>,
    /// The owners of the MMBoxes that may get an entry.
    pub(crate) mmboxes: BTreeSet<Msisdn>,
    /// The entry of an MMBox that has a Message-ID, if there is one.
    pub(crate) entries_by_id: BTreeSet<(Msisdn, MessageId)>,
    /// The sessions that hold these networks, and those with these gateways and IDs.
    pub(crate) networks: BTreeSet<Network>,
    pub(crate) sessions: BTreeSet<(String, String)>,
    /// The deliveries whose timers are due at this time, and how many of them.
    pub(crate) timers: Option<(Timestamp, usize)>,
}
