//! What a phone is to show of a mail, and a mail program of an MM.

use mail_parser::decoders::html::html_to_text;
use mmsc_core::text;
use mmsc_pdu::{Body, Content, ContentType, Parameter, Part, PartHeader, smil};

use super::read::Reader;
use super::write::field_value;
use super::{Entity, Payload, TooMuch};
use crate::repair;

/// Of a page that becomes a text, so many links are listed after it.
const MOST_LINKS: usize = 20;

impl Entity {
    /// One text for each set of alternatives, and everything else, under a presentation.
    pub fn for_phone(&self) -> Result<Content, TooMuch> {
        let mut parts = Vec::new();
        self.collect(&mut Reader::default(), 0, &mut parts)?;
        let is_shown = |part: &&Part| {
            ["image/", "video/", "audio/", "text/plain"]
                .iter()
                .any(|kind| part.content_type.starts_with(kind))
        };
        let has_media =
            parts.iter().filter(is_shown).any(|part| !part.content_type.starts_with("text/"));
        if parts.is_empty() {
            parts.push(text_part(""));
        }
        let has_presentation = parts.iter().any(|part| part.content_type.is(ContentType::SMIL));
        if has_presentation || !has_media {
            return Ok(Content::mixed(parts));
        }
        let presentation = Part::new(ContentType::new(ContentType::SMIL), "")
            .with(PartHeader::ContentId("<smil>".into()));
        parts.push(presentation.with(PartHeader::ContentLocation("smil.xml".into())));
        repair::make_unique(&mut parts);
        let mut presentation = parts.remove(parts.len() - 1);
        presentation.body = Body::Data(smil::slide_show(&parts).into());
        Ok(Content::related(presentation, parts))
    }

    fn collect(
        &self,
        reader: &mut Reader,
        level: usize,
        parts: &mut Vec<Part>,
    ) -> Result<(), TooMuch> {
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
                    // The pictures are often inside the page that is not taken.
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
            // No phone opens an attached mail, so its content joins ours.
            Payload::Data(data) if kind.is("message/rfc822") => {
                let attached = reader.entity(data, "text/plain", level + 1)?;
                let line = |name| {
                    Some(format!("{name}: {}", text::decode_words(attached.headers.get(name)?)))
                };
                let heading: Vec<_> = ["From", "Subject"].into_iter().filter_map(line).collect();
                parts.extend((!heading.is_empty()).then(|| text_part(&heading.join("\n"))));
                attached.collect(reader, level + 1, parts)?;
            }
            // The resource fork of a Macintosh file.
            Payload::Data(_) if kind.is("application/applefile") && level > 0 => {}
            Payload::Data(_) if kind.starts_with("message/") || self.is_body("text/") => {
                parts.extend(self.as_text())
            }
            Payload::Data(_) => parts.push(self.to_part()),
        }
        Ok(())
    }

    /// Whether it is of this kind, and meant to be read in place.
    fn is_body(&self, kind: &str) -> bool {
        let is_file = self.disposition().is_some_and(|disposition| disposition.is("attachment"));
        let is_text = ["text/plain", "text/html", "text/rfc822-headers"]
            .iter()
            .any(|kind| self.content_type.is(kind));
        is_text && !is_file && self.content_type.starts_with(kind)
    }

    /// Some phones would show a page as its source, so it becomes a text. An empty one is left out.
    fn as_text(&self) -> Option<Part> {
        let mut part = self.to_part();
        let is_page = std::mem::replace(&mut part.content_type.media_type, "text/plain".into())
            == "text/html";
        let Body::Data(data) = &mut part.body else { return None };
        part.content_type
            .parameters
            .retain(|parameter| !matches!(parameter, Parameter::Other { .. }));
        repair::convert_to_utf8(&mut part.content_type, data);
        let source = String::from_utf8_lossy(data);
        let text = if is_page { page_as_text(&source) } else { source.replace("\r\n", "\n") };
        // A presentation of the sender's may refer to it, so it keeps its names.
        let is_empty = text.trim().is_empty();
        *data = text.trim_end().to_owned().into();
        (!is_empty).then(|| if is_page { text_part(text.trim()) } else { part })
    }

    /// The texts as one body, and then the other parts as files. The presentation is left out.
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

/// Some mail programs hide a part that has a Content-ID, so it gets none.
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

fn text_part(text: &str) -> Part {
    Part::new(ContentType::from_text("text/plain; charset=utf-8"), text.to_owned())
}

fn page_as_text(page: &str) -> String {
    // The converter ends a line at a paragraph and a break alone.
    let blocks =
        ["</div>", "</tr>", "</li>", "</h1>", "</h2>", "</h3>", "</DIV>", "</TR>", "</LI>"];
    let broken =
        blocks.iter().fold(page.to_owned(), |page, end| page.replace(end, &format!("{end}<br>")));
    let mut text = String::new();
    for line in html_to_text(&broken).lines().map(str::trim).filter(|line| !line.is_empty()) {
        text.extend([line, "\n"]);
    }
    let targets = page.split("href=\"").skip(1).filter_map(|rest| rest.split('"').next());
    for link in targets.filter(|target| target.starts_with("http")).take(MOST_LINKS) {
        let link = text::one_line(link, 2000).replace("&amp;", "&");
        if !text.contains(&link) {
            text.extend([&link, "\n"]);
        }
    }
    text
}
