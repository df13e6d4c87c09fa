//! The cache of subscribers' profiles and MMS versions.

use std::sync::atomic::AtomicI64;

use mmsc_core::{Msisdn, Subscriber, Timestamp};

/// The subscribers that were looked up recently, and the revision that tells whether they are
/// stale.
pub(crate) struct SubscriberCache {
    pub(crate) cached: quick_cache::sync::Cache<Msisdn, CachedSubscriber>,
    /// The last value read from the table `profile_revision`, which counts changes of profiles.
    pub(crate) revision: AtomicI64,
    /// When `revision` was read, in milliseconds since 1970.
    pub(crate) revision_read_at: AtomicI64,
}

/// A cached subscriber, with the time and the profile revision at which it was read.
#[derive(Clone)]
pub(crate) struct CachedSubscriber {
    pub(crate) subscriber: Subscriber,
    pub(crate) read_at: Timestamp,
    pub(crate) revision: i64,
}

impl SubscriberCache {
    pub(crate) fn invalidate(&self, number: &Msisdn) {
        self.cached.remove(number);
    }
}

impl Default for SubscriberCache {
    fn default() -> Self {
        Self {
            cached: quick_cache::sync::Cache::new(20_000),
            revision: 0.into(),
            revision_read_at: 0.into(),
        }
    }
}
