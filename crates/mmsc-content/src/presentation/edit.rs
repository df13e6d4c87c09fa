//! Editing a SMIL document so that it fits its parts. What is right stays as the sender wrote it.

use std::ops::Range;

use mmsc_pdu::{Part, smil};
use quick_xml::escape::escape;

use super::document::{Document, Reference};
use super::{element_for, unshown};
use crate::media_type::is_media;
use crate::repair::bare_id;

/// Makes each reference name its target, removes those without one, and adds a slide for each part
/// that is not shown.
pub(super) fn edited(
    text: &str,
    document: &Document,
    targets: &[Option<usize>],
    parts: &[Part],
) -> String {
    let regions = Regions::of(document);
    let references = || document.references.iter().zip(targets);
    // A slide that loses all of its references goes whole, or it would show nothing for its time.
    let mut is_empty = vec![None; document.slides.len()];
    for (slide, target) in
        references().filter_map(|(reference, target)| Some((reference.slide?, target)))
    {
        is_empty[slide] = Some(target.is_none() && is_empty[slide] != Some(false));
    }
    let empty_slides =
        document.slides.iter().zip(&is_empty).filter(|(_, is_empty)| **is_empty == Some(true));
    let mut edits: Vec<(Range<usize>, String)> =
        empty_slides.map(|(range, _)| (range.clone(), String::new())).collect();
    edits.extend(references().filter_map(|(reference, target)| {
        let new = match target {
            Some(index) => corrected(reference, &parts[*index], &regions)?,
            None => String::new(),
        };
        Some((reference.range.clone(), new))
    }));
    let added = smil::slides(&unshown(targets, parts), regions.picture, regions.text);
    edits.push((document.body_end..document.body_end, added));
    edits.sort_by_key(|(range, _)| range.start);

    let (mut written, mut copied) = (String::with_capacity(text.len()), 0);
    for (range, new) in edits {
        // An edit inside a slide that has gone is skipped.
        if range.start >= copied {
            written.extend([&text[copied..range.start], &new]);
            copied = range.end;
        }
    }
    written + &text[copied..]
}

/// The element that shows `part` in the place of `reference`, or `None` if that one is right.
fn corrected(reference: &Reference, part: &Part, regions: &Regions) -> Option<String> {
    let location = part.content_location()?;
    let source = reference.attribute("src")?;
    let by_id =
        source.strip_prefix("cid:").is_some_and(|id| part.content_id().map(bare_id) == Some(id));
    let is_named =
        (by_id || source == location) && reference.attributes.iter().any(|(name, _)| name == "src");
    let element = match (&*reference.element, element_for(part)) {
        ("ref", _) => "ref",
        // A video's container may hold only sound.
        ("audio", "video") => "audio",
        (own, "ref")
            if !is_media(&part.content_type) && !["img", "video", "audio"].contains(&own) =>
        {
            own
        }
        (_, fitting) => fitting,
    };
    if is_named && element == reference.element {
        return None;
    }
    let region = match element {
        _ if element.eq_ignore_ascii_case(&reference.element) => reference.attribute("region"),
        "img" | "video" => regions.picture,
        "text" => regions.text,
        _ => None,
    };
    let is_kept =
        |name: &str| !["src", "region", "type"].iter().any(|own| own.eq_ignore_ascii_case(name));
    let others = reference.attributes.iter().map(|(name, value)| (&**name, &**value));
    let attributes = [("src", location)].into_iter().chain(region.map(|id| ("region", id)));
    let attributes = attributes.chain(others.filter(|(name, _)| is_kept(name)));
    let attributes: String =
        attributes.map(|(name, value)| format!(r#" {name}="{}""#, escape(value))).collect();
    Some(format!("<{element}{attributes}/>"))
}

/// The regions of a document's layout in which it shows pictures and texts.
struct Regions<'a> {
    picture: Option<&'a str>,
    text: Option<&'a str>,
}

impl<'a> Regions<'a> {
    fn of(document: &'a Document) -> Self {
        let region = |elements: &[&str], usual_id: &str| {
            let users =
                document.references.iter().filter(|user| elements.contains(&&*user.element));
            let usual = document.regions.iter().find(|id| id.eq_ignore_ascii_case(usual_id));
            users.filter_map(|user| user.attribute("region")).next().or(usual.map(|id| &**id))
        };
        Self { picture: region(&["img", "video"], "Image"), text: region(&["text"], "Text") }
    }
}
