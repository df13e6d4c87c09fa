//! The rows that a transaction must read before its changes can be applied.

use std::collections::BTreeSet;

use mmsc_core::{Fingerprint, JobId, Message, MessageId, Msisdn, Network, Timestamp, Token};

/// The keys of the rows that the writer must read before it applies a batch's changes.
#[derive(Default)]
pub(crate) struct ReadSet {
    pub(crate) deliveries: BTreeSet<Token>,
    pub(crate) confirmations: BTreeSet<Fingerprint>,
    pub(crate) entries: BTreeSet<Token>,
    /// The jobs to take out of the outbox, so that their work is done exactly once.
    pub(crate) claimed_jobs: BTreeSet<JobId>,
    /// The IDs of the rows of charging records that have been written to a file.
    pub(crate) charges: BTreeSet<String>,
    /// The owners of the MMBoxes that may get an entry.
    pub(crate) mmboxes: BTreeSet<Msisdn>,
    /// The MMBox entries to look up by owner and Message-ID, ours or another system's. They need
    /// not exist.
    pub(crate) entries_by_id: BTreeSet<(Msisdn, MessageId)>,
    pub(crate) profiles: BTreeSet<Msisdn>,
    /// The credentials whose owners are looked up.
    pub(crate) credentials: BTreeSet<String>,
    /// The networks whose sessions are read.
    pub(crate) networks: BTreeSet<Network>,
    /// The sessions to read, by gateway and session ID.
    pub(crate) sessions: BTreeSet<(String, String)>,
    /// Asks for the deliveries whose timers are due at this time, up to this number of them.
    pub(crate) timers: Option<(Timestamp, usize)>,
}

impl ReadSet {
    /// Asks for what is needed to store a message, not yet notified, in the MMBox of `owner`.
    pub(crate) fn for_storing(&mut self, owner: &Msisdn, message: &Message) {
        self.mmboxes.insert(owner.clone());
        // An upload can have the ID of such a message only if another system gave that ID.
        if message.head.foreign_id.is_some() {
            self.entries_by_id.insert((owner.clone(), message.shown_id().into()));
        }
    }
}
