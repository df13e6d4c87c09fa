//! Listing a subscriber's MMBox, and deleting from it.

use mmsc_core::{Entry, Fingerprint, Msisdn, Selection, Token};
use mmsc_engine::DeleteScope;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Paging, Time, message_id};
use crate::Admin;
use crate::actor::{Actor, audit};
use crate::problem::{Problem, Result};

/// The totals of a subscriber's MMBox, and one page of its entries.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Mmbox {
    pub(crate) messages: u64,
    pub(crate) bytes: u64,
    /// The entries, the oldest first.
    pub(crate) entries: Vec<Stored>,
    pub(crate) next: Option<String>,
}

/// One message in an MMBox.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Stored {
    /// The entry's own ID. A sent and a received copy share their `message_id`, but not this.
    pub(crate) entry: String,
    pub(crate) message_id: String,
    pub(crate) stored_at: Time,
    pub(crate) from: String,
    /// `draft`, `sent`, `new`, `retrieved` or `forwarded`.
    pub(crate) state: String,
    pub(crate) size: u64,
}

/// The ID of an entry. It is a hash, because the token itself would let anyone fetch the content.
fn entry_id(token: &Token) -> String {
    blake3::hash(token.reveal().as_bytes()).to_hex()[..24].into()
}

impl Admin {
    pub(crate) async fn mmbox(&self, owner: &str, paging: &Paging) -> Result<Mmbox> {
        let (owner, limit) = (self.number(owner)?, paging.read_limit()? as u64);
        let selection = Selection { criteria: None, start: paging.start()?, limit };
        let mut tokens = self.engine.select(&owner, &selection).await?;
        let next = paging.next_position(&mut tokens)?;
        let stored = |entry: &Entry| Stored {
            entry: entry_id(&entry.token),
            message_id: entry.message.id.to_string(),
            stored_at: Time(entry.stored_at),
            from: entry.message.head.originator.to_string(),
            state: format!("{:?}", entry.state).to_lowercase(),
            size: entry.size(),
        };
        let (totals, entries) =
            (self.engine.totals(&owner).await?, self.engine.entries(&tokens).await?);
        Ok(Mmbox {
            messages: totals.messages,
            bytes: totals.bytes,
            entries: entries.iter().map(stored).collect(),
            next,
        })
    }

    /// Deletes the entry that has `id` as its own ID, or else as its Message-ID.
    pub(crate) async fn remove_entry(&self, by: &Actor, owner: &str, id: &str) -> Result<()> {
        let (owner, gone) = (self.number(owner)?, || {
            Problem::missing("the MMBox has no such message, or no longer")
        });
        let entry = match self.engine.entry_of(&owner, &message_id(id)).await? {
            Some(entry) => entry,
            None => self.entry_with_id(&owner, id.trim()).await?.ok_or_else(gone)?,
        };
        audit!(by, %owner, message_id = entry.message.id.as_str(), "the operator deletes from an MMBox");
        let request = Fingerprint(rand::random()).into();
        let deleted =
            self.engine.delete(owner, vec![entry.token], DeleteScope::Mmbox, request).await?;
        if deleted.is_empty() { Err(gone()) } else { Ok(()) }
    }

    async fn entry_with_id(&self, owner: &Msisdn, id: &str) -> Result<Option<Entry>> {
        let all = Selection { criteria: None, start: 0, limit: u64::MAX };
        let mut tokens = self.engine.select(owner, &all).await?;
        tokens.retain(|token| entry_id(token) == id);
        Ok(self.engine.entries(&tokens).await?.pop())
    }
}
