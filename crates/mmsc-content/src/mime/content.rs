//! Conversion between a MIME entity and the content of an MM, keeping the structure of parts.

use bytes::Bytes;
use mail_parser::decoders::charsets::map::charset_decoder;
use mmsc_core::text;
use mmsc_pdu::{Body, Charset, Content, ContentType, Parameter, Part, PartHeader};

use super::{Entity, Headers, Payload};
use crate::repair;

const WSP_MULTIPART: &str = "application/vnd.wap.multipart.";

/// The part headers that mean the same in MIME and in MMS, and so are copied.
const DESCRIPTIVE: [&str; 3] = ["Content-Description", "Content-Language", "Content-Duration"];

impl Entity {
    pub fn to_content(&self) -> Content {
        let Part { content_type, body, .. } = self.to_part();
        Content::new(content_type, body)
    }

    pub fn to_part(&self) -> Part {
        let mut part = Part::new(self.content_type.clone(), Bytes::new());
        let value = |name| {
            self.headers.get(name).map(|value| text::one_line(&text::decode_words(value), 255))
        };
        part.headers.extend(value("Content-ID").map(PartHeader::ContentId));
        part.headers.extend(value("Content-Location").map(PartHeader::ContentLocation));
        part.headers.extend(
            DESCRIPTIVE.into_iter().filter_map(|name| {
                Some(PartHeader::Text { name: name.into(), value: value(name)? })
            }),
        );
        if let Some(name) =
            self.disposition().as_ref().and_then(|disposition| disposition.parameter("filename"))
        {
            part.content_type
                .parameters
                .retain(|parameter| !matches!(parameter, Parameter::Name(_)));
            part.content_type.parameters.push(Parameter::Name(name.into()));
        }
        part.body = match &self.payload {
            Payload::Data(data) => Body::Data(in_known_charset(&mut part.content_type, data)),
            Payload::Parts(parts) => {
                let known = ["related", "alternative"]
                    .into_iter()
                    .find(|kind| self.content_type.is(&format!("multipart/{kind}")));
                part.content_type.media_type =
                    format!("{WSP_MULTIPART}{}", known.unwrap_or("mixed"));
                Body::Parts(parts.iter().map(Self::to_part).collect())
            }
        };
        part
    }

    pub fn from_content(Content { content_type, body, .. }: Content) -> Self {
        let mut part = Part::new(content_type, Bytes::new());
        part.body = body;
        Self::from_part(part)
    }

    pub(super) fn from_part(part: Part) -> Self {
        let mut headers = Headers::default();
        headers.add_all(
            "Content-ID",
            part.content_id().map(|id| format!("<{}>", repair::bare_id(id))),
        );
        headers.add_all("Content-Location", part.content_location());
        let Part { mut content_type, headers: mut own, body, .. } = part;
        for name in DESCRIPTIVE {
            headers.add_all(
                name,
                own.iter()
                    .find(|header| header.name().eq_ignore_ascii_case(name))
                    .map(PartHeader::value),
            );
        }
        let payload = match body {
            Body::Data(mut data) => {
                repair::undo_transfer_encoding(&mut own, &mut data);
                Payload::Data(data)
            }
            // A MIME multipart must have at least one part.
            Body::Parts(parts) if parts.is_empty() => return Self::of_text(""),
            Body::Parts(parts) => {
                let kind = ["related", "alternative"]
                    .into_iter()
                    .find(|kind| content_type.media_type.to_lowercase().ends_with(kind));
                content_type.media_type = format!("multipart/{}", kind.unwrap_or("mixed"));
                content_type.parameters.retain(|parameter| {
                    parameter
                        .as_text()
                        .is_some_and(|(name, _)| !name.eq_ignore_ascii_case("boundary"))
                });
                Payload::Parts(parts.into_iter().map(Self::from_part).collect())
            }
        };
        Self { headers, content_type, payload }
    }
}

/// Converts a text to UTF-8 if MMS has no number for its character set, as with UTF-7.
fn in_known_charset(content_type: &mut ContentType, data: &Bytes) -> Bytes {
    let unknown = content_type.parameter("charset").filter(|_| content_type.starts_with("text/"));
    let Some(decode) = unknown
        .and_then(|name| charset_decoder(name.trim_start_matches("unicode-1-1-").as_bytes()))
    else {
        return data.clone();
    };
    content_type.parameters.retain(
        |parameter| !matches!(parameter, Parameter::Other { name, .. } if name == "charset"),
    );
    content_type.parameters.push(Parameter::Charset(Charset::UTF_8));
    decode(data).into()
}
