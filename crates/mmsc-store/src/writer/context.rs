//! The state that outlives a transaction.

use std::sync::Arc;

use crate::caches::recent::Recent;
use crate::queue::wakeups::Wakeups;

/// What is the same for every transaction.
pub(crate) struct Context {
    /// Marks this process's leases. Those of another that is no live node are left from a crash.
    pub(crate) run: i64,
    pub(crate) wakeups: Arc<Wakeups>,
    pub(crate) recent: Recent,
}
