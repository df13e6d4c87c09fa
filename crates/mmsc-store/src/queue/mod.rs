//! The leases on queued jobs, and the ways in which a commit wakes the tasks that wait for work.

pub(crate) mod handoff;
pub(crate) mod lease;
pub(crate) mod wakeups;
