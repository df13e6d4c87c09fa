//! Makes what one sender wrote readable on every handset. Media bytes are never changed.

mod names;
mod part;
#[cfg(test)]
mod tests;

use mmsc_core::MessageHeaders;
use mmsc_pdu::{Body, Content, ContentType, DecodeError, EncodedContent, Parameter, Part};
pub(crate) use names::{bare_id, make_unique};
pub(crate) use part::{convert_to_utf8, undo_transfer_encoding};

/// JSR-205 addresses an application by these parameters of the Content-Type.
const APPLICATION_PARAMETERS: [&str; 2] = ["Application-ID", "Reply-To-Application-ID"];

/// Returns the content for a handset. Repaired content is one flat multipart, which is `related` if
/// it has a root part and otherwise `mixed`.
pub fn for_handset(head: &MessageHeaders, stored: &EncodedContent) -> Result<Content, DecodeError> {
    let content = stored.decode()?;
    if !is_exempt(head, &content) {
        return Ok(repaired(&content));
    }
    match content.body {
        Body::Parts(_) => stored.decode_opaque(),
        Body::Data(_) => Ok(with_outer_parameters(Content::mixed(content.leaves()), &content)),
    }
}

/// Like [`for_handset`], but for another system. Content that is exempt keeps its structure.
pub fn for_partner(head: &MessageHeaders, stored: &EncodedContent) -> Result<Content, DecodeError> {
    let content = stored.decode()?;
    Ok(if is_exempt(head, &content) { content } else { repaired(&content) })
}

pub(crate) fn repaired(content: &Content) -> Content {
    let mut parts = content.leaves();
    let root = root_of(content, &parts);
    make_unique(&mut parts);
    parts.iter_mut().for_each(part::repair);
    let content_type = match root.and_then(|root| parts.get(root)) {
        Some(root) => Content::related(root.clone(), []).content_type,
        None => ContentType::new(ContentType::MIXED),
    };
    with_outer_parameters(Content::new(content_type, Body::Parts(parts)), content)
}

/// Whether the content must not be changed. Applications and DRM agents depend on the exact bytes,
/// and the sender may forbid adaptation.
pub fn is_exempt(head: &MessageHeaders, content: &Content) -> bool {
    head.application.id.is_some()
        || content.content_type.parameter(APPLICATION_PARAMETERS[0]).is_some()
        || head.handling.adaptation_allowed == Some(false)
        || head.handling.drm == Some(true)
        || content
            .leaves()
            .iter()
            .any(|part| part.content_type.starts_with("application/vnd.oma.drm."))
}

/// Returns the index of the part that `start` names, or else of the first presentation.
fn root_of(content: &Content, parts: &[Part]) -> Option<usize> {
    let named = content.content_type.parameter("start").map(bare_id).and_then(|start| {
        parts.iter().position(|part| part.content_id().map(bare_id) == Some(start))
    });
    named.or_else(|| parts.iter().position(|part| part.content_type.is(ContentType::SMIL)))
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
