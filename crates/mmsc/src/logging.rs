//! Logs go to standard error.

use std::io::{IsTerminal, stderr};
use std::sync::OnceLock;

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;
use tracing_subscriber::reload;

/// The values of `log.format`.
#[derive(Clone, Copy)]
pub(crate) enum LogFormat {
    Text,
    /// Each line is one JSON object.
    Json,
}

/// Replaces the filter of the running log.
type SetFilter = Box<dyn Fn(Targets) + Send + Sync>;

/// The log is global, so the handle on its filter is too.
static SET_FILTER: OnceLock<SetFilter> = OnceLock::new();

pub(crate) fn start(level: LevelFilter, format: LogFormat) {
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(stderr)
        .with_target(false)
        .log_internal_errors(false);
    let lines = match format {
        LogFormat::Text => lines.with_ansi(stderr().is_terminal()).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
    };
    let (filter, handle) = reload::Layer::new(filter(level));
    tracing_subscriber::registry().with(lines).with(filter).init();
    // Replacing the filter fails only if the log is gone.
    SET_FILTER.get_or_init(|| Box::new(move |filter| _ = handle.reload(filter)));
}

/// Changes the level of the log, if one has been started.
pub(crate) fn set_level(level: LevelFilter) {
    SET_FILTER.get().into_iter().for_each(|set_filter| set_filter(filter(level)));
}

/// Libraries say nothing below an error: they would log URLs, and those hold secrets.
fn filter(level: LevelFilter) -> Targets {
    Targets::new()
        .with_target("mmsc", level)
        .with_target(mmsc_admin::AUDIT, LevelFilter::INFO)
        .with_default(level.min(LevelFilter::ERROR))
}
