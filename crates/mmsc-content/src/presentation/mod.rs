//! The SMIL presentation of a message: adding one, keeping it true to the parts, and reading its
//! order of slides.

mod document;
mod edit;
mod targets;

use std::collections::HashSet;

use document::Document;
use mmsc_core::charset;
use mmsc_pdu::{Body, Charset, Content, ContentType, Parameter, Part, PartHeader, smil};

use crate::media_type::{self, is_media};
use crate::mime::text_part;
use crate::repair;

/// A message's presentation, with the part that each of its references means.
pub(crate) struct Presentation {
    /// The index of the SMIL part.
    index: usize,
    /// The document's text and structure, or `None` if it cannot be read.
    document: Option<(String, Document)>,
    targets: Vec<Option<usize>>,
}

impl Presentation {
    /// Reads the first presentation in `parts`. Call this before any part is renamed.
    pub(crate) fn among(parts: &[Part]) -> Option<Self> {
        let index = parts.iter().position(is_presentation)?;
        let document = text_of(&parts[index]).and_then(|text| {
            let document = Document::read(&text)?;
            Some((text, document))
        });
        let references = document.as_ref().map_or(&[][..], |(_, document)| &document.references);
        Some(Self { index, targets: targets::resolve(references, parts), document })
    }

    /// Makes the SMIL part show every picture, sound, video and text, under its present name. A
    /// document that cannot be read gives way to a plain slide show.
    pub(crate) fn rewrite(self, parts: &mut [Part]) {
        let text = match &self.document {
            Some((text, document)) => edit::edited(text, document, &self.targets, parts),
            None => smil::slide_show(&unshown(&[], parts)),
        };
        let part = &mut parts[self.index];
        part.body = Body::Data(in_ascii(text).into());
        part.content_type.parameters.retain(|parameter| match parameter {
            Parameter::Charset(charset) => [Charset::UTF_8, Charset::US_ASCII].contains(charset),
            other => other.as_text().is_none_or(|(name, _)| !name.eq_ignore_ascii_case("charset")),
        });
    }
}

/// Builds content from `parts`, and adds a presentation if they include media and have none.
pub fn presented(mut parts: Vec<Part>) -> Content {
    if parts.is_empty() {
        parts.push(text_part(""));
    }
    if parts.iter().any(|part| media_type::settled(part) == Some(ContentType::SMIL))
        || !parts.iter().any(|part| is_media(&part.content_type))
    {
        return Content::mixed(parts);
    }
    // It comes last while the names are given, so that the sender's parts keep theirs.
    parts.push(empty_part());
    repair::rename_and_present(&mut parts);
    let presentation = parts.remove(parts.len() - 1);
    Content::related(presentation, parts)
}

/// Groups the parts of a message by slide, in the order in which they are shown. Parts that are on no
/// slide follow as a last group, and the presentation itself is left out.
pub fn slides_of(content: &Content) -> Vec<Vec<Part>> {
    let mut parts = content.leaves();
    let (mut slides, mut current, mut seen) = (Vec::<Vec<Part>>::new(), None, HashSet::new());
    if let Some(Presentation { document: Some((_, document)), targets, .. }) =
        Presentation::among(&parts)
    {
        for (reference, target) in document.references.iter().zip(targets) {
            let Some(index) = target.filter(|&index| seen.insert(index)) else { continue };
            if current.replace(reference.slide) != Some(reference.slide) {
                slides.push(Vec::new());
            }
            slides.last_mut().into_iter().for_each(|slide| slide.push(parts[index].clone()));
        }
    }
    let mut indexes = 0..;
    parts.retain(|part| {
        indexes.next().is_some_and(|index| !seen.contains(&index)) && !is_presentation(part)
    });
    // Without a presentation, several texts are each taken to be the caption of the part beside them.
    if slides.is_empty() && parts.iter().filter(|part| element_for(part) == "text").count() > 1 {
        return parts.into_iter().map(|part| vec![part]).collect();
    }
    slides.extend((!parts.is_empty()).then_some(parts));
    slides
}

pub(crate) fn is_presentation(part: &Part) -> bool {
    part.content_type.is(ContentType::SMIL)
}

/// A presentation without a document, which [`Presentation::rewrite`] fills with a plain slide show.
pub(crate) fn empty_part() -> Part {
    Part::new(ContentType::new(ContentType::SMIL), "")
        .with(PartHeader::ContentId("<smil>".into()))
        .with(PartHeader::ContentLocation("smil.xml".into()))
}

/// The SMIL element that shows a part.
fn element_for(part: &Part) -> &'static str {
    let kinds =
        [("image/", "img"), ("video/", "video"), ("audio/", "audio"), ("text/plain", "text")];
    kinds
        .into_iter()
        .find(|(kind, _)| part.content_type.starts_with(kind))
        .map_or("ref", |(_, element)| element)
}

/// Whether a handset shows a part only if the presentation refers to it. It lists other files anyway.
fn needs_slide(part: &Part) -> bool {
    element_for(part) != "ref" && part.data().is_some_and(|data| !data.is_empty())
}

/// The parts that need a slide and are not among the `targets`.
fn unshown(targets: &[Option<usize>], parts: &[Part]) -> Vec<Part> {
    let shown: HashSet<_> = targets.iter().flatten().collect();
    let others = parts.iter().enumerate().filter(|(index, _)| !shown.contains(index));
    others.map(|(_, part)| part).filter(|part| needs_slide(part)).cloned().collect()
}

/// Decodes a SMIL part. If it was not ASCII, it loses its XML declaration, whose encoding would be
/// wrong from now on.
fn text_of(part: &Part) -> Option<String> {
    let data = part.data().filter(|data| data.len() <= document::MAX_SIZE)?;
    let declared = || {
        let declaration = data.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
        let (_, rest) = str::from_utf8(declaration).ok()?.split_once("encoding")?;
        rest.split(['"', '\'']).nth(1).filter(|label| !label.to_lowercase().starts_with("utf"))
    };
    let text = match (
        part.content_type.charset(),
        part.content_type.parameter("charset").or_else(declared),
    ) {
        (None, Some(label)) => charset::decode(label, data),
        (charset, _) => charset.unwrap_or(Charset::ANY).decode(data),
    }?;
    // Some phones end the document with a zero byte.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\0');
    // A declaration must also be the very first thing in a document.
    let is_unchanged =
        data.starts_with(text.as_bytes()) && text.is_ascii() && text.starts_with('<');
    let text = match text.trim_start().strip_prefix("<?xml").and_then(|rest| rest.split_once("?>"))
    {
        Some((declaration, _)) if is_unchanged && fits_ascii(declaration) => text,
        Some((_, rest)) => rest.trim_start_matches('\u{FEFF}'),
        None => text,
    };
    let is_forbidden = |c: char| c < ' ' && !c.is_ascii_whitespace() || c == '\x0C';
    (!text.contains(is_forbidden)).then(|| text.into())
}

/// Whether every parser can read an ASCII document with this declaration. Some programs declare UTF-16
/// whatever they write.
fn fits_ascii(declaration: &str) -> bool {
    let declaration = declaration.to_ascii_lowercase();
    ["utf-8", "us-ascii", "iso-8859-1"].iter().any(|name| declaration.contains(name))
        || !declaration.contains("encoding")
}

/// Writes each character outside ASCII as a reference, since mmsd-tng drops any other SMIL.
fn in_ascii(text: String) -> String {
    if text.is_ascii() {
        return text;
    }
    let written = |c: char| if c.is_ascii() { c.into() } else { format!("&#{};", u32::from(c)) };
    text.chars().map(written).collect::<Vec<String>>().concat()
}
