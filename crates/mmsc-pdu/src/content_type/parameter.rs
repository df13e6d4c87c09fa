//! Parameters of content types and dispositions (WAP-230, section 8.4.2.4 and table 38).

use std::fmt;

use bytes::Bytes;

use super::{read_media_type, write_media_type};
use crate::error::Result;
use crate::header::values::Hex;
use crate::wsp::{Form, Reader, Writer, is_token, numbers};
use crate::{Charset, Date, limits};

/// A parameter. One that is written as text, or with a later token, is read as the same variant.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parameter {
    /// `charset`.
    Charset(Charset),
    /// `type`: the media type of a related body's root part.
    Type(String),
    /// `start`: the Content-ID of a related body's root part.
    Start(String),
    /// `start-info`.
    StartInfo(String),
    /// `name`.
    Name(String),
    /// `filename`.
    Filename(String),
    /// Any other parameter with a name. It is written as text. A later release may give it a
    /// variant, so look for it with [`ContentType::parameter`](crate::ContentType::parameter).
    Other {
        /// The name.
        name: String,
        /// The value, without quotation marks.
        value: String,
    },
    /// A number that has no parameter assigned.
    Unknown {
        /// The number.
        code: u64,
        /// The value as it was encoded.
        value: Bytes,
    },
}

impl Parameter {
    /// The parameter of this name, in any letter case.
    pub fn named(name: &str, value: impl Into<String>) -> Self {
        let value = value.into();
        match name.to_ascii_lowercase().as_str() {
            "charset" if let Some(charset) = Charset::from_name(&value) => Self::Charset(charset),
            "type" => Self::Type(value),
            "start" => Self::Start(value),
            "start-info" => Self::StartInfo(value),
            "name" => Self::Name(value),
            "filename" => Self::Filename(value),
            _ => Self::Other { name: name.into(), value },
        }
    }

    /// The name and the value, if the value is text.
    pub fn as_text(&self) -> Option<(&str, &str)> {
        match self {
            Self::Type(value) => Some(("type", value)),
            Self::Start(value) => Some(("start", value)),
            Self::StartInfo(value) => Some(("start-info", value)),
            Self::Name(value) => Some(("name", value)),
            Self::Filename(value) => Some(("filename", value)),
            Self::Other { name, value } => Some((name, value)),
            Self::Charset(_) | Self::Unknown { .. } => None,
        }
    }

    fn read(reader: &mut Reader) -> Result<Self> {
        if reader.form()? == Form::Text {
            let name = reader.text()?;
            return match name.eq_ignore_ascii_case("charset") {
                true => read_charset(reader),
                false => Ok(Self::named(&name, read_text_or_number(reader)?)),
            };
        }
        let (name, read): (_, fn(&mut Reader) -> Result<String>) = match reader.integer()? {
            0x00 => ("q", read_quality),
            0x01 => return read_charset(reader),
            0x02 => ("level", read_level),
            0x03 | 0x09 => ("type", read_media_type),
            0x05 | 0x17 => ("name", read_text),
            0x06 | 0x18 => ("filename", read_text),
            0x07 => ("differences", read_field_name),
            0x08 => ("padding", read_text_or_number),
            0x0A | 0x19 => ("start", read_text),
            0x0B | 0x1A => ("start-info", read_text),
            0x0C | 0x1B => ("comment", read_text),
            0x0D | 0x1C => ("domain", read_text),
            0x0E => ("max-age", read_text_or_number),
            0x0F | 0x1D => ("path", read_text),
            0x10 => ("secure", read_text),
            0x11 => ("sec", read_text_or_number),
            0x12 => ("mac", read_text),
            0x13 => ("creation-date", read_date),
            0x14 => ("modification-date", read_date),
            0x15 => ("read-date", read_date),
            0x16 => ("size", read_text_or_number),
            code => return Ok(Self::Unknown { code, value: reader.raw_value()? }),
        };
        Ok(Self::named(name, read(reader)?))
    }

    pub(crate) fn write(&self, writer: &mut Writer) {
        match self {
            Self::Charset(charset) => writer.short_integer(0x01).integer(charset.mib().into()),
            Self::Name(name) => write_text(name, writer.short_integer(0x05)),
            Self::Filename(name) => write_text(name, writer.short_integer(0x06)),
            Self::Type(media_type) => {
                write_media_type(media_type, writer.short_integer(0x09));
                writer
            }
            Self::Start(id) => write_text(id, writer.short_integer(0x0A)),
            Self::StartInfo(info) => write_text(info, writer.short_integer(0x0B)),
            // JSR-205 defines its two parameters as Text-strings, which have no quotation mark.
            Self::Other { name, value } if name.to_lowercase().ends_with("application-id") => {
                write_text(value, writer.name(name))
            }
            Self::Other { name, value } => writer.name(name).text_value(value),
            Self::Unknown { code, value } => writer.integer(*code).bytes(value),
        };
    }
}

impl fmt::Display for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match (self, self.as_text()) {
            (_, Some((name, value))) if is_token(value) => write!(f, "{name}={value}"),
            (_, Some((name, value))) => {
                write!(f, "{name}=\"{}\"", value.replace('\\', "\\\\").replace('"', "\\\""))
            }
            (Self::Charset(charset), _) => write!(f, "charset={charset}"),
            (Self::Unknown { code, value }, _) => write!(f, "0x{code:02X}=\"{}\"", Hex(value)),
            _ => Ok(()),
        }
    }
}

pub(crate) fn find<'a>(parameters: &'a [Parameter], wanted: &str) -> Option<&'a str> {
    let mut texts = parameters.iter().filter_map(Parameter::as_text);
    texts.find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| value)
}

/// Reads parameters up to the end of `reader`, or up to the zero octets that pad some lists.
pub(crate) fn read_list(reader: &mut Reader) -> Result<Vec<Parameter>> {
    let mut parameters = Vec::new();
    while reader.peek().is_ok_and(|first| first != 0) {
        reader.check_limit(parameters.len() + 1, limits::PART_HEADERS, "parameters")?;
        parameters.push(Parameter::read(reader)?);
    }
    Ok(parameters)
}

/// Splits `value; name=token; name="quoted"`.
pub(crate) fn split_text(text: &str) -> (String, Vec<Parameter>) {
    let (value, list) = text.split_once(';').unwrap_or((text, ""));
    let mut items = vec![String::new()];
    let mut quoted = false;
    let mut characters = list.chars();
    while let Some(character) = characters.next() {
        match (character, items.last_mut()) {
            ('"', _) => quoted = !quoted,
            (';', _) if !quoted => items.push(String::new()),
            ('\\', Some(item)) if quoted => item.extend(characters.next()),
            (_, item) => item.into_iter().for_each(|item| item.push(character)),
        }
    }
    let parameters = (items.iter().filter_map(|item| item.split_once('=')))
        .map(|(name, value)| Parameter::named(name.trim(), value.trim()))
        .collect();
    (value.trim().into(), parameters)
}

/// Handsets expect a bare Text-string here, so only what would be misread is quoted.
fn write_text<'a>(text: &str, writer: &'a mut Writer) -> &'a mut Writer {
    if text.starts_with('"') { writer.quoted(text) } else { writer.text(text) }
}

fn read_text(reader: &mut Reader) -> Result<String> {
    reader.text_value()
}

fn read_text_or_number(reader: &mut Reader) -> Result<String> {
    match reader.form()? {
        Form::Text | Form::Empty => reader.text_value(),
        Form::Short | Form::Sized => Ok(reader.integer()?.to_string()),
    }
}

fn read_charset(reader: &mut Reader) -> Result<Parameter> {
    match reader.form()? {
        Form::Text => Ok(Parameter::named("charset", reader.text_value()?)),
        _ => read_mib(reader).map(Parameter::Charset),
    }
}

pub(crate) fn read_mib(reader: &mut Reader) -> Result<Charset> {
    let start = reader.clone();
    let mib = reader.integer()?.try_into();
    mib.map(Charset::from_mib).map_err(|_| start.malformed("no character set has this number"))
}

fn read_quality(reader: &mut Reader) -> Result<String> {
    let thousandths = match reader.uintvar()? {
        hundredths @ ..=100 => hundredths.saturating_sub(1) * 10,
        thousandths => thousandths - 100,
    };
    Ok((thousandths as f64 / 1000.0).to_string())
}

fn read_level(reader: &mut Reader) -> Result<String> {
    match reader.form()? {
        Form::Short => Ok(crate::Version::from_octet(reader.octet()?).to_string()),
        _ => reader.text_value(),
    }
}

fn read_field_name(reader: &mut Reader) -> Result<String> {
    match reader.form()? {
        Form::Short => Ok(numbers::header_name(reader.octet()? & 0x7F).unwrap_or_default().into()),
        _ => reader.text_value(),
    }
}

fn read_date(reader: &mut Reader) -> Result<String> {
    match reader.form()? {
        Form::Text => reader.text_value(),
        _ => Ok(Date::from_unix_seconds(reader.integer()?).to_rfc2822()),
    }
}
