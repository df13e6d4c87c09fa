//! What the operator needs from the store: searches, charging records, clean-up, erasure and
//! copies.

pub(crate) mod blocks;
mod body_health;
pub(crate) mod charges;
pub(crate) mod cleanup;
pub(crate) mod copy;
pub(crate) mod damaged;
pub(crate) mod erasure;
mod health;
mod logouts;
pub(crate) mod refusals;
pub(crate) mod search;
mod senders;
pub(crate) mod space;
mod statistics;
pub(crate) mod sweep;
pub(crate) mod traffic;
