//! The result of an adaptation, and applying it to a message's content.

use std::collections::{HashMap, HashSet};

use bytes::Bytes;
use mmsc_pdu::{Body, Content, ContentType, Parameter, Part, PartHeader, smil};

/// The new type and data of a part that was converted.
#[derive(Debug, Clone)]
pub(crate) struct Converted {
    pub(crate) media_type: &'static str,
    pub(crate) data: Bytes,
    /// A detail for the timeline, such as the new size in pixels.
    pub(crate) detail: String,
}

/// What adaptation does to one part.
#[derive(Debug, Clone)]
pub(crate) enum Change {
    None,
    Converted(Converted),
    /// The part is left out, for this reason.
    LeftOut(String),
}

/// The change to each part of a flat multipart. Recipients with the same capabilities share it.
#[derive(Debug)]
pub struct Fitted(pub(crate) Vec<Change>);

impl Fitted {
    /// Why a part is left out, if one is.
    pub fn omission(&self) -> Option<&str> {
        self.0.iter().find_map(|change| match change {
            Change::LeftOut(why) => Some(&**why),
            _ => None,
        })
    }

    /// Describes the changes for the timeline, or returns `None` if nothing changes.
    pub fn describe(&self) -> Option<String> {
        let changes = self.0.iter().zip(1..).filter_map(|(change, number)| match change {
            Change::None => None,
            Change::Converted(Converted { media_type, data, detail }) => {
                Some(format!("part {number} is now {media_type}, {detail}, {} bytes", data.len()))
            }
            Change::LeftOut(why) => Some(format!("part {number} is left out, as {why}")),
        });
        Some(changes.take(4).collect::<Vec<_>>().join("; ")).filter(|text| !text.is_empty())
    }

    pub(crate) fn weight(&self) -> u64 {
        let of = |change: &Change| match change {
            Change::Converted(converted) => converted.data.len(),
            _ => 0,
        };
        self.0.iter().map(|change| 128 + of(change) as u64).sum()
    }

    /// Applies the changes to `content`. If a part is left out, the text `note` is added instead.
    pub fn apply(&self, mut content: Content, note: &str) -> Content {
        let (mut parts, mut renamed) = (Vec::new(), HashMap::new());
        let leaves = content.leaves();
        let mut taken: HashSet<_> = leaves
            .iter()
            .flat_map(|part| [part.name(), part.content_location()])
            .flatten()
            .map(str::to_lowercase)
            .collect();
        for (mut part, change) in leaves.into_iter().zip(&self.0) {
            match change {
                Change::LeftOut(_) => continue,
                Change::None => {}
                Change::Converted(Converted { media_type, data, .. }) => {
                    part.body = Body::Data(data.clone());
                    if !part.content_type.is(media_type) {
                        part.content_type.media_type = (*media_type).into();
                        renamed.extend(rename(&mut part, &mut taken));
                    }
                }
            }
            parts.push(part);
        }
        if self.omission().is_some() {
            return with_note(parts, note, &taken);
        }
        for part in parts.iter_mut().filter(|part| is_presentation(part) && !renamed.is_empty()) {
            if let Body::Data(data) = &mut part.body {
                *data = with_new_names(data, &renamed).into();
            }
        }
        content.body = Body::Parts(parts);
        content
    }
}

fn is_presentation(part: &Part) -> bool {
    part.content_type.is(ContentType::SMIL)
}

/// Replaces each old name that stands between two equal quotation marks. One pass serves all the
/// names, so the time does not grow with their number.
fn with_new_names(presentation: &[u8], renamed: &HashMap<String, String>) -> Vec<u8> {
    let mut written = Vec::with_capacity(presentation.len());
    for piece in presentation.split_inclusive(|byte| matches!(byte, b'"' | b'\'')) {
        let (old, quote) = piece.split_at(piece.len() - 1);
        let quoted = str::from_utf8(old).ok().filter(|_| written.ends_with(quote));
        let new = quoted.and_then(|old| renamed.get(old));
        written.extend_from_slice(new.map_or(old, String::as_bytes));
        written.extend_from_slice(quote);
    }
    written
}

/// Gives a part the extension of its new type, and returns the old and the new name. A name is not
/// changed if a presentation may have escaped it. The Content-ID never changes.
fn rename(part: &mut Part, taken: &mut HashSet<String>) -> Option<(String, String)> {
    let old = part.content_location().filter(|&location| Some(location) == part.name())?.to_owned();
    let new = format!("{}.{}", old.rsplit_once('.')?.0, part.content_type.file_extension());
    let is_plain = old.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
    if !is_plain || !taken.insert(new.to_lowercase()) {
        return None;
    }
    for header in &mut part.headers {
        if let PartHeader::ContentLocation(location) = header {
            location.clone_from(&new);
        }
    }
    for parameter in &mut part.content_type.parameters {
        if let Parameter::Name(name) = parameter {
            name.clone_from(&new);
        }
    }
    Some((old, new))
}

/// Adds the note, and replaces the sender's presentation, which would refer to omitted parts.
fn with_note(mut parts: Vec<Part>, note: &str, taken: &HashSet<String>) -> Content {
    parts.retain(|part| !is_presentation(part));
    let named = |stem: &str, extension: &str, media_type: &str, text: String| {
        let mut names = (1..).map(|serial| format!("mmsc-{stem}{serial}.{extension}"));
        let name = names.find(|name| !taken.contains(name)).unwrap_or_default();
        Part::new(ContentType::from_text(media_type).with(Parameter::Name(name.clone())), text)
            .with(PartHeader::ContentId(format!("<{name}>")))
            .with(PartHeader::ContentLocation(name))
    };
    parts.push(named("link", "txt", "text/plain; charset=utf-8", note.into()));
    Content::related(named("slides", "smil", ContentType::SMIL, smil::slide_show(&parts)), parts)
}
