//! The outbox of jobs, and the ways in which a commit wakes the tasks that wait for work, on this
//! node and on others.

pub(crate) mod campaign_batches;
pub(crate) mod handoff;
pub(crate) mod nodes;
pub(crate) mod outbox;
pub(crate) mod wakeups;
