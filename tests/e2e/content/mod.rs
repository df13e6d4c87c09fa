//! Content as senders write it, by every interface.

mod presentation;
mod property;
mod text;
mod types;

use mmsc_pdu::{Part, Pdu};

/// The parts of a retrieval without its SMIL.
fn files_in(message: &Pdu) -> Vec<Part> {
    let mut parts = message.content.as_ref().unwrap().leaves();
    parts.retain(|part| !part.content_type.is("application/smil"));
    parts
}

fn smil_in(message: &Pdu) -> Option<String> {
    let mut all = crate::adaptation::all(message, "application/smil");
    assert!(all.len() <= 1, "there are several presentations");
    all.pop().map(|data| String::from_utf8(data).unwrap())
}

/// The element and the part of each reference on each slide. The SMIL is read by a strict parser, and
/// a reference is looked up as Android does it. One that does not resolve fails the test.
#[track_caller]
pub(crate) fn slides(message: &Pdu) -> Vec<Vec<(String, Part)>> {
    let (smil, files) = (smil_in(message).expect("a presentation"), files_in(message));
    assert!(smil.is_ascii(), "mmsd-tng would drop {smil}");
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    let document = roxmltree::Document::parse_with_options(&smil, options)
        .unwrap_or_else(|error| panic!("{error}: {smil}"));
    let resolve = |node: roxmltree::Node| {
        let source = node.attribute("src")?;
        let is_meant = |part: &&Part| match source.strip_prefix("cid:") {
            Some(id) => part.content_id() == Some(&format!("<{id}>")),
            None => [part.name(), part.content_location()].contains(&Some(source)),
        };
        let found: Vec<_> = files.iter().filter(is_meant).collect();
        assert_eq!(found.len(), 1, "{source} in {smil}");
        Some((node.tag_name().name().into(), found[0].clone()))
    };
    let slides = document.descendants().filter(|node| node.has_tag_name("par"));
    slides.map(|slide| slide.descendants().filter_map(resolve).collect()).collect()
}
