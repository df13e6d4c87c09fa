//! MIME, as mail and the other textual interfaces carry content.

mod content;
mod encoding;
mod headers;
mod mail;
mod page;
mod read;
#[cfg(test)]
mod tests;
mod write;

use bytes::Bytes;
pub use headers::Headers;
pub use mail::{presented, text_part};
use mmsc_pdu::ContentType;

/// A message or one of its parts.
#[derive(Debug, Clone)]
pub struct Entity {
    /// When it is written, Content-Type and Content-Transfer-Encoding are added to these.
    pub headers: Headers,
    pub content_type: ContentType,
    pub payload: Payload,
}

#[derive(Debug, Clone)]
pub enum Payload {
    /// Without its transfer encoding.
    Data(Bytes),
    Parts(Vec<Entity>),
}

/// Broken MIME is read as far as it can be, so only a limit stops the reading.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the message has more than {0} {1}")]
pub struct LimitExceeded(usize, &'static str);

impl Entity {
    pub fn new(content_type: &str, payload: Payload) -> Self {
        Self {
            headers: Headers::default(),
            content_type: ContentType::from_text(content_type),
            payload,
        }
    }

    pub fn of_data(content_type: &str, data: impl Into<Bytes>) -> Self {
        Self::new(content_type, Payload::Data(data.into()))
    }

    /// A plain text, with the line ends of mail.
    pub fn of_text(text: &str) -> Self {
        Self::of_data("text/plain; charset=utf-8", text.replace("\r\n", "\n").replace('\n', "\r\n"))
    }

    /// The parts that hold data, in order, each with that data.
    pub fn leaves(&self) -> Vec<(&Self, &Bytes)> {
        match &self.payload {
            Payload::Data(data) => vec![(self, data)],
            Payload::Parts(parts) => parts.iter().flat_map(Self::leaves).collect(),
        }
    }
}
