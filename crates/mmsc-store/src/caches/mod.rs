//! The in-memory caches that save reads of the database.

pub(crate) mod recent;
pub(crate) mod sms_receipts;
pub(crate) mod subscribers;
