//! Caches of recently written messages, deliveries and bodies, which are usually read soon after.

use std::hash::Hash;
use std::sync::Arc;

use bytes::Bytes;
use mmsc_core::{BodyId, Delivery, Message, MessageId, Token};
use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};

use crate::bodies::{BodyLocation, StoredBody};

/// The size in bytes of the largest body whose content is cached.
const MAX_CACHED_BODY_SIZE: usize = 1 << 20;

/// The caches of recently written messages, deliveries and bodies, each limited in bytes.
pub(crate) struct RecentCache {
    /// A message never changes, so these entries are never stale.
    pub(crate) messages: Cache<MessageId, Arc<Message>, SizeWeighter>,
    /// Only the writer updates this cache, after each commit. It is `None` if other nodes write to
    /// the database too.
    deliveries: Option<Cache<Token, Arc<Delivery>, SizeWeighter>>,
    /// An entry may be stale, because another node may have dropped the body.
    pub(crate) bodies: Cache<BodyId, StoredBody, SizeWeighter>,
}

impl RecentCache {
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

    /// Caches a delivery, or evicts it if it is finished (has no timer left). The clean-up may
    /// delete a finished delivery without updating this cache.
    pub(crate) fn cache_delivery(&self, delivery: Delivery, is_finished: bool) {
        match &self.deliveries {
            Some(cache) if is_finished => _ = cache.remove(&delivery.token),
            Some(cache) => cache.insert(delivery.token.clone(), delivery.into()),
            None => {}
        }
    }

    /// Empties the cache of deliveries, after a commit that reported a failure but may have
    /// succeeded.
    pub(crate) fn clear_deliveries(&self) {
        self.deliveries.iter().for_each(Cache::clear);
    }

    pub(crate) fn cache_body(&self, id: BodyId, body: &StoredBody) {
        let location = match &body.location {
            BodyLocation::Row(bytes) if bytes.len() > MAX_CACHED_BODY_SIZE => return,
            // Copy the bytes, because the original counts against the memory budget for transfers.
            BodyLocation::Row(bytes) => BodyLocation::Row(Bytes::copy_from_slice(bytes)),
            other => other.clone(),
        };
        self.bodies.insert(id, StoredBody { location, checksum: body.checksum });
    }
}

/// Builds a cache of at most `bytes`. By default nearly all the space goes to entries that were
/// read often. Here such entries are no longer needed, so most of it goes to new ones.
fn cache<K: Eq + Hash, V: Clone>(bytes: u64) -> Cache<K, V, SizeWeighter>
where
    SizeWeighter: Weighter<K, V>,
{
    const ITEMS: usize = 4096;
    let mut options = OptionsBuilder::new();
    options.shards(1).estimated_items_capacity(ITEMS).weight_capacity(bytes).hot_allocation(0.2);
    let (hasher, lifecycle) = (DefaultHashBuilder::default(), DefaultLifecycle::default());
    match options.build() {
        Ok(options) => Cache::with_options(options, SizeWeighter, hasher, lifecycle),
        Err(_) => Cache::with_weighter(ITEMS, bytes, SizeWeighter),
    }
}

/// Weighs a cache entry by an estimate of its memory in bytes.
#[derive(Clone)]
pub(crate) struct SizeWeighter;

/// The bytes added to each entry's weight for its key, the cache's bookkeeping and short strings.
const ENTRY_OVERHEAD: usize = 256;

impl Weighter<MessageId, Arc<Message>> for SizeWeighter {
    fn weight(&self, _: &MessageId, message: &Arc<Message>) -> u64 {
        (ENTRY_OVERHEAD + size_of::<Message>() + message.head.text_size()) as u64
    }
}

impl Weighter<Token, Arc<Delivery>> for SizeWeighter {
    fn weight(&self, _: &Token, delivery: &Arc<Delivery>) -> u64 {
        (ENTRY_OVERHEAD + size_of::<Delivery>() + 2 * size_of_val(delivery.timeline().entries()))
            as u64
    }
}

impl Weighter<BodyId, StoredBody> for SizeWeighter {
    fn weight(&self, _: &BodyId, body: &StoredBody) -> u64 {
        (ENTRY_OVERHEAD
            + if let BodyLocation::Row(bytes) = &body.location { bytes.len() } else { 0 })
            as u64
    }
}
