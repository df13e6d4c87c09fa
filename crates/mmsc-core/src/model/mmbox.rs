//! The MMBox: the messages that a subscriber keeps on the server.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Message, Msisdn, Timestamp, Token};

const MAX_FLAGS: usize = 32;
/// The longest flag, in bytes.
const MAX_FLAG_BYTES: usize = 128;

/// One message in an MMBox. The entry holds the body in the store, and outlives the message's own
/// record.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    /// The last part of the entry's content location. A received message keeps the token of its
    /// notification.
    pub token: Token,
    pub owner: Msisdn,
    pub stored_at: Timestamp,
    pub kind: EntryKind,
    pub state: MmState,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub flags: BTreeSet<String>,
    pub message: Arc<Message>,
}

/// How a message came into the MMBox.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum EntryKind {
    Received,
    Sent,
    /// The owner uploaded it. The bytes are its header fields in the MM1 encoding, which are
    /// returned exactly as they came.
    Uploaded(#[serde(with = "crate::text::base64_bytes")] Vec<u8>),
}

/// The state of an MMBox entry (X-Mms-MM-State).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum MmState {
    Draft = 0,
    Sent = 1,
    New = 2,
    Retrieved = 3,
    Forwarded = 4,
}

/// A change of an entry's state and flags.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct EntryUpdate {
    pub state: Option<MmState>,
    /// The changes to the flags, which are applied in order.
    pub flags: Vec<FlagChange>,
}

/// Adds a flag (a keyword) to an MMBox entry, or removes one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum FlagChange {
    Add(String),
    Remove(String),
}

impl EntryUpdate {
    /// Sets the state to `default` unless the update already names a state.
    pub fn or_state(self, default: MmState) -> Self {
        Self { state: self.state.or(Some(default)), ..self }
    }
}

/// The most messages and bytes that an MMBox may hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Quota {
    pub messages: u64,
    pub bytes: u64,
}

/// The number of messages and bytes that an MMBox holds now.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct MmboxUsage {
    pub messages: u64,
    pub bytes: u64,
}

impl Quota {
    pub fn has_room(self, totals: MmboxUsage, entry: &Entry) -> bool {
        totals.messages < self.messages && totals.bytes + entry.size() <= self.bytes
    }
}

/// A query for one page of MMBox entries: all entries, or those that meet any of the criteria.
#[derive(Debug, Clone, Default)]
pub struct Selection {
    pub criteria: Option<Criteria>,
    /// The number of entries to skip. Entries are listed oldest first.
    pub start: u64,
    pub limit: u64,
}

/// The filter of a [`Selection`]. An entry matches if it has any of these tokens, states or flags.
#[derive(Debug, Clone, Default)]
pub struct Criteria {
    pub tokens: Vec<Token>,
    pub states: BTreeSet<MmState>,
    pub flags: BTreeSet<String>,
}

impl Criteria {
    /// The most locations and flags that one request may select by. An answer has at most as many
    /// messages as this number of locations.
    pub const MAX_LOCATIONS: usize = 1000;
    pub const MAX_FLAGS: usize = 256;
}

/// Why a message is not in the MMBox, or not changed there. The texts are for its owner.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum NotStored {
    #[error("the MMBox is full")]
    Full,
    /// The message no longer exists, or belongs to someone else.
    #[error("there is no such message")]
    NotFound,
    #[error("a message may have {MAX_FLAGS} flags, each a word of 1 to {MAX_FLAG_BYTES} bytes")]
    BadFlags,
}

impl Entry {
    /// Makes the entry for a recipient's copy, from which the Bcc addresses are removed.
    pub fn received(token: Token, owner: Msisdn, message: &Message, now: Timestamp) -> Self {
        let mut message = message.clone();
        message.head.bcc = Vec::new();
        Self {
            token,
            stored_at: now,
            ..Self::new(EntryKind::Received, MmState::New, owner, message.into())
        }
    }

    pub(crate) fn sent(owner: Msisdn, message: Arc<Message>) -> Self {
        Self::new(EntryKind::Sent, MmState::Sent, owner, message)
    }

    pub fn uploaded(owner: Msisdn, message: Message, headers: Vec<u8>) -> Self {
        Self::new(EntryKind::Uploaded(headers), MmState::Draft, owner, message.into())
    }

    fn new(kind: EntryKind, state: MmState, owner: Msisdn, message: Arc<Message>) -> Self {
        let stored_at = message.received_at;
        let token = Token::generate(stored_at);
        Self { token, owner, stored_at, kind, state, flags: BTreeSet::new(), message }
    }

    pub fn updated(mut self, entry_update: &EntryUpdate) -> Result<Self, NotStored> {
        self.state = entry_update.state.unwrap_or(self.state);
        for change in &entry_update.flags {
            match change {
                FlagChange::Add(flag) => self.flags.insert(flag.clone()),
                FlagChange::Remove(flag) => self.flags.remove(flag),
            };
        }
        let fits = |flag: &String| {
            (1..=MAX_FLAG_BYTES).contains(&flag.len())
                && !flag.contains(|c: char| c.is_control() || c.is_whitespace())
        };
        if self.flags.len() <= MAX_FLAGS && self.flags.iter().all(fits) {
            Ok(self)
        } else {
            Err(NotStored::BadFlags)
        }
    }

    /// The number of bytes that the entry counts against its owner's quota.
    pub fn size(&self) -> u64 {
        match &self.kind {
            EntryKind::Uploaded(headers) => self.message.body.size + headers.len() as u64,
            EntryKind::Received | EntryKind::Sent => self.message.size(),
        }
    }
}
