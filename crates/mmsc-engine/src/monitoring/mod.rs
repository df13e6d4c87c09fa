//! The metrics and logs by which an operator watches the engine.

pub(crate) mod bad_input;
pub(crate) mod dropped_log_lines;
pub(crate) mod metrics;
mod store_metrics;
pub(crate) mod timeline_log;
pub(crate) mod traffic;
