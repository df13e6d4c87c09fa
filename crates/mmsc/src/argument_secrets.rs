//! Keeps the secrets of the command line out of error messages, which often quote an argument.

use std::process::ExitCode;

use mmsc_core::secret::Redactor;

use crate::show;

/// The exit status for a usage error.
const USAGE_ERROR: u8 = 2;

/// Finds the secrets in the arguments: those in URLs, the credentials in `--http-header`, and a
/// password that is given to `mmsc password` as an argument by mistake.
pub(crate) fn find() -> Redactor {
    let arguments = std::env::args_os().skip(1).map(|text| text.to_string_lossy().into_owned());
    let arguments: Vec<_> = arguments.collect();
    let mut secrets = Redactor::default();
    for (index, argument) in arguments.iter().enumerate() {
        let (flag, value) = match argument.split_once('=') {
            Some((flag, value)) if flag.starts_with("--") => (flag, value),
            _ => (index.checked_sub(1).map_or("", |before| &arguments[before]), &**argument),
        };
        match flag {
            "--http-header" => secrets.add(value.split_once([':', ' ']).unwrap_or(("", value)).1),
            _ if index > 0 && arguments[0] == "password" => secrets.add(value),
            _ => secrets.add_url(value),
        }
    }
    secrets
}

/// Prints an error of the argument parser, or the help that was asked for.
pub(crate) fn report_usage_error(error: &clap::Error, secrets: &Redactor) -> ExitCode {
    let text = error.to_string();
    let masked = secrets.mask(&text);
    // The parser prints in colour, so it does the printing unless there is something to mask.
    if masked == text || !error.use_stderr() {
        error.exit();
    }
    show::complain(masked);
    ExitCode::from(USAGE_ERROR)
}
