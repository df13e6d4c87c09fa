//! Reading a SMIL document far enough to edit it: where its references, slides and body are.

use std::collections::HashSet;
use std::ops::Range;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

/// The limits of a document that is read. A larger one is replaced by a plain slide show.
pub(super) const MAX_SIZE: usize = 512 << 10;
const MAX_DEPTH: usize = 32;
const MAX_ATTRIBUTES: usize = 64;
const MAX_REFERENCES: usize = 4096;

/// The structure of a well-formed SMIL document. All ranges are bytes of its text.
#[derive(Default)]
pub(super) struct Document {
    pub(super) references: Vec<Reference>,
    /// The `par` elements that are not inside another.
    pub(super) slides: Vec<Range<usize>>,
    pub(super) regions: Vec<String>,
    /// The namespace prefixes that have been declared.
    prefixes: HashSet<String>,
    /// The start of the body's end tag.
    pub(super) body_end: usize,
}

/// An element with a `src` attribute.
pub(super) struct Reference {
    /// The whole element, with its content.
    pub(super) range: Range<usize>,
    pub(super) element: String,
    /// The names and the unescaped values of its attributes.
    pub(super) attributes: Vec<(String, String)>,
    /// The index of the slide that it is on.
    pub(super) slide: Option<usize>,
}

impl Reference {
    pub(super) fn attribute(&self, name: &str) -> Option<&str> {
        find(&self.attributes, name)
    }
}

/// What an element that is not closed yet stands for.
#[derive(PartialEq, Eq)]
enum Open {
    Body,
    Slide,
    Reference,
    Other,
}

impl Document {
    /// Gives `None` for a document that is not well-formed, has no body, or is past a limit.
    pub(super) fn read(text: &str) -> Option<Self> {
        let (mut document, mut open, mut has_root) = (Self::default(), Vec::new(), false);
        // The parser skips a byte order mark without counting it, so every range would be wrong.
        let mut reader = Reader::from_str(Some(text).filter(|text| !text.starts_with('\u{FEFF}'))?);
        reader.config_mut().check_comments = true;
        loop {
            let start = reader.buffer_position() as usize;
            let event = reader.read_event().ok()?;
            let range = start..reader.buffer_position() as usize;
            match &event {
                Event::Start(tag) | Event::Empty(tag) => {
                    let is_second_root = open.is_empty() && std::mem::replace(&mut has_root, true);
                    if is_second_root || open.len() == MAX_DEPTH {
                        return None;
                    }
                    let element = document.add_element(tag, range, &open)?;
                    open.extend(matches!(event, Event::Start(_)).then_some(element));
                }
                Event::End(_) => match open.pop()? {
                    Open::Body => document.body_end = range.start,
                    Open::Slide => document.slides.last_mut()?.end = range.end,
                    Open::Reference => document.references.last_mut()?.range.end = range.end,
                    Open::Other => {}
                },
                Event::Text(text) if open.is_empty() && !text.trim_ascii().is_empty() => {
                    return None;
                }
                Event::Eof => {
                    return (open.is_empty() && document.body_end > 0).then_some(document);
                }
                _ => {}
            }
        }
    }

    fn add_element(
        &mut self,
        tag: &BytesStart,
        range: Range<usize>,
        open: &[Open],
    ) -> Option<Open> {
        let (element, mut attributes) = (name(tag.local_name().as_ref())?, attributes(tag)?);
        let slide = open.contains(&Open::Slide).then(|| self.slides.len() - 1);
        self.check_prefixes(&name(tag.name().as_ref())?, &attributes)?;
        let is_medium = ["img", "text", "audio", "video", "ref"].contains(&&*element);
        if is_medium && find(&attributes, "src").is_none() {
            attributes.push(("src".into(), String::new()));
        }
        if find(&attributes, "src").is_some() {
            if self.references.len() == MAX_REFERENCES || open.contains(&Open::Reference) {
                return None;
            }
            self.references.push(Reference { range, element, attributes, slide });
            return Some(Open::Reference);
        }
        Some(match &*element.to_ascii_lowercase() {
            "body" => Open::Body,
            "par" if slide.is_none() => {
                self.slides.push(range);
                Open::Slide
            }
            "region" => {
                self.regions.extend(find(&attributes, "id").map(Into::into));
                Open::Other
            }
            _ => Open::Other,
        })
    }

    /// Gives `None` if an element uses a namespace prefix that has not been declared.
    fn check_prefixes(&mut self, element: &str, attributes: &[(String, String)]) -> Option<()> {
        let names = || attributes.iter().map(|(name, _)| name.as_str());
        self.prefixes.extend(names().filter_map(|name| Some(name.strip_prefix("xmlns:")?.into())));
        let mut used = names().chain([element]).filter_map(|name| Some(name.split_once(':')?.0));
        used.all(|prefix| ["xml", "xmlns"].contains(&prefix) || self.prefixes.contains(prefix))
            .then_some(())
    }
}

fn attributes(tag: &BytesStart) -> Option<Vec<(String, String)>> {
    let mut attributes = Vec::new();
    for attribute in tag.attributes() {
        let attribute = attribute.ok().filter(|attribute| !attribute.value.contains(&b'<'))?;
        let value = attribute.normalized_value(XmlVersion::Implicit1_0).ok()?;
        attributes.push((name(attribute.key.as_ref())?, value.into_owned()));
        if attributes.len() > MAX_ATTRIBUTES {
            return None;
        }
    }
    Some(attributes)
}

fn name(bytes: &[u8]) -> Option<String> {
    let is_allowed = |byte: &u8| byte.is_ascii_alphanumeric() || b":-_.".contains(byte);
    let is_name = bytes.first()?.is_ascii_alphabetic() && bytes.iter().all(is_allowed);
    is_name.then(|| String::from_utf8_lossy(bytes).into())
}

fn find<'a>(attributes: &'a [(String, String)], wanted: &str) -> Option<&'a str> {
    attributes.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| &**value)
}
