//! Conversion between a MIME entity and the content of an MM, keeping the structure of parts.

use bytes::Bytes;
use mmsc_core::text;
use mmsc_pdu::{Body, Content, ContentType, Parameter, Part, PartHeader};

use super::write::field_value;
use super::{Entity, Headers, Payload};
use crate::repair;

const WSP_MULTIPART: &str = "application/vnd.wap.multipart.";

/// The part headers that mean the same in MIME and in MMS, and so are copied.
const DESCRIPTIVE: [&str; 3] = ["Content-Description", "Content-Language", "Content-Duration"];

/// The parameter of Content-Disposition that says which recording of a voice message a part is
/// (RFC 3801). Handsets get no Content-Disposition, so it is stored with the content type.
const VOICE: &str = "voice";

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
        let disposition = self.disposition();
        let in_disposition = |name| disposition.as_ref()?.parameter(name);
        let voice = in_disposition(VOICE).map(|value| Parameter::named(VOICE, value));
        part.content_type.parameters.extend(voice);
        if let Some(name) = in_disposition("filename") {
            part.content_type
                .parameters
                .retain(|parameter| !matches!(parameter, Parameter::Name(_)));
            part.content_type.parameters.push(Parameter::Name(name.into()));
        }
        part.body = match &self.payload {
            Payload::Data(data) => Body::Data(data.clone()),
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
        if content_type.parameter(VOICE).is_some() {
            headers
                .add("Content-Disposition", field_value(&disposition(&mut content_type, "inline")));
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

/// Builds the Content-Disposition of a part. A recording of a voice message is always inline.
pub(super) fn disposition(content_type: &mut ContentType, kind: &str) -> ContentType {
    let is_voice =
        |parameter: &mut Parameter| parameter.as_text().is_some_and(|(name, _)| name == VOICE);
    match content_type.parameters.extract_if(.., is_voice).last() {
        Some(voice) => ContentType::new("inline").with(voice),
        None => ContentType::new(kind),
    }
}
