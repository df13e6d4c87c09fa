//! The queries and writes for messages and their deliveries, from acceptance to the last event.

pub(crate) mod accept;
pub(crate) mod bodies;
pub(crate) mod body_holds;
pub(crate) mod bulk_events;
pub(crate) mod deliveries;
pub(crate) mod sms_receipts;
