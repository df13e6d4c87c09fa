use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

/// It is drawn only on a terminal.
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
