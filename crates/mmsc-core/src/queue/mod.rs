//! The jobs that wait in the outbox, the data that they carry, and the outcome of an attempt at
//! one.

pub(crate) mod body_hold;
pub(crate) mod campaign;
pub(crate) mod job;
pub(crate) mod operation;
pub(crate) mod outcome;
