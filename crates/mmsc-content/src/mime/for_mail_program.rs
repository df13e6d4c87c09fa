//! Rearranging an MM for a mail program, which knows no presentations.

use mmsc_pdu::{Charset, Content, Parameter, Part, PartHeader};

use super::content::disposition;
use super::write::field_value;
use super::{Entity, Payload};
use crate::{presentation, repair};

impl Entity {
    /// Converts an MM to a mail. The parts follow the order of the slides, so that each caption stays
    /// with its picture. If only the first slide has text, that comes first, as the mail's body.
    pub fn for_mail_program(content: &Content) -> Self {
        let mut slides = presentation::slides_of(&repair::repaired(content));
        if !slides.iter().skip(1).flatten().any(is_text) {
            slides.iter_mut().take(1).for_each(|first| first.sort_by_key(|part| !is_text(part)));
        }
        let parts = slides.concat();
        let runs = parts.chunk_by(|one, next| is_text(one) && is_text(next));
        let mut entities: Vec<_> = runs
            .map(|run| if is_text(&run[0]) { joined_texts(run) } else { as_file(run[0].clone()) })
            .collect();
        if parts.iter().all(is_text) {
            return entities.pop().unwrap_or_else(|| Self::of_text("\n"));
        }
        for text in entities.iter_mut().filter(|part| part.disposition().is_none()).skip(1) {
            text.headers.add("Content-Disposition", "inline");
        }
        Self::new("multipart/mixed", Payload::Parts(entities))
    }
}

fn is_text(part: &Part) -> bool {
    part.content_type.is("text/plain") && part.content_type.charset() == Some(Charset::UTF_8)
}

fn joined_texts(parts: &[Part]) -> Entity {
    let texts = parts.iter().filter_map(Part::data).map(|data| String::from_utf8_lossy(data));
    Entity::of_text(&(texts.collect::<Vec<_>>().join("\n\n") + "\n"))
}

/// Converts a part to an attached file. It gets no Content-ID, since some mail programs hide a part
/// that has one.
fn as_file(mut part: Part) -> Entity {
    let kind = if part.content_type.starts_with("image/") { "inline" } else { "attachment" };
    let mut name = part.name().unwrap_or_default().to_owned();
    if !name.contains('.') {
        name = format!("{name}.{}", part.content_type.file_extension());
    }
    // Mail programs know iCalendar only by its registered type.
    let is_icalendar = |data: &bytes::Bytes| memchr::memmem::find(data, b"\nVERSION:2").is_some();
    if part.content_type.is("text/x-vCalendar") && part.data().is_some_and(is_icalendar) {
        part.content_type.media_type = "text/calendar".into();
    }
    let disposition = disposition(&mut part.content_type, kind).with(Parameter::Filename(name));
    part.headers.retain(|header| matches!(header, PartHeader::Text { .. }));
    let mut file = Entity::from_part(part);
    file.headers.add("Content-Disposition", field_value(&disposition));
    file
}
