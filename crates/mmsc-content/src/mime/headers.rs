//! The header fields of RFC 5322.

use mmsc_core::text;
use mmsc_pdu::Charset;

use super::LimitExceeded;

const MOST_BYTES: usize = 256 << 10;
const MOST_FIELDS: usize = 2000;

/// Lines are folded to about this length.
const LINE: usize = 78;

/// A word cannot be folded, and SMTP carries 998 characters on a line.
const LONGEST_WORD: usize = 800;

/// Names and unfolded values. No value holds a control character.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Headers(Vec<(String, String)>);

impl Headers {
    /// Gives the fields and where the body starts: after the empty line, or at a line that is no field.
    pub fn read(bytes: &[u8]) -> Result<(Self, usize), LimitExceeded> {
        let (mut fields, mut offset) = (Vec::<(String, Vec<u8>)>::new(), 0);
        for line in bytes.split_inclusive(|&byte| byte == b'\n') {
            let content = line.trim_ascii_end();
            match (line, fields.last_mut(), field(content)) {
                (b"\n" | b"\r\n", ..) => {
                    offset += line.len();
                    break;
                }
                ([b' ' | b'\t', ..], Some((_, value)), _) => value.extend_from_slice(content),
                (.., Some((name, value))) => fields.push((name.into(), value.into())),
                // A file from a mailbox starts so.
                _ if offset == 0 && line.starts_with(b"From ") && line.contains(&b':') => {}
                _ => break,
            }
            offset += line.len();
            if offset > MOST_BYTES {
                return Err(LimitExceeded(MOST_BYTES, "bytes of headers"));
            } else if fields.len() > MOST_FIELDS {
                return Err(LimitExceeded(MOST_FIELDS, "headers"));
            }
        }
        let decode = |value: &[u8]| {
            Charset::ANY
                .decode(value.trim_ascii())
                .unwrap_or_default()
                .replace(char::is_control, " ")
        };
        Ok((Self(fields.into_iter().map(|(name, value)| (name, decode(&value))).collect()), offset))
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// The values of a name, in any letter case.
    pub fn all<'a>(&'a self, wanted: &str) -> impl Iterator<Item = &'a str> {
        self.iter()
            .filter(move |(name, _)| name.eq_ignore_ascii_case(wanted))
            .map(|(_, value)| value)
    }

    /// The first value of a name that is not empty.
    pub fn get(&self, wanted: &str) -> Option<&str> {
        self.all(wanted).find(|value| !value.is_empty())
    }

    /// Adds a value in the syntax of its field. What that cannot hold becomes RFC 2047 words.
    pub fn add(&mut self, name: &str, value: impl AsRef<str>) -> &mut Self {
        let value = value.as_ref();
        let value = match value.split(' ').any(|word| word.len() > LONGEST_WORD)
            || value.contains(&" ".repeat(LINE))
        {
            true => text::as_words(value),
            false => text::encode_words(value),
        };
        self.0.push((name.into(), value));
        self
    }

    /// Adds a field that was read, and is not going to be written.
    pub fn keep(&mut self, name: &str, value: &str) {
        self.0.push((name.into(), value.replace(char::is_control, " ")));
    }

    pub fn add_all(
        &mut self,
        name: &str,
        values: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> &mut Self {
        values.into_iter().fold(self, |headers, value| headers.add(name, value))
    }

    /// Adds a user's text, so that it is read back as it is.
    pub fn add_text(&mut self, name: &str, value: &str) -> &mut Self {
        let line = value.replace(char::is_control, " ");
        self.add(name, if line.contains("=?") { text::as_words(&line) } else { line })
    }

    pub fn append(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// The fields, without the empty line after them.
    pub fn write(&self) -> String {
        let mut written = String::new();
        for (name, value) in self.iter() {
            let mut line_start = written.len();
            written.extend([name, ":"]);
            for (index, word) in value.split(' ').enumerate() {
                if index > 0 && !word.is_empty() && written.len() - line_start + word.len() >= LINE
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
