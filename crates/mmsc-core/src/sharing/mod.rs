//! Fair shares of the server's limited resources, so that no one caller can stop the others.
//!
//! A [`FairPool`](pool::FairPool) refuses at once what it has no room for. A
//! [`FairQueue`](queue::FairQueue) lets callers wait, and serves them in turn.

pub(crate) mod caller;
pub(crate) mod pool;
pub(crate) mod queue;
pub(crate) mod resource;
