//! Content-type-value (WAP-230, section 8.4.2.24).

mod extensions;
pub(crate) mod parameter;

use std::fmt;

pub use parameter::Parameter;

use crate::error::Result;
use crate::wsp::{Form, Reader, Writer, numbers};
use crate::{Charset, limits};

/// A media type and its parameters.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ContentType {
    /// Such as `image/jpeg`. A number that we do not know reads `application/x-wsp-NUMBER`.
    pub media_type: String,
    /// In the order in which they are written.
    pub parameters: Vec<Parameter>,
}

const UNKNOWN_NUMBER: &str = "application/x-wsp-";

impl ContentType {
    /// A multipart body whose parts stand alone.
    pub const MIXED: &str = "application/vnd.wap.multipart.mixed";
    /// A multipart body with a root part, usually SMIL, that refers to the others.
    pub const RELATED: &str = "application/vnd.wap.multipart.related";
    /// A presentation.
    pub const SMIL: &str = "application/smil";

    /// A content type without parameters.
    pub fn new(media_type: impl Into<String>) -> Self {
        Self { media_type: media_type.into(), parameters: Vec::new() }
    }

    /// Reads the form of HTTP and mail, such as `text/plain; charset="utf-8"`.
    pub fn from_text(text: &str) -> Self {
        let (media_type, parameters) = parameter::split_text(text);
        Self { media_type, parameters }
    }

    /// Adds a parameter.
    #[must_use]
    pub fn with(mut self, parameter: Parameter) -> Self {
        self.parameters.push(parameter);
        self
    }

    /// Compares the media type, in any letter case.
    pub fn is(&self, media_type: &str) -> bool {
        self.media_type.eq_ignore_ascii_case(media_type)
    }

    /// Whether the media type starts with `prefix`, such as `image/`, in any letter case.
    pub fn starts_with(&self, prefix: &str) -> bool {
        self.media_type.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
    }

    /// The `charset` parameter, unless it is a name that we do not know.
    pub fn charset(&self) -> Option<Charset> {
        self.parameters.iter().find_map(|parameter| match parameter {
            Parameter::Charset(charset) => Some(*charset),
            _ => None,
        })
    }

    /// The value of any other parameter, by its name in any letter case.
    pub fn parameter(&self, name: &str) -> Option<&str> {
        parameter::find(&self.parameters, name)
    }

    pub(crate) fn read(reader: &mut Reader) -> Result<Self> {
        let content_type = match reader.enter("Content-Type").form()? {
            Form::Short | Form::Text => Self::read_without_list(reader)?,
            Form::Empty => reader.octet().map(|_| Self::new("*/*"))?,
            Form::Sized => {
                let mut value = reader.sized()?;
                value.check_limit(value.remaining().len(), limits::PART_HEADER_BYTES, "bytes")?;
                let mut content_type = Self::read_without_list(&mut value)?;
                content_type.parameters.extend(parameter::read_list(&mut value)?);
                content_type
            }
        };
        reader.check_limit(content_type.parameters.len(), limits::PART_HEADERS, "parameters")?;
        Ok(content_type)
    }

    /// Some equipment writes the parameters into the media type's text.
    fn read_without_list(reader: &mut Reader) -> Result<Self> {
        let text = read_media_type(reader)?;
        reader.check_limit(text.len(), limits::PART_HEADER_BYTES, "bytes")?;
        Ok(if text.contains(';') { Self::from_text(&text) } else { Self::new(text) })
    }

    pub(crate) fn write(&self, writer: &mut Writer) {
        if self.parameters.is_empty() {
            return write_media_type(&self.media_type, writer);
        }
        writer.sized(|writer| {
            write_media_type(&self.media_type, writer);
            self.parameters.iter().for_each(|parameter| parameter.write(writer));
        });
    }
}

impl fmt::Display for ContentType {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.media_type)?;
        self.parameters.iter().try_for_each(|parameter| write!(f, "; {parameter}"))
    }
}

pub(crate) fn read_media_type(reader: &mut Reader) -> Result<String> {
    if matches!(reader.form()?, Form::Text | Form::Empty) {
        return reader.text_value();
    }
    let number = reader.integer()?;
    Ok(numbers::media_type(number).map_or_else(|| format!("{UNKNOWN_NUMBER}{number}"), Into::into))
}

pub(crate) fn write_media_type(media_type: &str, writer: &mut Writer) {
    let unknown_number = || {
        let number: u8 = media_type.strip_prefix(UNKNOWN_NUMBER)?.parse().ok()?;
        (number < 0x80).then_some(number)
    };
    match numbers::media_type_number(media_type).or_else(unknown_number) {
        Some(number) => writer.short_integer(number),
        None => writer.name(media_type),
    };
}

#[cfg(test)]
mod tests {
    use bytes::Bytes;

    use super::*;

    fn read(bytes: &'static [u8]) -> ContentType {
        ContentType::read(&mut Reader::new(&Bytes::from_static(bytes), 0)).unwrap()
    }

    fn written(content_type: &ContentType) -> Vec<u8> {
        let mut writer = Writer::default();
        content_type.write(&mut writer);
        writer.finish()
    }

    #[test]
    fn every_form_is_read() {
        let cases: [(&[u8], &str); 9] = [
            (b"\x9E", "image/jpeg"),
            (b"audio/amr\0", "audio/amr"),
            (b"\x03\x83\x81\xEA", "text/plain; charset=UTF-8"),
            (b"\x05\x83\x81\x02\x03\xE8", "text/plain; charset=ISO-10646-UCS-2"),
            (b"\x0F\x83charset\0utf-8\0", "text/plain; charset=UTF-8"),
            (b"text/plain; Name=\"a;b\"\0", "text/plain; name=\"a;b\""),
            (b"\x08\x9E\x97a.jpg\0", "image/jpeg; name=a.jpg"),
            (b"\x07\x9E\x96\x02\x01\x00\x80\x33", "image/jpeg; size=256; q=0.5"),
            (b"\x03\x02\x03\x01", "application/x-wsp-769"),
        ];
        for (bytes, text) in cases {
            assert_eq!(read(bytes).to_string(), text);
        }
    }

    #[test]
    fn only_tokens_of_version_1_3_are_written() {
        assert_eq!(written(&read(b"\xBD")), b"text/css\0");
        assert_eq!(written(&read(b"\x08\x9E\x97a.jpg\0")), b"\x08\x9E\x85a.jpg\0");
        assert_eq!(written(&read(b"\x06\xB3\x99<a>\0")), b"\x06\xB3\x8A<a>\0");
        assert_eq!(written(&read(b"\x03\x9E\x96\x85")), b"\x08\x9Esize\x005\0");
    }

    #[test]
    fn unknown_numbers_survive() {
        for bytes in [&b"\xF0"[..], b"\x05\x9E\xF1\x02ab"] {
            assert_eq!(written(&read(bytes)), bytes);
        }
    }
}
