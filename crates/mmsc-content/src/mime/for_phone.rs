//! Rearranging a mail for a phone.

use mmsc_core::text;
use mmsc_pdu::{Body, Content, Parameter, Part};

use super::html::HtmlContent;
use super::read::Reader;
use super::{Entity, LimitExceeded, Payload, text_part};
use crate::{media_type, presentation, repair};

impl Entity {
    /// Converts a mail to content for a phone: one text from each set of alternatives and all other
    /// parts, with a SMIL presentation if there are media.
    pub fn for_phone(&self) -> Result<Content, LimitExceeded> {
        let mut parts = Vec::new();
        self.collect(&mut Reader::default(), 0, &mut parts)?;
        Ok(presentation::presented(parts))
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
            Payload::Data(data) if kind.is("message/rfc822") || kind.is("message/global") => {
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
    /// Pictures embedded in the HTML follow as parts, and an empty text is left out. A text in an
    /// unknown character set stays as it is.
    fn as_text(&self) -> Vec<Part> {
        let mut part = self.to_part();
        // A part without a Content-Type counts as plain text, whatever it holds.
        if media_type::settled(&part).is_some_and(|settled| settled != "text/plain") {
            return vec![part];
        }
        let (kind, Body::Data(data)) = (&mut part.content_type, &mut part.body) else {
            return Vec::new();
        };
        let is_html = kind.is("text/html");
        if !is_html {
            kind.media_type = "text/plain".into();
        } else if kind.charset().is_none() && kind.parameter("charset").is_none() {
            // A page whose label can be read as ASCII is not in UTF-16, whatever the label says.
            let label = HtmlContent::charset_label(data);
            let label = label.filter(|label| !label.to_lowercase().starts_with("utf-16"));
            let label = label.unwrap_or("us-ascii".into());
            kind.parameters.push(Parameter::named("charset", label));
        }
        if !repair::make_readable(kind, data) {
            return vec![part];
        } else if is_html {
            return HtmlContent::read(data).into_parts();
        }
        kind.parameters.retain(|parameter| !matches!(parameter, Parameter::Other { .. }));
        // The part keeps its names, since the sender's presentation may refer to them.
        *data = with_line_feeds(std::mem::take(data).into()).into();
        if data.is_empty() { Vec::new() } else { vec![part] }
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
