//! The content of a new message.

use bytes::Bytes;
use mmsc_content::{media_type, repair};
use mmsc_core::{BodyId, BodyRef, ContentSummary, Timestamp, text};
use mmsc_pdu::{Content, ContentType, DecodeError, EncodedContent, Part};

/// The longest media type that is kept, in bytes. It is limited because it goes into the
/// notification.
const MAX_MEDIA_TYPE_BYTES: usize = 100;

/// The content of a new message, in the MM1 encoding in which it is stored. It is known to decode
/// without error.
#[derive(Debug, Clone)]
pub struct Body {
    pub(crate) bytes: Bytes,
    summary: ContentSummary,
}

impl Body {
    /// Checks that the content decodes, and summarises it for the rules.
    pub fn new(encoded: EncodedContent) -> Result<Self, DecodeError> {
        Ok(Self { summary: summarise(&encoded.decode()?), bytes: encoded.into_bytes() })
    }

    /// The size of the encoded content, in bytes.
    pub fn size(&self) -> u64 {
        self.bytes.len() as u64
    }

    pub(crate) fn of_text(text: String) -> Self {
        let part = Part::new(ContentType::from_text("text/plain; charset=utf-8"), text);
        let content = Content::mixed(vec![part]);
        Self { summary: summarise(&content), bytes: content.encode().into_bytes() }
    }

    /// Returns a reference to this content under a newly generated body ID.
    pub(crate) fn reference(&self, now: Timestamp) -> BodyRef {
        BodyRef { id: BodyId::generate(now), size: self.size(), outline: self.summary.clone() }
    }
}

fn summarise(content: &Content) -> ContentSummary {
    let parts = content.leaves();
    // A picture that is declared as text reaches the recipient as a picture, so its bytes count too.
    let is_text = |part: &Part| {
        !media_type::is_media(&part.content_type)
            && matches!(media_type::settled(part), Some("text/plain" | ContentType::SMIL))
    };
    ContentSummary {
        media_type: text::one_line(&content.content_type.media_type, MAX_MEDIA_TYPE_BYTES),
        protected: parts
            .iter()
            .any(|part| part.content_type.starts_with("application/vnd.oma.drm.")),
        only_text: parts.iter().all(is_text),
        for_application: repair::names_application(content),
    }
}
