//! Writing MIME as 7-bit text. The same entity always gives the same bytes.

use mmsc_core::text;
use mmsc_pdu::{ContentType, Parameter};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::{Entity, Headers, Payload};
use crate::transfer_encoding;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');

impl Entity {
    /// Returns the headers, an empty line and the body.
    pub fn write(&self) -> Vec<u8> {
        let mut written = Vec::new();
        self.write_at(0, &mut written);
        written
    }

    fn write_at(&self, level: usize, written: &mut Vec<u8>) {
        let mut headers = Headers::default();
        let mut content_type = self.content_type.clone();
        let mut start = |headers: &Headers| {
            written.extend([self.headers.write(), headers.write(), "\r\n".into()].concat().bytes())
        };
        match &self.payload {
            Payload::Data(data) => {
                let is_text = ["text/", "message/", ContentType::SMIL]
                    .iter()
                    .any(|kind| content_type.starts_with(kind));
                // SMTP would append a line end to such a body, unless it is encoded.
                let would_grow = level == 0 && !data.is_empty() && !data.ends_with(b"\r\n");
                let (encoding, data) = transfer_encoding::encode(data, is_text && !would_grow);
                let is_type = text::is_media_type(&content_type.media_type);
                // A reader would try to parse these container types, and cannot if they are
                // encoded.
                if !is_type
                    || content_type.starts_with("multipart/")
                    || content_type.starts_with("message/") && encoding != "7bit"
                {
                    content_type.media_type = "application/octet-stream".into();
                }
                start(
                    headers
                        .add("Content-Type", field_value(&content_type))
                        .add("Content-Transfer-Encoding", encoding),
                );
                written.extend_from_slice(&data);
            }
            Payload::Parts(parts) => {
                let boundary = format!("=_{level}_mmsc");
                start(headers.add(
                    "Content-Type",
                    field_value(&content_type.with(Parameter::named("boundary", &boundary))),
                ));
                for part in parts {
                    written.extend(format!("--{boundary}\r\n").bytes());
                    part.write_at(level + 1, written);
                    written.extend(b"\r\n");
                }
                written.extend(format!("--{boundary}--\r\n").bytes());
            }
        }
    }
}

pub(super) fn field_value(content_type: &ContentType) -> String {
    let mut written = text::shorten(&content_type.media_type, 200).to_owned();
    let mut names = Vec::new();
    for parameter in &content_type.parameters {
        let (name, value) = match parameter {
            Parameter::Charset(charset) => ("charset", charset.name().unwrap_or_default()),
            other => other.as_text().unwrap_or_default(),
        };
        let value = text::shorten(value, 200);
        if value.is_empty()
            || name.len() > 100
            || !text::is_token(name)
            || names.contains(&name.to_lowercase())
        {
            continue;
        }
        names.push(name.to_lowercase());
        let can_be_quoted = !value.contains("=?")
            && value.bytes().all(|byte| matches!(byte, b' '..=b'~') && !br#""\"#.contains(&byte));
        written += &match can_be_quoted {
            true if text::is_token(value) && !value.contains(['\'', '*', '%']) => {
                format!("; {name}={value}")
            }
            true => format!("; {name}=\"{value}\""),
            false => format!("; {name}*=utf-8''{}", utf8_percent_encode(value, ESCAPED)),
        };
    }
    written
}
