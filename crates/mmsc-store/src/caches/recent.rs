//! What was last written, kept in memory since it is about to be read.

use std::hash::Hash;
use std::sync::Arc;

use bytes::Bytes;
use mmsc_core::{BodyId, Delivery, Message, MessageId, Token};
use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};

use crate::bodies::{KeptBody, Place};

const LARGEST_BODY: usize = 1 << 20;

pub(crate) struct Recent {
    /// A message never changes, so none goes stale.
    pub(crate) messages: Cache<MessageId, Arc<Message>, BySize>,
    /// Only the writer changes these, after each commit. `None` if other nodes write too.
    deliveries: Option<Cache<Token, Arc<Delivery>, BySize>>,
    /// Another node may have dropped one of these.
    pub(crate) bodies: Cache<BodyId, KeptBody, BySize>,
}

impl Recent {
    pub(crate) fn new(is_shared: bool) -> Self {
        Self {
            messages: cache(3 << 20),
            deliveries: (!is_shared).then(|| cache(3 << 20)),
            bodies: cache(if is_shared { 8 << 20 } else { 2 << 20 }),
        }
    }

    pub(crate) fn delivery(&self, token: &Token) -> Option<Delivery> {
        self.deliveries.as_ref()?.get(token).map(Arc::unwrap_or_clone)
    }

    /// One that is history may be deleted without our hearing of it, so it is not kept.
    pub(crate) fn keep_delivery(&self, delivery: Delivery, is_history: bool) {
        match &self.deliveries {
            Some(cache) if is_history => _ = cache.remove(&delivery.token),
            Some(cache) => cache.insert(delivery.token.clone(), delivery.into()),
            None => {}
        }
    }

    /// For a commit that failed, and may have gone through all the same.
    pub(crate) fn forget_deliveries(&self) {
        self.deliveries.iter().for_each(Cache::clear);
    }

    pub(crate) fn keep_body(&self, id: BodyId, body: &KeptBody) {
        let place = match &body.place {
            Place::Row(bytes) if bytes.len() > LARGEST_BODY => return,
            // The original holds a share of the memory for transfers.
            Place::Row(bytes) => Place::Row(Bytes::copy_from_slice(bytes)),
            other => other.clone(),
        };
        self.bodies.insert(id, KeptBody { place, checksum: body.checksum });
    }
}

/// By default nearly all the room goes to what was read often. Here that is what is done with.
fn cache<K: Eq + Hash, V: Clone>(bytes: u64) -> Cache<K, V, BySize>
where
    BySize: Weighter<K, V>,
{
    const ITEMS: usize = 4096;
    let mut options = OptionsBuilder::new();
    options.shards(1).estimated_items_capacity(ITEMS).weight_capacity(bytes).hot_allocation(0.2);
    let (hasher, lifecycle) = (DefaultHashBuilder::default(), DefaultLifecycle::default());
    match options.build() {
        Ok(options) => Cache::with_options(options, BySize, hasher, lifecycle),
        Err(_) => Cache::with_weighter(ITEMS, bytes, BySize),
    }
}

#[derive(Clone)]
pub(crate) struct BySize;

/// For the key, the cache's own entry and the short texts.
const OVERHEAD: usize = 256;

impl Weighter<MessageId, Arc<Message>> for BySize {
    fn weight(&self, _: &MessageId, message: &Arc<Message>) -> u64 {
        (OVERHEAD + size_of::<Message>() + message.head.text_size()) as u64
    }
}

impl Weighter<Token, Arc<Delivery>> for BySize {
    fn weight(&self, _: &Token, delivery: &Arc<Delivery>) -> u64 {
        (OVERHEAD + size_of::<Delivery>() + 2 * size_of_val(delivery.timeline().entries())) as u64
    }
}

impl Weighter<BodyId, KeptBody> for BySize {
    fn weight(&self, _: &BodyId, body: &KeptBody) -> u64 {
        (OVERHEAD + if let Place::Row(bytes) = &body.place { bytes.len() } else { 0 }) as u64
    }
}
