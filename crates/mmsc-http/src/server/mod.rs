//! The HTTP listener. It bounds the connections, the memory and the time that callers can take.

pub(crate) mod connection;
pub(crate) mod connection_slots;
pub(crate) mod listener;
pub(crate) mod memory_budget;
pub(crate) mod password;
mod proxy_protocol;
mod socket;
pub(crate) mod transfer;
pub(crate) mod transfer_rate;
pub(crate) mod upload;
