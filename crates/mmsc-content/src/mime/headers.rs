//! The header fields of RFC 5322.

use std::cell::LazyCell;

use mmsc_core::{charset, text};
use mmsc_pdu::Charset;

use super::LimitExceeded;

const MAX_BYTES: usize = 256 << 10;
const MAX_FIELDS: usize = 2000;

/// The number of bytes at the start of a message that are searched for its character set.
const CHARSET_SCAN_LENGTH: usize = 32 << 10;

/// Lines are folded at about this many characters.
const FOLD_LENGTH: usize = 78;

/// A longer word is encoded, since a word cannot be folded and an SMTP line has at most 998
/// characters.
const MAX_WORD_LENGTH: usize = 800;

/// The header fields of a message or a part, as names and unfolded values. No value holds a control
/// character.
///
/// They are kept in one string of `name:value` lines, so that many short fields take no more memory
/// than they did in the message.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Headers(String);

impl Headers {
    /// Parses the fields, and returns them with the offset of the body. The body starts after the
    /// empty line, or at the first line that is not a field.
    pub fn read(bytes: &[u8]) -> Result<(Self, usize), LimitExceeded> {
        let (mut headers, mut count, mut offset) = (Self::default(), 0, 0);
        let label = LazyCell::new(|| first_charset_label(bytes));
        let decode = |value: &[u8]| {
            // Old mail programs write a raw subject in the character set of the text.
            let is_utf8 = str::from_utf8(value).is_ok();
            let labelled = (!is_utf8).then(|| charset::decode(label.as_deref()?, value)).flatten();
            let labelled = labelled.filter(|text| !text.contains(char::REPLACEMENT_CHARACTER));
            labelled.or_else(|| Charset::ANY.decode(value)).unwrap_or_default().into_owned()
        };
        // This is the field that the next line may continue.
        let (mut name, mut value) = (None, Vec::new());
        for line in bytes.split_inclusive(|&byte| byte == b'\n') {
            let content = line.trim_ascii_end();
            let more = match (line, name, field(content)) {
                (b"\n" | b"\r\n", ..) => {
                    offset += line.len();
                    break;
                }
                ([b' ' | b'\t', ..], Some(_), _) => content,
                (.., Some((next_name, start))) => {
                    if let Some(name) = name.replace(next_name) {
                        headers.keep(name, &decode(value.trim_ascii()));
                    }
                    value.clear();
                    count += 1;
                    start
                }
                // A message from an mbox file starts with such a line.
                _ if offset == 0 && line.starts_with(b"From ") && line.contains(&b':') => b"",
                _ => break,
            };
            offset += line.len();
            if offset > MAX_BYTES {
                return Err(LimitExceeded(MAX_BYTES, "bytes of headers"));
            } else if count > MAX_FIELDS {
                return Err(LimitExceeded(MAX_FIELDS, "headers"));
            }
            value.extend_from_slice(more);
        }
        if let Some(name) = name {
            headers.keep(name, &decode(value.trim_ascii()));
        }
        headers.0.shrink_to_fit();
        Ok((headers, offset))
    }

    /// The number of bytes in all names and values.
    pub fn size(&self) -> usize {
        self.0.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.split_terminator('\n').filter_map(|line| line.split_once(':'))
    }

    /// Returns the values of all fields with this name, in any letter case.
    pub fn all<'a>(&'a self, wanted: &str) -> impl Iterator<Item = &'a str> {
        self.0.split_terminator('\n').filter_map(move |line| {
            let (name, rest) = line.split_at_checked(wanted.len())?;
            rest.strip_prefix(':').filter(|_| name.eq_ignore_ascii_case(wanted))
        })
    }

    /// Returns the first non-empty value of the fields with this name.
    pub fn get(&self, wanted: &str) -> Option<&str> {
        self.all(wanted).find(|value| !value.is_empty())
    }

    /// Adds a value that is already in its field's syntax. Text that a header cannot carry is
    /// encoded as RFC 2047 words.
    pub fn add(&mut self, name: &str, value: impl AsRef<str>) -> &mut Self {
        let value = value.as_ref();
        let value = match value.split(' ').any(|word| word.len() > MAX_WORD_LENGTH)
            || value.contains(&" ".repeat(FOLD_LENGTH))
        {
            true => text::as_words(value),
            false => text::encode_words(value),
        };
        self.keep(name, &value);
        self
    }

    /// Adds a field without encoding it. Only mail that is sent with SMTPUTF8 may have such a field
    /// outside ASCII.
    pub fn keep(&mut self, name: &str, value: &str) {
        self.0.extend([name, ":"]);
        for (index, piece) in value.split(char::is_control).enumerate() {
            self.0.extend([if index > 0 { " " } else { "" }, piece]);
        }
        self.0.push('\n');
    }

    pub fn add_all(
        &mut self,
        name: &str,
        values: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> &mut Self {
        values.into_iter().fold(self, |headers, value| headers.add(name, value))
    }

    /// Adds free text, such as a subject, encoded so that a reader decodes the same text.
    pub fn add_text(&mut self, name: &str, value: &str) -> &mut Self {
        let line = value.replace(char::is_control, " ");
        self.add(name, if line.contains("=?") { text::as_words(&line) } else { line })
    }

    pub fn append(&mut self, other: Self) {
        self.0 += &other.0;
    }

    /// Formats and folds the fields, without the empty line after them.
    pub fn write(&self) -> String {
        let mut written = String::new();
        for (name, value) in self.iter() {
            let mut line_start = written.len();
            written.extend([name, ":"]);
            for (index, word) in value.split(' ').enumerate() {
                if index > 0
                    && !word.is_empty()
                    && written.len() - line_start + word.len() >= FOLD_LENGTH
                {
                    written.push_str("\r\n");
                    line_start = written.len();
                }
                written.extend([" ", word]);
            }
            written.push_str("\r\n");
        }
        written
    }
}

fn field(line: &[u8]) -> Option<(&str, &[u8])> {
    let colon = line.iter().take(100).position(|&byte| byte == b':')?;
    let name = line[..colon].trim_ascii_end();
    let is_name = !name.is_empty() && name.iter().all(u8::is_ascii_graphic);
    Some((str::from_utf8(name).ok().filter(|_| is_name)?, &line[colon + 1..]))
}

/// The first `charset=` parameter in a message, unless it names UTF-16, in which no header is written.
fn first_charset_label(message: &[u8]) -> Option<String> {
    let start = message[..message.len().min(CHARSET_SCAN_LENGTH)].to_ascii_lowercase();
    let (_, rest) = start.split_at(memchr::memmem::find(&start, b"charset=")? + "charset=".len());
    let is_in_label = |byte: &&u8| byte.is_ascii_graphic() && **byte != b';';
    let label: String =
        rest.iter().take_while(is_in_label).take(40).map(|&byte| char::from(byte)).collect();
    Some(label).filter(|label| !label.contains("utf-16") && !label.contains("ucs"))
}
