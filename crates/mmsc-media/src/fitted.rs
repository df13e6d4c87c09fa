//! The result of an adaptation, and applying it to a message's content.

use bytes::Bytes;
use mmsc_content::mime::text_part;
use mmsc_content::repair;
use mmsc_pdu::{Body, Content, ContentType, Part, PartHeader};

use crate::Pixels;

/// The new type and data of a part that was converted.
#[derive(Debug, Clone)]
pub(crate) struct Converted {
    pub(crate) media_type: &'static str,
    pub(crate) data: Bytes,
    /// A detail for the timeline, such as the new size in pixels.
    pub(crate) detail: String,
}

/// Why a part cannot be made to fit. Each text completes "the part is left out, as".
#[derive(Debug, Clone, thiserror::Error)]
pub enum Unfit {
    #[error("there is no room for it")]
    NoRoom,
    #[error("it is too long for the room")]
    TooLong,
    #[error("it cannot be decoded")]
    Undecodable,
    #[error("{}x{} pixels are too many for adaptation.memory", .0.width, .0.height)]
    TooManyPixels(Pixels),
    #[error("the recipient takes no format that it can be converted to")]
    NoTargetFormat,
    /// The configuration key names the program that is missing.
    #[error("it needs converting, and {0} is not set")]
    NoConverter(&'static str),
    #[error("adaptation.timeout is used up")]
    Timeout,
    #[error("{0}")]
    Failed(String),
}

impl From<std::io::Error> for Unfit {
    fn from(error: std::io::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

/// What adaptation does to one part.
#[derive(Debug, Clone)]
pub(crate) enum Change {
    None,
    Converted(Converted),
    /// The part is left out, for this reason.
    LeftOut(Unfit),
}

/// The change to each part of a flat multipart. Recipients with the same capabilities share it.
#[derive(Debug)]
pub struct Fitted(pub(crate) Vec<Change>);

impl Fitted {
    /// Why a part is left out, if one is.
    pub fn omission(&self) -> Option<&Unfit> {
        self.0.iter().find_map(|change| match change {
            Change::LeftOut(why) => Some(why),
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

    /// The new form of the part with this index, if it is converted.
    pub fn converted(&self, index: usize) -> Option<Part> {
        let Change::Converted(Converted { media_type, data, .. }) = self.0.get(index)? else {
            return None;
        };
        Some(Part::new(ContentType::new(*media_type), data.clone()))
    }

    /// Applies the changes to `content`. If a part is left out, the text `note` is added instead. The
    /// repairs then give each part the extension of its new type, and make the presentation follow.
    pub fn apply(&self, mut content: Content, note: &str) -> Content {
        let mut parts = Vec::new();
        for (mut part, change) in content.leaves().into_iter().zip(&self.0) {
            match change {
                Change::LeftOut(_) => continue,
                Change::None => {}
                Change::Converted(Converted { media_type, data, .. }) => {
                    part.body = Body::Data(data.clone());
                    part.content_type.media_type = (*media_type).into();
                }
            }
            parts.push(part);
        }
        let note = || text_part(note).with(PartHeader::ContentLocation("mmsc-link.txt".into()));
        parts.extend(self.omission().map(|_| note()));
        content.body = Body::Parts(parts);
        repair::repaired(&content)
    }
}
