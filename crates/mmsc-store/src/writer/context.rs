//! The state that outlives a transaction.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::caches::recent::RecentCache;
use crate::caches::subscribers::SubscriberCache;
use crate::queue::wakeups::Wakeups;

/// The state that all transactions share with each other and with the store's readers.
pub(crate) struct Context {
    /// The random ID of this process, which is stored with its leases. A lease with another ID that
    /// belongs to no live node is left over from a crash.
    pub(crate) run_id: i64,
    pub(crate) wakeups: Arc<Wakeups>,
    pub(crate) recent: RecentCache,
    pub(crate) subscribers: SubscriberCache,
    /// Whether the writer is waiting for its transaction to begin.
    pub(crate) writer_is_beginning: AtomicBool,
}
