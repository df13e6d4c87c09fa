//! The number of log lines that were dropped. It is global, as the log is.

use std::sync::LazyLock;

use prometheus_client::metrics::counter::Counter;

pub(crate) static DROPPED_LOG_LINES: LazyLock<Counter> = LazyLock::new(Counter::default);

/// Adds to the metric of log lines that could not be written.
pub fn count_dropped_log_lines(lines: u64) {
    DROPPED_LOG_LINES.inc_by(lines);
}
