//! This node's copy of what the operator has set for all nodes: the paused links and the block list.

use std::collections::BTreeMap;
use std::sync::{PoisonError, RwLock};

use mmsc_core::{Address, BlockList, Caller, LinkId};
use mmsc_store::{BlocksVersion, reading_as};
use tokio::sync::{Mutex, watch};

use crate::{Engine, Pause, StoreError};

/// The controls that all configuration snapshots share.
#[derive(Default)]
pub(crate) struct Controls {
    pub(crate) links: watch::Sender<LinkControls>,
    blocks: RwLock<BlockList>,
    /// The version of the block list that was read last. The lock is held while the store is read, so
    /// that an older reading cannot replace a newer one.
    loaded: Mutex<BlocksVersion>,
}

/// What the operator wants of the links.
#[derive(Default)]
pub(crate) struct LinkControls {
    pub(crate) paused: BTreeMap<String, Pause>,
    /// How often each link has been flushed on this node.
    pub(crate) flushes: BTreeMap<LinkId, u64>,
}

impl Controls {
    pub(crate) fn blocks(&self, sender: &Address) -> bool {
        self.blocks.read().unwrap_or_else(PoisonError::into_inner).covers(sender)
    }
}

impl Engine {
    /// Reads the pauses and the block list. Call it before any link or listener starts.
    pub async fn load_controls(&self) -> Result<(), StoreError> {
        let mut loaded = self.controls.loaded.lock().await;
        reading_as(Caller::Server, async {
            let paused = self.store.paused_links().await?;
            let is_changed = self.controls.links.send_if_modified(|links| {
                std::mem::replace(&mut links.paused, paused) != links.paused
            });
            if is_changed {
                self.store.wakeups().wake_handsets();
            }
            let version = self.store.blocks_version().await?;
            if version != *loaded {
                let blocks = self.store.blocks().await?;
                let list = BlockList::new(blocks.iter().map(|block| block.sender.as_str()));
                *self.controls.blocks.write().unwrap_or_else(PoisonError::into_inner) = list;
                *loaded = version;
            }
            Ok(())
        })
        .await
    }

    pub fn pause_of(&self, link: &LinkId) -> Option<Pause> {
        self.controls.links.borrow().paused.get(&link.to_string()).cloned()
    }
}
