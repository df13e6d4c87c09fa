//! The headers of a part (WAP-230, sections 8.4.2 and 8.5.3).

use std::borrow::Cow;

use bytes::Bytes;

use crate::content_type::parameter;
use crate::error::Result;
use crate::header::values::show_raw;
use crate::wsp::{Form, QUOTE, Reader, Writer, numbers};
use crate::{Parameter, limits};

const CONTENT_LOCATION: u8 = 0x0E;
const CONTENT_DISPOSITION: u8 = 0x2E;
const CONTENT_ID: u8 = 0x40;
const CONTENT_DISPOSITION_1_4: u8 = 0x45;

/// A header of a part, other than its content type. The first three are also read from text.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum PartHeader {
    /// Content-ID, with its angle brackets if the sender wrote them.
    ContentId(String),
    /// Content-Location.
    ContentLocation(String),
    /// Content-Disposition.
    ContentDisposition {
        /// Such as `attachment` or `inline`.
        kind: String,
        /// Such as the file name.
        parameters: Vec<Parameter>,
    },
    /// A header with a textual name.
    Text {
        /// The name.
        name: String,
        /// The value.
        value: String,
    },
    /// Any other header with a number. A later release may give it a variant, so look for it with
    /// [`PartHeader::name`].
    Unknown {
        /// The number, from 0 to 127.
        code: u8,
        /// The value as it was encoded.
        value: Bytes,
    },
}

impl PartHeader {
    /// The header's name, or its number if WSP has assigned none.
    pub fn name(&self) -> Cow<'_, str> {
        match self {
            Self::ContentId(_) => "Content-ID".into(),
            Self::ContentLocation(_) => "Content-Location".into(),
            Self::ContentDisposition { .. } => "Content-Disposition".into(),
            Self::Text { name, .. } => name.into(),
            Self::Unknown { code, .. } => numbers::header_name(*code)
                .map_or_else(|| format!("0x{code:02X}").into(), Into::into),
        }
    }

    /// The header's value, for people to read.
    pub fn value(&self) -> String {
        match self {
            Self::ContentId(value) | Self::ContentLocation(value) | Self::Text { value, .. } => {
                value.clone()
            }
            Self::ContentDisposition { kind, parameters } => {
                parameters.iter().fold(kind.clone(), |text, next| format!("{text}; {next}"))
            }
            Self::Unknown { value, .. } => show_raw(value),
        }
    }

    pub(crate) fn parameter_count(&self) -> usize {
        match self {
            Self::ContentDisposition { parameters, .. } => parameters.len(),
            _ => 0,
        }
    }

    /// Reads headers up to the end of `reader`. Padding ends the list too, and so does a shift
    /// to another code page, whose numbers mean nothing to us.
    pub(crate) fn read_list(reader: &mut Reader) -> Result<Vec<Self>> {
        let mut headers = Vec::new();
        while reader.enter("headers").peek().is_ok_and(|first| first >= 32 && first != QUOTE) {
            reader.check_limit(headers.len() + 1, limits::PART_HEADERS, "headers")?;
            headers.push(Self::read(reader)?);
        }
        Ok(headers)
    }

    fn read(reader: &mut Reader) -> Result<Self> {
        if reader.form()? == Form::Text {
            let name = reader.text()?;
            return Ok(match name.trim().to_ascii_lowercase().as_str() {
                "content-id" => Self::ContentId(reader.text_value()?),
                "content-location" => Self::ContentLocation(reader.text_value()?),
                "content-disposition" => read_disposition(reader)?,
                _ => Self::Text { name, value: reader.text()? },
            });
        }
        let code = reader.octet()? & 0x7F;
        reader.enter(numbers::header_name(code).unwrap_or("an unknown header"));
        Ok(match code {
            CONTENT_ID => Self::ContentId(reader.text_value()?),
            CONTENT_LOCATION => Self::ContentLocation(reader.text()?),
            CONTENT_DISPOSITION | CONTENT_DISPOSITION_1_4 => read_disposition(reader)?,
            code => Self::Unknown { code, value: reader.raw_value()? },
        })
    }

    pub(crate) fn write(&self, writer: &mut Writer) {
        match self {
            Self::ContentId(id) => writer.short_integer(CONTENT_ID).quoted(id),
            Self::ContentLocation(name) => writer.short_integer(CONTENT_LOCATION).text(name),
            Self::ContentDisposition { kind, parameters } => {
                writer.short_integer(CONTENT_DISPOSITION).sized(|writer| {
                    match kind.to_ascii_lowercase().as_str() {
                        "form-data" => writer.octet(0x80),
                        "attachment" => writer.octet(0x81),
                        _ => writer.name(kind),
                    };
                    parameters.iter().for_each(|parameter| parameter.write(writer));
                })
            }
            Self::Text { name, value } => writer.name(name).text(value),
            Self::Unknown { code, value } => writer.short_integer(*code).bytes(value),
        };
    }
}

fn read_disposition(reader: &mut Reader) -> Result<PartHeader> {
    let read_kind = |reader: &mut Reader| match reader.form()? {
        Form::Short => Ok(match reader.octet()? {
            0x80 => "form-data".into(),
            0x82 => "inline".into(),
            // RFC 2183 has an unknown kind treated as an attachment.
            _ => "attachment".into(),
        }),
        _ => reader.text(),
    };
    let (kind, parameters) = if reader.form()? == Form::Sized {
        let mut value = reader.sized()?;
        (read_kind(&mut value)?, parameter::read_list(&mut value)?)
    } else {
        parameter::split_text(&read_kind(reader)?)
    };
    reader.check_limit(parameters.len(), limits::PART_HEADERS, "parameters")?;
    Ok(PartHeader::ContentDisposition { kind, parameters })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(bytes: &'static [u8]) -> Vec<String> {
        let headers = PartHeader::read_list(&mut Reader::new(&Bytes::from_static(bytes), 0));
        headers.unwrap().iter().map(|h| format!("{}: {}", h.name(), h.value())).collect()
    }

    #[test]
    fn binary_and_textual_forms_read_alike() {
        let expected = [
            "Content-ID: <a>",
            "Content-Location: a.jpg",
            "Content-Disposition: attachment; filename=a.jpg",
        ];
        assert_eq!(shown(b"\xC0\"<a>\0\x8Ea.jpg\0\xAE\x08\x81\x86a.jpg\0"), expected);
        assert_eq!(shown(b"\xC0<a>\0\x8Ea.jpg\0\xC5\x08\x81\x98a.jpg\0"), expected);
        let text = b"content-id\0<a>\0Content-Location\0a.jpg\0\
            Content-Disposition\0attachment; filename=\"a.jpg\"\0";
        assert_eq!(shown(text), expected);
    }

    #[test]
    fn other_headers_are_kept_up_to_a_code_page_shift() {
        assert_eq!(shown(b"\xB0http://a\0\x7F\x10\x80\x81"), ["X-Wap-Content-URI: http://a"]);
    }
}
