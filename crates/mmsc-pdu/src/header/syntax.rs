//! How each kind of value is read and written (OMA-MMS-ENC, section 7.2).
//!
//! Reading gives `None` for a value that is well framed but has no meaning assigned. The header
//! is then kept as an unknown one, as section 6.12.2 asks.

use std::fmt::Display;
use std::time::Duration;

use crate::content_type::parameter::read_mib;
use crate::content_type::{read_media_type, write_media_type};
use crate::error::Result;
use crate::wsp::{Form, QUOTE, Reader, Writer};
use crate::{
    Amount, Charset, Date, ElementDescriptor, FlagAction, MessageClass, MmFlag, Numbered, Sender,
    Time,
};

/// An encoding of a `T`, for the types that have several.
pub(crate) trait Syntax<T: Display> {
    fn read(reader: &mut Reader) -> Result<Option<T>>;
    fn write(value: &T, writer: &mut Writer);
    fn show(value: &T) -> String {
        value.to_string()
    }
}

/// A type that has one encoding.
pub(crate) trait Value: Sized + Display {
    fn read(reader: &mut Reader) -> Result<Option<Self>>;
    fn write(&self, writer: &mut Writer);
}

/// The encoding that the type itself defines.
pub(crate) struct Own;

impl<T: Value> Syntax<T> for Own {
    fn read(reader: &mut Reader) -> Result<Option<T>> {
        T::read(reader)
    }

    fn write(value: &T, writer: &mut Writer) {
        value.write(writer);
    }
}

pub(crate) struct YesNo;

impl Syntax<bool> for YesNo {
    fn read(reader: &mut Reader) -> Result<Option<bool>> {
        Ok(match reader.octet_value()? {
            Some(0x80) => Some(true),
            Some(0x81) => Some(false),
            _ => None,
        })
    }

    fn write(value: &bool, writer: &mut Writer) {
        writer.octet(if *value { 0x80 } else { 0x81 });
    }

    fn show(value: &bool) -> String {
        if *value { "Yes" } else { "No" }.into()
    }
}

/// Integer-value: one octet where that is enough.
pub(crate) struct Integer;

impl Syntax<u64> for Integer {
    fn read(reader: &mut Reader) -> Result<Option<u64>> {
        reader.integer().map(Some)
    }

    fn write(value: &u64, writer: &mut Writer) {
        writer.integer(*value);
    }
}

/// Long-integer: with a length, however small the number.
pub(crate) struct Long;

impl Syntax<u64> for Long {
    fn read(reader: &mut Reader) -> Result<Option<u64>> {
        reader.integer().map(Some)
    }

    fn write(value: &u64, writer: &mut Writer) {
        writer.long_integer(*value);
    }
}

/// Text-string.
pub(crate) struct Text;

impl Syntax<String> for Text {
    fn read(reader: &mut Reader) -> Result<Option<String>> {
        reader.text().map(Some)
    }

    fn write(value: &String, writer: &mut Writer) {
        writer.text(value);
    }
}

/// A Text-string whose bytes belong to an application. One that is not UTF-8 stays as it is encoded.
pub(crate) struct Exact;

impl Syntax<String> for Exact {
    fn read(reader: &mut Reader) -> Result<Option<String>> {
        Ok(str::from_utf8(reader.text_bytes()?).ok().map(Into::into))
    }

    fn write(value: &String, writer: &mut Writer) {
        Text::write(value, writer);
    }
}

/// Encoded-string-value, labelled only where it is not ASCII.
pub(crate) struct Encoded;

impl Syntax<String> for Encoded {
    fn read(reader: &mut Reader) -> Result<Option<String>> {
        if reader.form()? != Form::Sized {
            return reader.text().map(Some);
        }
        let mut value = reader.sized()?;
        let charset = match value.form()? {
            Form::Short | Form::Sized => read_mib(&mut value)?,
            Form::Text | Form::Empty => Charset::ANY,
        };
        let bytes = without_framing(value.remaining(), charset.unit_size());
        // In a character set that we do not know, a guess would give the wrong letters.
        let text = charset.decode(bytes).unwrap_or_else(|| String::from_utf8_lossy(bytes));
        Ok(Some(text.split('\0').next().unwrap_or_default().into()))
    }

    fn write(value: &String, writer: &mut Writer) {
        if value.is_ascii() { Text::write(value, writer) } else { Labelled::write(value, writer) }
    }
}

/// Strips the quote and the terminator. In UCS-2 the quote's octet may as well start a
/// character, and senders end the text with one zero octet or with two.
fn without_framing(bytes: &[u8], unit_size: usize) -> &[u8] {
    let text = match bytes {
        [QUOTE, text @ ..] if unit_size == 1 => text,
        [QUOTE, 0xFE, 0xFF, ..] | [QUOTE, 0xFF, 0xFE, ..] => &bytes[1..],
        [QUOTE, 0x80..=0xFF, .., 1..=0xFF, 0] if bytes.len().is_multiple_of(2) => &bytes[1..],
        text => text,
    };
    &text[..text.len() - text.len() % unit_size]
}

/// Encoded-string-value, always labelled as UTF-8.
pub(crate) struct Labelled;

impl Syntax<String> for Labelled {
    fn read(reader: &mut Reader) -> Result<Option<String>> {
        Encoded::read(reader)
    }

    fn write(value: &String, writer: &mut Writer) {
        writer.sized(|writer| _ = writer.integer(Charset::UTF_8.mib().into()).text(value));
    }
}

/// A length, a sequence number, and a value in the syntax `S`.
pub(crate) struct Counted<S>(S);

impl<T: Display, S: Syntax<T>> Syntax<Numbered<T>> for Counted<S> {
    fn read(reader: &mut Reader) -> Result<Option<Numbered<T>>> {
        let mut sized = reader.sized()?;
        let number = sized.integer()?;
        Ok(S::read(&mut sized)?.map(|value| Numbered { number, value }))
    }

    fn write(numbered: &Numbered<T>, writer: &mut Writer) {
        writer.sized(|writer| S::write(&numbered.value, writer.integer(numbered.number)));
    }
}

impl Value for Date {
    fn read(reader: &mut Reader) -> Result<Option<Self>> {
        Ok(Some(Self::from_unix_seconds(reader.integer()?)))
    }

    fn write(&self, writer: &mut Writer) {
        writer.long_integer(self.unix_seconds());
    }
}

impl Value for Time {
    fn read(reader: &mut Reader) -> Result<Option<Self>> {
        let mut value = reader.sized()?;
        Ok(match value.octet()? {
            0x80 => Some(Self::Absolute(Date::from_unix_seconds(value.integer()?))),
            0x81 => Some(Self::Relative(Duration::from_secs(value.integer()?))),
            _ => None,
        })
    }

    fn write(&self, writer: &mut Writer) {
        writer.sized(|writer| match self {
            Self::Absolute(date) => date.write(writer.octet(0x80)),
            Self::Relative(delay) => _ = writer.octet(0x81).long_integer(delay.as_secs()),
        });
    }
}

impl Value for Sender {
    fn read(reader: &mut Reader) -> Result<Option<Self>> {
        let mut value = reader.sized()?;
        Ok(match value.octet() {
            Ok(0x80) if value.is_empty() => Some(Self::Address(String::new())),
            Ok(0x80) => Encoded::read(&mut value)?.map(Self::Address),
            Ok(0x81) => Some(Self::InsertAddress),
            _ => None,
        })
    }

    fn write(&self, writer: &mut Writer) {
        writer.sized(|writer| match self {
            Self::Address(address) => Encoded::write(address, writer.octet(0x80)),
            Self::InsertAddress => _ = writer.octet(0x81),
        });
    }
}

impl Value for MessageClass {
    fn read(reader: &mut Reader) -> Result<Option<Self>> {
        if reader.form()? == Form::Text {
            return Ok(Some(Self::named(&reader.text()?)));
        }
        Ok(match reader.raw_value()?[..] {
            [0x80] => Some(Self::Personal),
            [0x81] => Some(Self::Advertisement),
            [0x82] => Some(Self::Informational),
            [0x83] => Some(Self::Auto),
            _ => None,
        })
    }

    fn write(&self, writer: &mut Writer) {
        match self {
            Self::Personal => writer.octet(0x80),
            Self::Advertisement => writer.octet(0x81),
            Self::Informational => writer.octet(0x82),
            Self::Auto => writer.octet(0x83),
            Self::Other(name) => writer.name(name),
        };
    }
}

impl Value for MmFlag {
    fn read(reader: &mut Reader) -> Result<Option<Self>> {
        let mut value = reader.sized()?;
        let action = FlagAction::from_octet(value.octet()?);
        Ok(Encoded::read(&mut value)?.map(|keyword| Self { action, keyword }))
    }

    fn write(&self, writer: &mut Writer) {
        writer.sized(|writer| Encoded::write(&self.keyword, writer.octet(self.action.octet())));
    }
}

impl Value for Amount {
    fn read(reader: &mut Reader) -> Result<Option<Self>> {
        let mut value = reader.sized()?;
        Ok(match value.octet()? {
            0x80 => Some(Self::Messages(value.integer()?)),
            0x81 => Some(Self::Bytes(value.integer()?)),
            _ => None,
        })
    }

    fn write(&self, writer: &mut Writer) {
        writer.sized(|writer| match *self {
            Self::Messages(count) => _ = writer.octet(0x80).integer(count),
            Self::Bytes(count) => _ = writer.octet(0x81).integer(count),
        });
    }
}

const DESCRIPTOR_TYPE: u8 = 0x82;

impl Value for ElementDescriptor {
    fn read(reader: &mut Reader) -> Result<Option<Self>> {
        let mut value = reader.sized()?;
        let reference = value.text()?;
        let media_type = match value.peek() {
            Ok(DESCRIPTOR_TYPE) => Some(value.octet().and_then(|_| read_media_type(&mut value))?),
            _ => None,
        };
        Ok(Some(Self { reference, media_type, other_parameters: value.rest() }))
    }

    fn write(&self, writer: &mut Writer) {
        writer.sized(|writer| {
            writer.text(&self.reference);
            if let Some(media_type) = &self.media_type {
                write_media_type(media_type, writer.octet(DESCRIPTOR_TYPE));
            }
            writer.bytes(&self.other_parameters);
        });
    }
}

#[cfg(test)]
mod tests {
    use bytes::Bytes;

    use super::*;

    #[test]
    fn encoded_strings_are_read_as_equipment_writes_them() {
        let cases: [(&[u8], &str); 12] = [
            (b"\0", ""),
            (b"\x01\xEA", ""),
            (b"hi\0", "hi"),
            (b"\xC3\xA9\0", "é"),
            (b"\x05\xEA\x7F\xC3\xA9\0", "é"),
            (b"\x03\xEAhi", "hi"),
            (b"\x04\x84\x7F\xE9\0", "é"),
            (b"\x06\x02\x07\xECa\xE9\0", "a\u{FFFD}"),
            (b"\x08\x02\x03\xE8\0h\0i\0", "hi"),
            (b"\x0B\x02\x03\xF7\x7F\xFF\xFEh\0i\0\0", "hi"),
            (b"\x07\x02\x03\xE8\x7F\x8E\0\0", "美"),
            (b"\x07\x02\x03\xE8\x7F\x8A\x9E\0", "語"),
        ];
        for (bytes, text) in cases {
            let bytes = Bytes::from_static(bytes);
            let mut reader = Reader::new(&bytes, 0);
            assert_eq!(Encoded::read(&mut reader).unwrap().as_deref(), Some(text), "{bytes:?}");
            assert!(reader.is_empty());
        }
    }
}
