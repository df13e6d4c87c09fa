//! The contents of outbox jobs: the payloads that outbound links send, and the internal links that
//! expand campaigns and write the server's own messages.

pub(crate) mod campaign;
pub(crate) mod push;
pub(crate) mod relay;
pub(crate) mod server_messages;
pub(crate) mod sms_receipts;
