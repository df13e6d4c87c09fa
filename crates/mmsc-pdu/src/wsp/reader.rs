use bytes::Bytes;

use super::{LENGTH_QUOTE, QUOTE};
use crate::charset::decode_unlabelled;
use crate::error::{DecodeError, Problem, Result};

/// The shape of a value, which WSP lets its first octet tell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    /// A zero octet: no value, an empty text, or a length of nothing.
    Empty,
    /// A length, then that many octets.
    Sized,
    /// Text that ends in a zero octet.
    Text,
    /// A number from 0 to 127 in one octet.
    Short,
}

/// A cursor that knows which field it is in, so that its errors can say so.
#[derive(Clone)]
pub(crate) struct Reader<'a> {
    input: &'a Bytes,
    position: usize,
    end: usize,
    /// Where `input` starts in what the caller was given.
    base: usize,
    field: &'static str,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(input: &'a Bytes, base: usize) -> Self {
        Self { input, position: 0, end: input.len(), base, field: "" }
    }

    pub(crate) fn enter(&mut self, field: &'static str) -> &mut Self {
        self.field = field;
        self
    }

    pub(crate) fn offset(&self) -> usize {
        self.base + self.position
    }

    pub(crate) fn remaining(&self) -> &'a [u8] {
        &self.input[self.position..self.end]
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.position == self.end
    }

    pub(crate) fn error(&self, problem: Problem) -> DecodeError {
        DecodeError::new(self.field, self.offset(), problem)
    }

    pub(crate) fn malformed(&self, what: &'static str) -> DecodeError {
        self.error(Problem::Malformed(what))
    }

    pub(crate) fn check_limit(&self, count: usize, limit: usize, what: &'static str) -> Result<()> {
        if count > limit { Err(self.error(Problem::TooMany { what, limit })) } else { Ok(()) }
    }

    pub(crate) fn peek(&self) -> Result<u8> {
        self.remaining().first().copied().ok_or_else(|| self.error(Problem::Truncated))
    }

    pub(crate) fn form(&self) -> Result<Form> {
        Ok(match self.peek()? {
            0 => Form::Empty,
            1..=31 => Form::Sized,
            32..=127 => Form::Text,
            128..=255 => Form::Short,
        })
    }

    pub(crate) fn octet(&mut self) -> Result<u8> {
        let octet = self.peek()?;
        self.position += 1;
        Ok(octet)
    }

    /// Reads a value that should be one octet. One that is written as text or with a length gives
    /// `None`, and is skipped whole so that its rest is not taken for further fields.
    pub(crate) fn octet_value(&mut self) -> Result<Option<u8>> {
        match self.remaining() {
            // A low octet counts as a length only if no field could start after it.
            [32..=127, ..] | [1..=31, 0..=31, ..] if self.clone().raw_value().is_ok() => {
                self.raw_value().map(|_| None)
            }
            _ => self.octet().map(Some),
        }
    }

    /// Splits off a reader for the next `length` octets.
    pub(crate) fn take(&mut self, length: u64) -> Result<Reader<'a>> {
        let available = self.remaining().len();
        match usize::try_from(length) {
            Ok(length) if length <= available => {
                let taken = Reader { end: self.position + length, ..self.clone() };
                self.position += length;
                Ok(taken)
            }
            _ => Err(self.error(Problem::LengthPastEnd { promised: length, available })),
        }
    }

    /// What is left, as a slice of the input.
    pub(crate) fn rest(&mut self) -> Bytes {
        let rest = self.input.slice(self.position..self.end);
        self.position = self.end;
        rest
    }

    pub(crate) fn uintvar(&mut self) -> Result<u64> {
        let start = self.clone();
        let mut value = 0;
        for _ in 0..5 {
            let octet = self.octet()?;
            value = value << 7 | u64::from(octet & 0x7F);
            if octet & 0x80 == 0 {
                return Ok(value);
            }
        }
        Err(start.malformed("a variable-length number has more than five octets"))
    }

    /// Reads a Value-length and splits off what it encloses.
    pub(crate) fn sized(&mut self) -> Result<Reader<'a>> {
        if self.peek()? > LENGTH_QUOTE {
            return Err(self.malformed("a length is expected"));
        }
        let length = match self.octet()? {
            LENGTH_QUOTE => self.uintvar()?,
            short => short.into(),
        };
        self.take(length)
    }

    /// Reads a Short-integer or a Long-integer. Equipment mixes them up, so both go everywhere.
    pub(crate) fn integer(&mut self) -> Result<u64> {
        let start = self.clone();
        match self.octet()? {
            short @ 128..=255 => Ok((short & 0x7F).into()),
            length @ 0..=30 => (self.take(length.into())?.remaining().iter())
                .try_fold(0u64, |sum, &octet| Some(sum.checked_mul(256)? | u64::from(octet)))
                .ok_or_else(|| start.malformed("the number does not fit 64 bits")),
            _ => Err(start.malformed("a number is expected")),
        }
    }

    /// Reads a Text-string without its quote and terminator.
    pub(crate) fn text_bytes(&mut self) -> Result<&'a [u8]> {
        let remaining = self.remaining();
        let Some(length) = remaining.iter().position(|&octet| octet == 0) else {
            return Err(self.error(Problem::Truncated));
        };
        self.position += length + 1;
        let text = &remaining[..length];
        Ok(text.strip_prefix(&[QUOTE]).unwrap_or(text))
    }

    pub(crate) fn text(&mut self) -> Result<String> {
        Ok(decode_unlabelled(self.text_bytes()?).into_owned())
    }

    /// Reads a Text-value. WSP opens its quotation mark and never closes it; some equipment does.
    pub(crate) fn text_value(&mut self) -> Result<String> {
        let text = match self.text_bytes()? {
            [b'"', quoted @ .., b'"'] | [b'"', quoted @ ..] => quoted,
            text => text,
        };
        Ok(decode_unlabelled(text).into_owned())
    }

    /// Reads a value of any field, by its form alone.
    pub(crate) fn raw_value(&mut self) -> Result<Bytes> {
        let start = self.position;
        match self.form()? {
            Form::Empty | Form::Short => _ = self.octet()?,
            Form::Sized => _ = self.sized()?,
            Form::Text => _ = self.text_bytes()?,
        }
        Ok(self.input.slice(start..self.position))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read<T>(bytes: &[u8], how: impl FnOnce(&mut Reader) -> Result<T>) -> Result<T> {
        how(Reader::new(&Bytes::copy_from_slice(bytes), 10).enter("Field"))
    }

    #[test]
    fn uintvar_has_seven_bits_an_octet() {
        assert_eq!(read(&[0x82, 0x8F, 0x25], |r| r.uintvar()), Ok(0x87A5));
        assert!(read(&[0x80; 6], |r| r.uintvar()).is_err());
    }

    #[test]
    fn integers_come_in_both_forms_and_with_padding() {
        assert_eq!(read(&[0x85], |r| r.integer()), Ok(5));
        assert_eq!(read(&[0x02, 0x01, 0x00], |r| r.integer()), Ok(256));
        assert_eq!(read(&[10, 0, 0, 0, 0, 0, 0, 0, 0, 0, 7], |r| r.integer()), Ok(7));
        assert!(read(&[9, 1, 0, 0, 0, 0, 0, 0, 0, 0], |r| r.integer()).is_err());
    }

    #[test]
    fn a_length_past_the_end_says_where_and_how_far() {
        let error = read(&[0x1F, 0x81, 0x00, 1, 2], |r| r.raw_value()).unwrap_err();
        let expected = "Field at byte 13: truncated: 128 bytes are promised, but 2 follow";
        assert_eq!(error.to_string(), expected);
    }

    #[test]
    fn quotes_are_not_part_of_the_text() {
        assert_eq!(read(b"\x7F\xC3\xA9\0", |r| r.text()).unwrap(), "é");
        assert_eq!(read(b"\"<a>\0", |r| r.text_value()).unwrap(), "<a>");
        assert_eq!(read(b"\"<a>\"\0", |r| r.text_value()).unwrap(), "<a>");
    }
}
