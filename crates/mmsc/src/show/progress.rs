//! The progress bar of the commands that take long.

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

/// Makes a progress bar, which is drawn only on a terminal. `counter` is an `indicatif` template.
pub(crate) fn progress(
    label: &'static str,
    length: Option<u64>,
    counter: &str,
) -> Result<ProgressBar> {
    let bar = length.map_or_else(ProgressBar::no_length, ProgressBar::new).with_message(label);
    Ok(bar.with_style(ProgressStyle::with_template(&format!(
        "{{msg:9}} {{wide_bar}} {counter}, {{eta}} left"
    ))?))
}
