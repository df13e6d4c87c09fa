//! Parsing the rows of a subscribers' file into settings to import.

use std::io::Read;

use anyhow::{Context, Result, bail};
use csv::ByteRecord;
use mmsc_core::{NumberPlan, Profile, text};
use mmsc_store::ImportRow;

use super::sheet::Sheet;
use super::{Column, UNSAFE_STARTS, number};

/// Reads and validates a subscribers' file, one row at a time.
pub(crate) struct Reader {
    sheet: Sheet,
    /// The column for each heading, or `None` if the heading is ignored.
    columns: Vec<Option<Column>>,
    plan: NumberPlan,
    row: ByteRecord,
}

impl Reader {
    pub(crate) fn open(input: Box<dyn Read>, plan: NumberPlan) -> Result<Self> {
        let sheet = Sheet::open(input, |cell| Column::named(cell) == Some(Column::Number))?;
        let sheet = sheet
            .context("no row has the heading \"number\"; the first row must name the columns")?;
        let columns: Vec<_> = sheet.headings.iter().map(|heading| Column::named(heading)).collect();
        for (index, (heading, column)) in sheet.headings.iter().zip(&columns).enumerate() {
            match (column, Column::resembling(heading)) {
                (Some(known), _) if columns[..index].contains(column) => {
                    bail!("there are two columns for {}", known.name())
                }
                // This is an error, since a misspelt bar_sending would otherwise silently bar
                // nobody.
                (None, Some(near)) => bail!("unknown column {heading:?}; is it {}?", near.name()),
                _ => {}
            }
        }
        Ok(Self { sheet, columns, plan, row: ByteRecord::new() })
    }

    /// Returns the column for each heading, or `None` if the heading is ignored.
    pub(crate) fn columns(&self) -> &[Option<Column>] {
        &self.columns
    }

    pub(crate) fn ignored_headings(&self) -> impl Iterator<Item = &String> {
        let headings = self.sheet.headings.iter().zip(&self.columns);
        headings
            .filter(|(heading, column)| column.is_none() && !heading.is_empty())
            .map(|(heading, _)| heading)
    }

    /// Returns the next row that is not empty. The outer error ends the reading, and the inner one
    /// concerns only that row.
    pub(crate) fn next(&mut self) -> Result<Option<Result<ImportRow, String>>> {
        self.next_after(0)
    }

    /// Like [`Self::next`], for input that has `added` extra lines in front of the file's own. They
    /// are not counted in line numbers.
    pub(super) fn next_after(&mut self, added: u64) -> Result<Option<Result<ImportRow, String>>> {
        while let Some(line) = self.sheet.next_row(&mut self.row)?.map(|line| line - added) {
            if !self.row.iter().all(is_blank) {
                return Ok(Some(self.parse_row(line).map_err(|why| format!("line {line}: {why}"))));
            }
        }
        Ok(None)
    }

    fn parse_row(&self, line: u64) -> Result<ImportRow, String> {
        if self.row.iter().any(|cell| self.holds_a_row(cell)) {
            return Err("a quotation mark is not closed, so the next rows are inside a cell".into());
        }
        let (mut found, mut profile) = (None, Profile::default());
        for (column, bytes) in self.columns.iter().zip(&self.row) {
            let Some(column) = *column else { continue };
            let name = column.name();
            let cell = unescape(
                str::from_utf8(bytes)
                    .map_err(|_| format!("{name} is not UTF-8; save the file as CSV UTF-8"))?,
            );
            let cell = &*cell;
            let read = match column {
                Column::Number => number(cell, self.plan).map(|number| found = Some(number)),
                _ => column.read(cell, self.plan, &mut profile),
            };
            read.map_err(|why| match column {
                Column::Secret => format!("{name}: {why}"),
                _ => format!("{name} is {:?}: {why}", text::shorten(cell, 60)),
            })?;
        }
        if !self.row.iter().skip(self.columns.len()).all(is_blank) {
            return Err(
                "it has more cells than there are headings; is a separator not in quotation marks?"
                    .into(),
            );
        }
        Ok(ImportRow {
            line,
            cells: self.row.len(),
            number: found.ok_or("it has no number")?,
            profile,
        })
    }

    /// Whether a cell contains what looks like another row, which points to an unclosed quotation
    /// mark.
    fn holds_a_row(&self, cell: &[u8]) -> bool {
        let (separator, number_column) = (
            self.sheet.separator,
            self.columns.iter().position(|&column| column == Some(Column::Number)),
        );
        let has_number = |line: &[u8]| {
            let cell = line.split(|&byte| byte == separator).nth(number_column.unwrap_or(0));
            line.contains(&separator)
                && cell.is_some_and(|cell| {
                    number(&unescape(&String::from_utf8_lossy(cell)), self.plan).is_ok()
                })
        };
        cell.split(|&byte| byte == b'\n').skip(1).any(has_number)
    }
}

fn is_blank(cell: &[u8]) -> bool {
    String::from_utf8_lossy(cell).chars().all(|c| c.is_whitespace() || c == '\u{1A}')
}

/// Removes the two escapes that tell a spreadsheet that a cell is text: `'+1202` and `="+1202"`.
fn unescape(cell: &str) -> String {
    let cell = cell.trim();
    let is_guarded = |rest: &&str| {
        rest.starts_with(UNSAFE_STARTS) || rest.starts_with(|c: char| c.is_ascii_digit())
    };
    let formula = || cell.strip_prefix("=\"")?.strip_suffix('"');
    cell.strip_prefix('\'').filter(is_guarded).or_else(formula).unwrap_or(cell).replace(";'", ";")
}
