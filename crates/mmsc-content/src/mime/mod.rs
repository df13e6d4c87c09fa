//! Reading and writing MIME, in which mail and the other text-based interfaces carry content.

mod content;
mod for_mail_program;
mod for_phone;
mod headers;
mod html;
mod read;
#[cfg(test)]
mod tests;
mod write;

use bytes::Bytes;
pub use headers::Headers;
use mmsc_pdu::{ContentType, Part};

/// A MIME entity: a whole message, or one of its parts.
#[derive(Debug, Clone)]
pub struct Entity {
    /// The header fields. Writing the entity adds Content-Type and Content-Transfer-Encoding.
    pub headers: Headers,
    pub content_type: ContentType,
    pub payload: Payload,
}

/// The body of an entity: data, or the parts of a multipart.
#[derive(Debug, Clone)]
pub enum Payload {
    /// The bytes, with the transfer encoding removed.
    Data(Bytes),
    Parts(Vec<Entity>),
}

/// A message exceeds a limit of the parser. This is its only error, since malformed MIME is read as
/// far as possible.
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

    /// Makes a plain text entity, with CRLF line ends.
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

pub fn text_part(text: impl Into<String>) -> Part {
    Part::new(ContentType::from_text("text/plain; charset=utf-8"), text.into())
}
