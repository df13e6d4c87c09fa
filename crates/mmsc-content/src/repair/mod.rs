//! Makes what one sender wrote readable on every handset. Media bytes are never changed.

mod names;
mod part;
#[cfg(test)]
mod tests;
mod text;

use mmsc_core::MessageHeaders;
use mmsc_pdu::{Body, Content, ContentType, DecodeError, EncodedContent, Parameter, Part};
pub(crate) use names::bare_id;
pub(crate) use part::undo_transfer_encoding;
pub(crate) use text::make_readable;

use crate::media_type::is_media;
use crate::presentation::{self, Presentation};

/// JSR-205 addresses an application by these parameters of the Content-Type.
const APPLICATION_PARAMETERS: [&str; 2] = ["Application-ID", "Reply-To-Application-ID"];

/// A presentation is added only to fewer parts than this, so that the PDU stays within the limit of
/// our own decoder.
const MAX_PARTS: usize = 1024;

/// Returns the content for a handset. Repaired content is one flat multipart, which is `related` if
/// it has a root part and otherwise `mixed`.
pub fn for_handset(head: &MessageHeaders, stored: &EncodedContent) -> Result<Content, DecodeError> {
    let content = stored.decode()?;
    if !is_exempt(head, &content) {
        return Ok(repaired(&content));
    }
    match content.body {
        Body::Parts(_) => stored.decode_opaque(),
        Body::Data(_) => Ok(as_multipart(content)),
    }
}

/// Like [`for_handset`], but for another system. Content that is exempt keeps its structure.
pub fn for_partner(head: &MessageHeaders, stored: &EncodedContent) -> Result<Content, DecodeError> {
    let content = stored.decode()?;
    Ok(if is_exempt(head, &content) { content } else { repaired(&content) })
}

/// Wraps content that is a single part, and leaves its bytes as they are.
pub fn as_multipart(content: Content) -> Content {
    match content.body {
        Body::Parts(_) => content,
        Body::Data(_) => with_outer_parameters(Content::mixed(content.leaves()), &content),
    }
}

/// Makes all repairs, whether or not the content is exempt. Repaired content stays as it is.
pub fn repaired(content: &Content) -> Content {
    let count_media =
        |parts: &[Part]| parts.iter().filter(|part| is_media(&part.content_type)).count();
    let mut parts = content.leaves();
    let declared_media = count_media(&parts);
    parts.iter_mut().for_each(part::repair);
    let start = content.content_type.parameter("start").map(bare_id);
    let is_start = |part: &Part| start.is_some() && part.content_id().map(bare_id) == start;
    keep_one_presentation(&mut parts, is_start);
    // A sender who did not know that a part is a picture could not have written a slide for it.
    let has_found_media = count_media(&parts) > declared_media && parts.len() < MAX_PARTS;
    if has_found_media && !parts.iter().any(presentation::is_presentation) {
        parts.insert(0, presentation::empty_part());
    }
    let root = parts.iter().position(presentation::is_presentation);
    let root = root.or_else(|| parts.iter().position(is_start));
    rename_and_present(&mut parts);
    let content_type = match root {
        Some(root) => Content::related(parts[root].clone(), []).content_type,
        None => ContentType::new(ContentType::MIXED),
    };
    with_outer_parameters(Content::new(content_type, Body::Parts(parts)), content)
}

/// Keeps the presentation that `start` names, or else the first. Handsets disagree on which of several
/// counts, and the one that is kept gets slides for the others' parts.
fn keep_one_presentation(parts: &mut Vec<Part>, is_start: impl Fn(&Part) -> bool) {
    let presentations =
        parts.iter().enumerate().filter(|(_, part)| presentation::is_presentation(part));
    let kept = presentations.min_by_key(|(_, part)| !is_start(part)).map(|(index, _)| index);
    let mut indexes = 0..;
    parts.retain(|part| indexes.next() == kept || !presentation::is_presentation(part));
}

/// Gives the parts unique names, and makes the presentation, if there is one, follow them.
pub(crate) fn rename_and_present(parts: &mut [Part]) {
    let presentation = Presentation::among(parts);
    names::make_unique(parts);
    presentation.into_iter().for_each(|presentation| presentation.rewrite(parts));
}

/// Whether the content must not be changed. Applications and DRM agents depend on the exact bytes,
/// and the sender may forbid adaptation.
pub fn is_exempt(head: &MessageHeaders, content: &Content) -> bool {
    head.application.id.is_some()
        || names_application(content)
        || head.handling.adaptation_allowed == Some(false)
        || head.handling.drm == Some(true)
        || content
            .leaves()
            .iter()
            .any(|part| part.content_type.starts_with("application/vnd.oma.drm."))
}

/// Whether the Content-Type addresses an application, in the way of JSR-205.
pub fn names_application(content: &Content) -> bool {
    content.content_type.parameter(APPLICATION_PARAMETERS[0]).is_some()
}

/// Carries over the parameters that are about the message, and not about its old structure.
fn with_outer_parameters(mut new: Content, old: &Content) -> Content {
    let was_multipart = matches!(old.body, Body::Parts(_));
    let kept = old.content_type.parameters.iter().filter(|parameter| match parameter {
        Parameter::Other { name, .. } if was_multipart => !name.eq_ignore_ascii_case("boundary"),
        Parameter::Other { name, .. } => {
            APPLICATION_PARAMETERS.iter().any(|known| known.eq_ignore_ascii_case(name))
        }
        _ => false,
    });
    new.content_type.parameters.extend(kept.cloned());
    new
}
