//! The cache of subscribers' profiles and MMS versions.

use std::sync::atomic::AtomicI64;

use mmsc_core::{Msisdn, Subscriber, Timestamp};

pub(crate) struct Cache {
    pub(crate) known: quick_cache::sync::Cache<Msisdn, Known>,
    pub(crate) revision: AtomicI64,
    pub(crate) revision_read_at: AtomicI64,
}

#[derive(Clone)]
pub(crate) struct Known {
    pub(crate) subscriber: Subscriber,
    pub(crate) read_at: Timestamp,
    pub(crate) revision: i64,
}

impl Cache {
    pub(crate) fn forget(&self, number: &Msisdn) {
        self.known.remove(number);
    }
}

impl Default for Cache {
    fn default() -> Self {
        Self {
            known: quick_cache::sync::Cache::new(20_000),
            revision: 0.into(),
            revision_read_at: 0.into(),
        }
    }
}
