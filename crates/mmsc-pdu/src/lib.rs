//! The binary encoding of MMS 1.0 to 1.3 (OMA-MMS-ENC, WAP-209), with the parts of WSP that it
//! builds on: content types, multipart bodies, and the push that carries a PDU over SMS.
//!
//! The decoder reads what real equipment writes, keeps the fields that it does not know, and
//! hands out part bodies as slices of its input. The encoder writes the strict form and cannot
//! fail. Nothing here does I/O.
//!
//! What is meant for people may be worded otherwise in a later release: errors, the `value()` of a
//! header, and the markup of a slide show.
//!
//! ```
//! use mmsc_pdu::{Content, ContentType, Header, MessageType, Part, Pdu, Sender, Version};
//!
//! let text = Part::new(ContentType::new("text/plain"), "Hello");
//! let request = Pdu::new(MessageType::SendReq, Version::V1_2)
//!     .with_transaction_id("T1")
//!     .with(Header::From(Sender::InsertAddress))
//!     .with(Header::To("+12025550102/TYPE=PLMN".into()))
//!     .with_content(Content::mixed(vec![text]));
//!
//! let decoded = Pdu::decode(request.encode())?;
//! assert_eq!(decoded.to().next(), Some("+12025550102/TYPE=PLMN"));
//! # Ok::<(), mmsc_pdu::DecodeError>(())
//! ```
#![warn(missing_docs)]

mod charset;
mod content;
mod content_type;
mod error;
mod header;
mod limits;
mod part_header;
mod pdu;
pub mod push;
pub mod smil;
pub mod sms;
mod wsp;

pub use bytes::Bytes;
pub use charset::Charset;
pub use content::{Body, Content, EncodedContent, Part};
pub use content_type::{ContentType, Parameter};
pub use error::{DecodeError, Problem};
pub use header::Header;
pub use header::field::Field;
pub use header::octets::{
    CancelStatus, ContentClass, FlagAction, MessageType, MmState, Priority, ReadStatus,
    ReplyCharging, ResponseStatus, RetrievalMode, RetrieveStatus, SenderVisibility, Status,
    StoreStatus,
};
pub use header::values::{
    Amount, Date, ElementDescriptor, MessageClass, MmFlag, Numbered, Sender, Time, TransactionId,
    Version,
};
pub use part_header::PartHeader;
pub use pdu::{Pdu, Preamble};

/// The media type of an HTTP body, or of a part, that holds a PDU.
pub const MEDIA_TYPE: &str = "application/vnd.wap.mms-message";
