//! What handsets, providers and the operator can do with the messages and subscribers that are
//! already stored.

pub(crate) mod abuse;
pub(crate) mod cancel;
pub(crate) mod controls;
pub(crate) mod mmbox;
pub(crate) mod operator;
pub(crate) mod pending;
pub(crate) mod poll;
mod queues;
pub(crate) mod reroute;
pub(crate) mod retrieve;
pub(crate) mod subscribers;
