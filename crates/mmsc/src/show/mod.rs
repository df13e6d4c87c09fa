//! The commands' output. Much of it is untrusted text, so control characters are escaped before
//! they reach the terminal.

pub(crate) mod json;
pub(crate) mod pdu;
mod progress;

pub(crate) use progress::progress;
use std::fmt::Display;
use std::io::{self, Write};

pub(crate) use mmsc_content::inspect::text_of;

/// Prints a line. Unlike `println!`, it returns an error instead of panicking if the output is
/// closed.
macro_rules! say {
    () => { $crate::show::say_line("") };
    ($($arguments:tt)+) => { $crate::show::say_line(format_args!($($arguments)+)) };
}
pub(crate) use say;

pub(crate) fn say_line(line: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{}", escape_controls(&line.to_string()))
}

/// Prints lines to standard error.
pub(crate) fn complain(text: impl Display) {
    for line in text.to_string().lines() {
        crate::logging::write_to_stderr(&(escape_controls(line) + "\n"));
    }
}

fn escape_controls(line: &str) -> String {
    let is_control = |c: char| c.is_control() || mmsc_core::text::is_direction_mark(c);
    line.chars()
        .map(|c| if is_control(c) { c.escape_default().to_string() } else { c.into() })
        .collect()
}

/// Strips the `/TYPE=PLMN` suffix that MMS gives to phone numbers.
pub(crate) fn address(written: &str) -> &str {
    written.strip_suffix("/TYPE=PLMN").unwrap_or(written)
}

#[cfg(test)]
mod tests {
    #[test]
    fn control_characters_are_shown_and_not_obeyed() {
        assert_eq!(super::escape_controls("é\x1B[2J\r\n\u{202E}"), "é\\u{1b}[2J\\r\\n\\u{202e}");
    }
}
