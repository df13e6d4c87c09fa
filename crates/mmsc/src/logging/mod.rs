//! Logs go to standard error, through a queue that drops lines when nobody reads them.

mod queue;

use std::backtrace::{Backtrace, BacktraceStatus};
use std::io::{self, IsTerminal, Write, stderr};
use std::panic::PanicHookInfo;
use std::sync::OnceLock;
use std::time::Duration;

use queue::{Importance, LineQueue};
use tracing::level_filters::LevelFilter;
use tracing::{Level, Metadata};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::MakeWriter;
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

static QUEUE: LineQueue = LineQueue::new();

/// The target of the line that reports dropped lines.
const DROPPED: &str = "mmsc::dropped_lines";

/// How long the exit of the process waits for the last lines to be written.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(2);

/// Starts the log. From now on, only its thread may write to standard error, since that thread
/// holds the stream's lock while it is blocked.
pub(crate) fn start(level: LevelFilter, format: LogFormat) -> io::Result<()> {
    std::thread::Builder::new().name("log".into()).spawn(|| {
        loop {
            QUEUE.write_next(&mut stderr(), report_dropped);
        }
    })?;
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(Queued(Importance::Ordinary))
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
    std::panic::set_hook(Box::new(log_panic));
    Ok(())
}

/// Writes text that is not a log line to standard error. It is queued if the log has been started.
pub(crate) fn write_to_stderr(text: &str) {
    if SET_FILTER.get().is_some() {
        QUEUE.push(text.as_bytes(), Importance::High);
    } else {
        // There is nowhere to report a failure.
        let _ = stderr().write_all(text.as_bytes());
    }
}

/// Waits a short while for the queued lines to be written. Call this before the process exits.
pub(crate) fn flush() {
    QUEUE.flush(FLUSH_TIMEOUT);
}

fn report_dropped(lines: u64) {
    tracing::error!(target: DROPPED, lines, "log lines were dropped, as standard error took none");
}

/// Replaces the default report of a panic, which would wait for standard error.
fn log_panic(panic: &PanicHookInfo) {
    let backtrace = Backtrace::capture();
    let backtrace =
        (backtrace.status() == BacktraceStatus::Captured).then(|| backtrace.to_string());
    let location = panic.location().map(ToString::to_string);
    tracing::error!(location, reason = panic.payload_as_str(), backtrace, "a thread panicked");
}

/// A writer that queues what it is given. The formatter writes each line with one call.
struct Queued(Importance);

impl MakeWriter<'_> for Queued {
    type Writer = Self;

    fn make_writer(&self) -> Self {
        Self(self.0)
    }

    fn make_writer_for(&self, line: &Metadata) -> Self {
        Self(match line.target() {
            DROPPED => Importance::Notice,
            mmsc_admin::AUDIT => Importance::High,
            _ if *line.level() == Level::ERROR => Importance::High,
            _ => self.0,
        })
    }
}

impl Write for Queued {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        QUEUE.push(line, self.0);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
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
        // This library logs each certificate that it rejects. Our own code says so where it matters.
        .with_target("rustls_platform_verifier", LevelFilter::OFF)
        .with_default(level.min(LevelFilter::ERROR))
}
