//! Logs go to standard error.

use std::io::{IsTerminal, stderr};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

#[derive(Clone, Copy)]
pub(crate) enum LogFormat {
    Text,
    /// An object on each line.
    Json,
}

/// Libraries say nothing below an error: they would log URLs, and those hold secrets.
pub(crate) fn start(level: LevelFilter, format: LogFormat) {
    let filter = Targets::new()
        .with_target("mmsc", level)
        .with_target(mmsc_admin::AUDIT, LevelFilter::INFO)
        .with_default(level.min(LevelFilter::ERROR));
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(stderr)
        .with_target(false)
        .log_internal_errors(false);
    let lines = match format {
        LogFormat::Text => lines.with_ansi(stderr().is_terminal()).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).boxed(),
    };
    tracing_subscriber::registry().with(lines.with_filter(filter)).init();
}
