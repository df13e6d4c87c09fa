//! Reading CSV as spreadsheets save it: in UTF-8 or UTF-16, with any usual separator and line ends,
//! and perhaps with a title above the headings. Memory use is bounded.

use std::io::{self, Cursor, Read};

use anyhow::{Result, bail};
use csv::ByteRecord;
use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// The headings must be within this many bytes of the start, and no row may be much longer.
const MAX_ROW_SIZE: usize = 64 << 10;

const SEPARATORS: &[u8] = b",;\t|";

/// A CSV file whose separator and headings have been detected.
pub(super) struct Sheet {
    csv: csv::Reader<LineNormaliser>,
    pub(super) headings: Vec<String>,
    pub(super) separator: u8,
}

impl Sheet {
    /// Detects the separator and the headings. The heading row is the widest row that has a cell
    /// for which `is_key` is true. Without such a row, the sheet has no headings if its first cell
    /// `is_data`, and the result is otherwise `None`.
    pub(super) fn open(
        input: Box<dyn Read>,
        is_key: impl Fn(&str) -> bool,
        is_data: impl Fn(&str) -> bool,
    ) -> Result<Option<Self>> {
        let (start, text) = peek(decode(input)?, MAX_ROW_SIZE)?;
        let has_key =
            |row: &ByteRecord| row.iter().any(|cell| is_key(&String::from_utf8_lossy(cell)));
        let try_separator = |&separator: &u8| {
            let rows = parse(Box::new(Cursor::new(start.clone())), separator)
                .into_byte_records()
                .flatten()
                .enumerate();
            rows.take(20)
                .filter(|(_, row)| has_key(row))
                .map(move |(index, row)| (index, row, separator))
        };
        let found = SEPARATORS.iter().flat_map(try_separator).min_by_key(|(index, row, _)| {
            (
                usize::MAX - row.iter().filter(|cell| !cell.is_empty()).count(),
                *index,
                usize::MAX - row.len(),
            )
        });
        let Some((index, headings, separator)) = found else {
            let starts_with_data = |&separator: &u8| {
                let first = parse(Box::new(Cursor::new(start.clone())), separator)
                    .into_byte_records()
                    .next();
                first
                    .and_then(Result::ok)
                    .is_some_and(|row| is_data(&String::from_utf8_lossy(&row[0])))
            };
            let separator = SEPARATORS.iter().copied().find(starts_with_data);
            return Ok(separator.map(|separator| Self {
                csv: parse(text, separator),
                headings: Vec::new(),
                separator,
            }));
        };
        let headings =
            headings.iter().map(|cell| String::from_utf8_lossy(cell).trim().into()).collect();
        let mut sheet = Self { csv: parse(text, separator), headings, separator };
        for _ in 0..=index {
            sheet.next_row(&mut ByteRecord::new())?;
        }
        Ok(Some(sheet))
    }

    /// Reads a row into `row`, and gives the line on which it starts.
    pub(super) fn next_row(&mut self, row: &mut ByteRecord) -> Result<Option<u64>> {
        let before = self.csv.position().line();
        self.csv.get_mut().since_row = 0;
        let found = self.csv.read_byte_record(row)?;
        let LineNormaliser { since_row, ended, .. } = *self.csv.get_ref();
        // We append a line end to the text, so only a row with an unclosed quotation mark reaches
        // the end of the input.
        if since_row > 2 * MAX_ROW_SIZE || found && ended {
            bail!(
                "line {before}: a quotation mark is never closed, or the row is longer than 64 KiB"
            );
        }
        let inner_lines = row.as_slice().iter().filter(|&&byte| byte == b'\n').count() as u64;
        Ok(found.then(|| self.csv.position().line() - 1 - inner_lines))
    }
}

fn peek(mut input: Box<dyn Read>, bytes: usize) -> io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut start = Vec::new();
    input.by_ref().take(bytes as u64).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(input))))
}

/// Converts UTF-16 to UTF-8. Other input is passed on unchanged, so that an invalid byte can be
/// reported with its line number.
fn decode(input: Box<dyn Read>) -> Result<Box<dyn Read>> {
    let (start, input) = peek(input, 4)?;
    let encoding = match start[..] {
        [b'P', b'K', 3, 4] | [0xD0, 0xCF, 0x11, 0xE0] => {
            bail!("this is a workbook; save it as CSV")
        }
        [0xFF, 0xFE, 0, 0] | [0, 0, 0xFE, 0xFF] | [_, 0, 0, 0] => {
            bail!("the file is UTF-32; save it as UTF-8")
        }
        [1..=0x7F, 0, ..] => Some(UTF_16LE),
        [0, 1..=0x7F, ..] => Some(UTF_16BE),
        _ => None,
    };
    Ok(Box::new(
        DecodeReaderBytesBuilder::new()
            .encoding(encoding)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(input),
    ))
}

fn parse(text: Box<dyn Read>, separator: u8) -> csv::Reader<LineNormaliser> {
    let lines = LineNormaliser {
        text: Box::new(text.chain(&b"\n\n"[..])),
        after_cr: false,
        since_row: 0,
        ended: false,
    };
    csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(lines)
}

/// A reader that converts every kind of line end to LF, and stops when a row grows too long.
struct LineNormaliser {
    text: Box<dyn Read>,
    after_cr: bool,
    /// The number of bytes read since the current row was requested.
    since_row: usize,
    ended: bool,
}

impl Read for LineNormaliser {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut kept = 0;
        while kept == 0 && !self.ended && self.since_row <= 2 * MAX_ROW_SIZE {
            let count = self.text.read(buffer)?;
            self.ended = count == 0;
            for index in 0..count {
                let byte = buffer[index];
                if !(std::mem::replace(&mut self.after_cr, byte == b'\r') && byte == b'\n') {
                    buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                    kept += 1;
                }
            }
        }
        self.since_row += kept;
        Ok(kept)
    }
}
