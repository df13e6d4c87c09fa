//! What the commands print. Much of it is strangers' text, which must not steer the terminal.

pub(crate) mod json;
pub(crate) mod pdu;
mod progress;

pub(crate) use progress::progress;
use std::fmt::Display;
use std::io::{self, Write};

pub(crate) use mmsc_content::inspect::text_of;

/// Prints a line. Unlike `println!`, it gives an error for an output that is closed.
macro_rules! say {
    () => { $crate::show::say_line("") };
    ($($arguments:tt)+) => { $crate::show::say_line(format_args!($($arguments)+)) };
}
pub(crate) use say;

pub(crate) fn say_line(line: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{}", inert(&line.to_string()))
}

/// Prints lines to standard error. If that fails, there is nobody left to tell.
pub(crate) fn complain(text: impl Display) {
    for line in text.to_string().lines() {
        let _ = writeln!(io::stderr(), "{}", inert(line));
    }
}

fn inert(line: &str) -> String {
    let steers = |c: char| c.is_control() || mmsc_core::text::is_direction_mark(c);
    line.chars()
        .map(|c| if steers(c) { c.escape_default().to_string() } else { c.into() })
        .collect()
}

/// An address without the type that MMS gives phone numbers.
pub(crate) fn address(written: &str) -> &str {
    written.strip_suffix("/TYPE=PLMN").unwrap_or(written)
}

#[cfg(test)]
mod tests {
    #[test]
    fn control_characters_are_shown_and_not_obeyed() {
        assert_eq!(super::inert("é\x1B[2J\r\n\u{202E}"), "é\\u{1b}[2J\\r\\n\\u{202e}");
    }
}
