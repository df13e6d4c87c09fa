//! The operator's means against abuse: the block list, and cancelling all that a sender has waiting.

use futures_util::future::try_join_all;
use mmsc_core::{CancelledBy, Fingerprint, SenderPattern, Timestamp};

use crate::{Block, Engine, StoreError, now};

/// The most entries of the block list. Each node keeps the whole list in memory.
pub const MAX_BLOCKS: u64 = 10_000;

/// This many messages are cancelled at once, so that they share their commits.
const CONCURRENT_CANCELLATIONS: usize = 32;

/// How much a cancellation has come in time for.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cancelled {
    pub messages: usize,
    pub recipients: usize,
}

impl Engine {
    pub async fn blocks(&self) -> Result<Vec<Block>, StoreError> {
        self.store.blocks().await
    }

    /// The ID that the entry for `sender` has in the block list.
    pub fn block_id(sender: &SenderPattern) -> String {
        let hash = Fingerprint::of("block", sender.to_string().to_ascii_lowercase().as_bytes());
        hash.0[..8].iter().map(|byte| format!("{byte:02x}")).collect()
    }

    /// Adds `sender` to the block list, and gives its entry, or `None` if the list is full. The other
    /// nodes follow within a second.
    pub async fn block(
        &self,
        sender: &SenderPattern,
        user: &str,
        note: &str,
    ) -> Result<Option<Block>, StoreError> {
        if self.store.blocks_version().await?.entries >= MAX_BLOCKS {
            return Ok(None);
        }
        let (id, sender) = (Self::block_id(sender), sender.to_string());
        let new = Block { id, sender, added_at: now(), added_by: user.into(), note: note.into() };
        let entry = self.store.add_block(&new).await?;
        self.load_controls().await.map(|()| Some(entry))
    }

    /// Removes an entry from the block list, and gives it if it was there.
    pub async fn unblock(&self, id: &str) -> Result<Option<Block>, StoreError> {
        let removed = self.store.remove_block(id).await?;
        self.load_controls().await.map(|()| removed)
    }

    /// Cancels every message of these senders that still waits. It goes on if the caller stops waiting.
    pub async fn cancel_from(&self, senders: SenderPattern) -> Result<Cancelled, StoreError> {
        self.run_to_end(async move |engine| {
            engine.store.flush().await;
            let messages = Vec::from_iter(engine.store.waiting_messages_of(&senders).await?);
            let mut cancelled = Cancelled::default();
            for chunk in messages.chunks(CONCURRENT_CANCELLATIONS) {
                let counts: Vec<_> =
                    chunk.iter().map(|id| engine.cancel_all(id, CancelledBy::Operator)).collect();
                for recipients in try_join_all(counts).await? {
                    cancelled.messages += usize::from(recipients > 0);
                    cancelled.recipients += recipients;
                }
            }
            Ok(cancelled)
        })
        .await
    }

    /// The `limit` senders with the most of the latest `sample` messages since `since`.
    pub async fn busiest_senders(
        &self,
        since: Timestamp,
        sample: usize,
        limit: usize,
    ) -> Result<Vec<(String, u64)>, StoreError> {
        self.store.busiest_senders(since, sample, limit).await
    }
}
