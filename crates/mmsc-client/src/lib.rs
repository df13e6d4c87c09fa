//! An MMS handset as a library. It speaks MM1 over HTTP to any MMSC, and needs a Tokio runtime.
//! The wording of its errors may change in a later release.
//!
//! ```no_run
//! use mmsc_client::{Attachment, Draft, Handset};
//!
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! let handset = Handset::builder("http://127.0.0.1:8080", "+12025550101").build()?;
//! let picture = Attachment::new("sunset.jpg", std::fs::read("sunset.jpg")?);
//! let sent = handset.send(Draft::new().to("+12025550102").text("Look!").attach(picture)).await?;
//! println!("{}", sent.message_id);
//! # Ok(())
//! # }
//! ```
#![warn(missing_docs)]

mod builder;
mod draft;
mod error;
mod handset;
mod mmbox;
mod transport;

pub use builder::HandsetBuilder;
pub use draft::{Attachment, Draft, wire_address};
pub use error::Error;
pub use handset::{Handset, Reporting, Sent};
pub use mmbox::{Listing, NotDeleted};
/// The PDUs that a [`Handset`] takes and gives.
pub use mmsc_pdu as pdu;
pub use transport::Direction;
