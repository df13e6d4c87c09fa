//! Printing a PDU as indented text.

use std::io;

use mmsc_pdu::Pdu;

use super::say;

/// Prints the fields and the parts, each line after `indent`.
pub(crate) fn print(pdu: &Pdu, indent: &str) -> io::Result<()> {
    let mut printed = Ok(());
    mmsc_content::inspect::lines(pdu, |depth, line| {
        if printed.is_ok() {
            printed = say!("{indent}{}{line}", "  ".repeat(depth));
        }
    });
    printed
}
