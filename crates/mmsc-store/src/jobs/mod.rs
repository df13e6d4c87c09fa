//! The operations on the outbox of jobs, and the heartbeat of the nodes that share it.

pub(crate) mod campaign_batches;
pub(crate) mod nodes;
pub(crate) mod operations;
pub(crate) mod outbox;
pub(crate) mod queue_control;
