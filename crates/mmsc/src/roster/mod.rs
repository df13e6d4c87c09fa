//! Reading and writing the subscribers' CSV file.

mod code_page;
mod columns;
mod reader;
mod sheet;
#[cfg(test)]
mod tests;

use std::io::{Cursor, Write};
use std::path::Path;

use anyhow::{Context, Error, Result};
use bytesize::ByteSize;
pub(crate) use columns::{Column, number, stored_number};
use mmsc_core::{Msisdn, NumberPlan, Profile};
pub(crate) use reader::Reader;

/// A spreadsheet would take a cell that starts with one of these for a formula or a number. The
/// writer puts an apostrophe before such a cell, and the reader removes it.
const UNSAFE_STARTS: [char; 5] = ['=', '+', '-', '@', '\''];

/// Reads the phone numbers in a file, which has either a `number` column or one number per line.
pub(crate) fn numbers(path: &Path, plan: NumberPlan) -> Result<Vec<Msisdn>> {
    let bytes = mmsc_config::file::read(path, ByteSize::mib(64))?;
    // An empty file has no headings either, and is an empty list.
    if mmsc_config::file::text(&bytes).is_ok_and(|text| text.trim().is_empty()) {
        return Ok(Vec::new());
    }
    let read = || {
        let mut reader = Reader::open(Box::new(Cursor::new(bytes)), plan)?;
        let mut numbers = Vec::new();
        while let Some(row) = reader.next()? {
            numbers.push(row.map_err(Error::msg)?.number);
        }
        anyhow::Ok(numbers)
    };
    read().with_context(|| path.display().to_string())
}

/// Writes subscribers as CSV.
pub(crate) struct Writer<W: Write>(csv::Writer<W>);

impl<W: Write> Writer<W> {
    pub(crate) fn new(output: W) -> Result<Self> {
        let mut writer =
            csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(output);
        writer.write_record(Column::ALL.map(Column::name))?;
        Ok(Self(writer))
    }

    pub(crate) fn write(&mut self, number: &Msisdn, profile: &Profile) -> Result<()> {
        let written = self
            .0
            .write_record(Column::ALL.map(|column| escape(column, &column.show(number, profile))));
        // The I/O error is unwrapped, so that the caller can recognise a closed output.
        written.map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error.into(),
            other => anyhow::anyhow!("{other:?}"),
        })
    }

    pub(crate) fn finish(self) -> Result<W> {
        Ok(self.0.into_inner().map_err(csv::IntoInnerError::into_error)?)
    }
}

/// Escapes a cell so that a spreadsheet treats it as text. The text after each semicolon is escaped
/// too, since in many locales a spreadsheet starts a new cell there.
fn escape(column: Column, cell: &str) -> String {
    let is_quantity =
        matches!(column, Column::QuotaMessages | Column::QuotaBytes | Column::IpAddress);
    let guard = |piece: &str| {
        let is_unsafe = piece.starts_with(UNSAFE_STARTS)
            || !is_quantity && piece.starts_with(|c: char| c.is_ascii_digit());
        if is_unsafe { format!("'{piece}") } else { piece.into() }
    };
    cell.split(';').map(guard).collect::<Vec<_>>().join(";")
}
