//! Rearranging content for its reader: a mail for a phone, and an MM for a mail program.

use mmsc_core::text;
use mmsc_pdu::{Body, Content, ContentType, Parameter, Part, PartHeader, smil};

use super::html::HtmlContent;
use super::read::Reader;
use super::write::field_value;
use super::{Entity, LimitExceeded, Payload};
use crate::repair;

impl Entity {
    /// Converts a mail to content for a phone: one text from each set of alternatives and all other
    /// parts, with a SMIL presentation if there are media.
    pub fn for_phone(&self) -> Result<Content, LimitExceeded> {
        let mut parts = Vec::new();
        self.collect(&mut Reader::default(), 0, &mut parts)?;
        Ok(presented(parts))
    }

    fn collect(
        &self,
        reader: &mut Reader,
        level: usize,
        parts: &mut Vec<Part>,
    ) -> Result<(), LimitExceeded> {
        let kind = &self.content_type;
        match &self.payload {
            Payload::Parts(inner) if kind.is("multipart/alternative") => {
                let has = |wanted| {
                    move |branch: &&Self| {
                        branch.leaves().iter().any(|(leaf, data)| {
                            leaf.is_body(wanted) && !data.trim_ascii().is_empty()
                        })
                    }
                };
                let chosen =
                    inner.iter().find(has("text/plain")).or(inner.iter().find(has("text/html")));
                for branch in inner {
                    if chosen.is_none_or(|chosen| std::ptr::eq(chosen, branch)) {
                        branch.collect(reader, level + 1, parts)?;
                        continue;
                    }
                    // The pictures are often inside the HTML alternative, even if it is not chosen.
                    for (leaf, _) in branch.leaves().into_iter().filter(|(leaf, _)| {
                        !leaf.is_body("text/plain") && !leaf.is_body("text/html")
                    }) {
                        leaf.collect(reader, level + 1, parts)?;
                    }
                }
            }
            Payload::Parts(inner) => {
                inner.iter().try_for_each(|part| part.collect(reader, level + 1, parts))?
            }
            // No phone can open an attached mail, so its parts are added to this message.
            Payload::Data(data) if kind.is("message/rfc822") => {
                reader.attached(self, data, level + 1, |reader, attached| {
                    let line = |name| {
                        Some(format!("{name}: {}", text::decode_words(attached.headers.get(name)?)))
                    };
                    let heading: Vec<_> =
                        ["From", "Subject"].into_iter().filter_map(line).collect();
                    parts.extend((!heading.is_empty()).then(|| text_part(heading.join("\n"))));
                    attached.collect(reader, level + 1, parts)
                })?;
            }
            // The resource fork of a Macintosh file is dropped.
            Payload::Data(_) if kind.is("application/applefile") && level > 0 => {}
            Payload::Data(_) if kind.starts_with("message/") || self.is_body("text/") => {
                parts.extend(self.as_text())
            }
            Payload::Data(_) => parts.push(self.to_part()),
        }
        Ok(())
    }

    /// Whether this is an inline text, not an attachment, whose media type starts with `kind`.
    fn is_body(&self, kind: &str) -> bool {
        let is_text = ["text/plain", "text/html", "text/rfc822-headers"]
            .iter()
            .any(|kind| self.content_type.is(kind));
        is_text && self.content_type.starts_with(kind) && !self.is_attachment()
    }

    /// Converts this part to plain text in UTF-8, since some phones would show HTML as its source.
    /// Pictures embedded in the HTML follow as parts, and an empty text is left out.
    fn as_text(&self) -> Vec<Part> {
        let mut part = self.to_part();
        let (kind, Body::Data(data)) = (&mut part.content_type, &mut part.body) else {
            return Vec::new();
        };
        let is_html = std::mem::replace(&mut kind.media_type, "text/plain".into()) == "text/html";
        kind.parameters.retain(|parameter| !matches!(parameter, Parameter::Other { .. }));
        if is_html && kind.charset().is_none() {
            kind.parameters.extend(HtmlContent::charset(data).map(Parameter::Charset));
        }
        repair::convert_to_utf8(kind, data);
        if is_html {
            return HtmlContent::read(data).into_parts();
        }
        // The part keeps its names, since the sender's presentation may refer to them.
        *data = with_line_feeds(std::mem::take(data).into()).into();
        if data.is_empty() { Vec::new() } else { vec![part] }
    }

    /// Converts an MM to a mail: the texts are joined into one body, and the other parts follow as
    /// files. The presentation is left out.
    pub fn for_mail_program(content: &Content) -> Self {
        let parts = repair::repaired(content)
            .leaves()
            .into_iter()
            .filter(|part| !part.content_type.is(ContentType::SMIL));
        let is_text = |part: &Part| {
            part.content_type.is("text/plain")
                && part
                    .content_type
                    .charset()
                    .is_some_and(|charset| charset == mmsc_pdu::Charset::UTF_8)
        };
        let (texts, files): (Vec<_>, Vec<_>) = parts.partition(is_text);
        let texts: Vec<_> =
            texts.iter().filter_map(Part::data).map(|data| String::from_utf8_lossy(data)).collect();
        let body = Self::of_text(&(texts.join("\n\n") + "\n"));
        if files.is_empty() {
            return body;
        }
        let body = (!texts.is_empty()).then_some(body);
        Self::new(
            "multipart/mixed",
            Payload::Parts(body.into_iter().chain(files.into_iter().map(as_file)).collect()),
        )
    }
}

/// Makes a text valid UTF-8 with LF line ends and no white space at its end. A valid text is changed
/// in place, since it may be as large as the mail.
fn with_line_feeds(mut bytes: Vec<u8>) -> String {
    let mut length = 0;
    for index in 0..bytes.len() {
        if !bytes[index..].starts_with(b"\r\n") {
            bytes[length] = bytes[index];
            length += 1;
        }
    }
    bytes.truncate(length);
    let mut text = String::from_utf8(bytes)
        .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned());
    text.truncate(text.trim_end().len());
    text
}

/// Builds content from `parts`, and adds a SMIL presentation if they include media and have none.
pub fn presented(mut parts: Vec<Part>) -> Content {
    let is_media = |part: &Part| {
        ["image/", "video/", "audio/"].iter().any(|kind| part.content_type.starts_with(kind))
    };
    if parts.is_empty() {
        parts.push(text_part(""));
    }
    if parts.iter().any(|part| part.content_type.is(ContentType::SMIL))
        || !parts.iter().any(is_media)
    {
        return Content::mixed(parts);
    }
    let presentation = Part::new(ContentType::new(ContentType::SMIL), "")
        .with(PartHeader::ContentId("<smil>".into()));
    parts.push(presentation.with(PartHeader::ContentLocation("smil.xml".into())));
    repair::make_unique(&mut parts);
    let mut presentation = parts.remove(parts.len() - 1);
    presentation.body = Body::Data(smil::slide_show(&parts).into());
    Content::related(presentation, parts)
}

/// Converts a part to an attached file. It gets no Content-ID, since some mail programs hide a part
/// that has one.
fn as_file(mut part: Part) -> Entity {
    let kind = if part.content_type.starts_with("image/") { "inline" } else { "attachment" };
    let mut name = part.name().unwrap_or_default().to_owned();
    if !name.contains('.') {
        name = format!("{name}.{}", part.content_type.file_extension());
    }
    part.headers.retain(|header| matches!(header, PartHeader::Text { .. }));
    let mut file = Entity::from_part(part);
    file.headers.add(
        "Content-Disposition",
        field_value(&ContentType::new(kind).with(Parameter::Filename(name))),
    );
    file
}

pub fn text_part(text: impl Into<String>) -> Part {
    Part::new(ContentType::from_text("text/plain; charset=utf-8"), text.into())
}
