//! The cache that finds the delivery for an SMS receipt.

use mmsc_core::Token;

/// A receipt may come before the row is committed.
pub(crate) struct Cache(pub(crate) quick_cache::sync::Cache<String, Token>);

impl Default for Cache {
    fn default() -> Self {
        Self(quick_cache::sync::Cache::new(8192))
    }
}
