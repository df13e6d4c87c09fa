//! The cache that finds the delivery for an SMS receipt.

use mmsc_core::Token;

/// The delivery tokens of recent short messages, by the SMSC's ID. It is needed because an SMS
/// receipt may arrive before the short message's row is committed.
pub(crate) struct SmsReceiptCache(pub(crate) quick_cache::sync::Cache<String, Token>);

impl Default for SmsReceiptCache {
    fn default() -> Self {
        Self(quick_cache::sync::Cache::new(8192))
    }
}
