//! Parsing the rows of a subscribers' file into settings to import.

use std::io::Read;

use anyhow::{Context, Result, bail};
use csv::ByteRecord;
use mmsc_core::{Address, NumberPlan, Profile, text};
use mmsc_store::ImportRow;

use super::code_page;
use super::columns::{NUMBER_HEADINGS, letters};
use super::sheet::Sheet;
use super::{Column, UNSAFE_STARTS, number};

/// Reads and validates a subscribers' file, one row at a time.
pub(crate) struct Reader {
    sheet: Sheet,
    /// The column for each heading, or `None` if the heading is ignored.
    columns: Vec<Option<Column>>,
    plan: NumberPlan,
    row: ByteRecord,
    /// Whether a row has set `no_mms`.
    pub(crate) has_no_mms: bool,
    /// The first line that is not in UTF-8.
    first_not_utf8: Option<u64>,
}

impl Reader {
    pub(crate) fn open(input: Box<dyn Read>, plan: NumberPlan) -> Result<Self> {
        let is_key = |cell: &str| Column::named(cell) == Some(Column::Number);
        let is_number = |cell: &str| Address::parse(&unescape(cell), plan).number().is_some();
        let sheet = Sheet::open(input, is_key, is_number)?;
        let sheet = sheet
            .context("no row has the heading \"number\"; the first row must name the columns")?;
        let columns = columns_of(&sheet.headings);
        for (index, (heading, column)) in sheet.headings.iter().zip(&columns).enumerate() {
            match (column, Column::resembling(heading)) {
                (Some(known), _) if columns[..index].contains(column) => {
                    bail!("there are two columns for {}", known.name())
                }
                // This is an error, since a misspelt bar_sending would otherwise silently bar
                // nobody.
                (None, Some(near)) if !is_key(heading) => {
                    bail!("unknown column {heading:?}; is it {}?", near.name())
                }
                _ => {}
            }
        }
        Ok(Self {
            sheet,
            columns,
            plan,
            row: ByteRecord::new(),
            has_no_mms: false,
            first_not_utf8: None,
        })
    }

    /// Returns the column for each heading, or `None` if the heading is ignored.
    pub(crate) fn columns(&self) -> &[Option<Column>] {
        &self.columns
    }

    /// What the operator should know about how the file has been read so far.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let headings = self.sheet.headings.iter().zip(&self.columns);
        let ignored = headings.filter(|(heading, column)| column.is_none() && !heading.is_empty());
        let mut warnings: Vec<_> =
            ignored.map(|(heading, _)| format!("the column {heading:?} is ignored")).collect();
        if self.sheet.headings.is_empty() {
            warnings.push(
                "the file has no headings, so its columns are taken for number and name".into(),
            );
        }
        warnings.extend(self.first_not_utf8.map(|line| {
            let name = code_page::of_region(self.plan).name();
            format!("line {line} is not UTF-8, so such text is read as {name}, which is usual in server.region; if names look wrong, save the file as CSV UTF-8")
        }));
        warnings
    }

    /// Returns the next row that is not empty. The outer error ends the reading, and the inner one
    /// concerns only that row.
    pub(crate) fn next(&mut self) -> Result<Option<Result<ImportRow, String>>> {
        while let Some(line) = self.sheet.next_row(&mut self.row)? {
            if !self.row.iter().all(is_blank) {
                let mut cells =
                    self.columns.iter().zip(&self.row).filter(|(column, _)| column.is_some());
                if cells.any(|(_, cell)| str::from_utf8(cell).is_err()) {
                    self.first_not_utf8.get_or_insert(line);
                }
                let row = self.parse_row(line).map_err(|why| format!("line {line}: {why}"));
                self.has_no_mms |= row.as_ref().is_ok_and(|row| row.profile.no_mms);
                return Ok(Some(row));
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
            let in_code_page = || {
                code_page::of_region(self.plan)
                    .decode_without_bom_handling_and_without_replacement(bytes)
            };
            let cell = str::from_utf8(bytes).ok().map(Into::into).or_else(in_code_page);
            let cell = unescape(
                &cell.ok_or_else(|| format!("{name} is not UTF-8; save the file as CSV UTF-8"))?,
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
        let has_more_cells = !self.row.iter().skip(self.columns.len()).all(is_blank);
        let is_no_name = ["yes", "no", "true", "false"].contains(&&*profile.name.to_lowercase())
            || !profile.name.is_empty() && !profile.name.contains(char::is_alphabetic);
        if self.sheet.headings.is_empty() && (has_more_cells || is_no_name) {
            return Err("without headings, a row may have only a number and a name; add a first row that names the columns".into());
        } else if has_more_cells {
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

/// The column of each heading. Of several kinds of heading for the number, only the most certain counts.
fn columns_of(headings: &[String]) -> Vec<Option<Column>> {
    /// The first three headings are equally certain, so a file that has two of them is refused.
    const LAST_CERTAIN: usize = 2;
    if headings.is_empty() {
        return vec![Some(Column::Number), Some(Column::Name)];
    }
    let rank = |heading: &String| {
        NUMBER_HEADINGS
            .iter()
            .position(|own| *own == letters(heading))
            .map(|rank| rank.max(LAST_CERTAIN))
    };
    let best = headings.iter().filter_map(rank).min();
    headings
        .iter()
        .map(|heading| Column::named(heading).filter(|_| rank(heading) <= best))
        .collect()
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
