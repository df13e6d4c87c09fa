//! The content of a new message.

use bytes::Bytes;
use mmsc_core::{BodyId, BodyRef, ContentSummary, Timestamp, text};
use mmsc_pdu::{Content, ContentType, DecodeError, EncodedContent, Part};

/// The media type goes into the notification.
const LONGEST_MEDIA_TYPE: usize = 100;

/// Content as it is stored: in the encoding of MM1, and known to be readable.
#[derive(Debug, Clone)]
pub struct Body {
    pub(crate) bytes: Bytes,
    outline: ContentSummary,
}

impl Body {
    pub fn new(encoded: EncodedContent) -> Result<Self, DecodeError> {
        Ok(Self { outline: outline(&encoded.decode()?), bytes: encoded.into_bytes() })
    }

    pub fn size(&self) -> u64 {
        self.bytes.len() as u64
    }

    pub(crate) fn of_text(text: String) -> Self {
        let part = Part::new(ContentType::from_text("text/plain; charset=utf-8"), text);
        let content = Content::mixed(vec![part]);
        Self { outline: outline(&content), bytes: content.encode().into_bytes() }
    }

    pub(crate) fn reference(&self, now: Timestamp) -> BodyRef {
        BodyRef { id: BodyId::generate(now), size: self.size(), outline: self.outline.clone() }
    }
}

fn outline(content: &Content) -> ContentSummary {
    let parts = content.leaves();
    let is_text = |kind: &ContentType| kind.is("text/plain") || kind.is(ContentType::SMIL);
    ContentSummary {
        media_type: text::one_line(&content.content_type.media_type, LONGEST_MEDIA_TYPE),
        protected: parts
            .iter()
            .any(|part| part.content_type.starts_with("application/vnd.oma.drm.")),
        only_text: parts.iter().all(|part| is_text(&part.content_type)),
    }
}
