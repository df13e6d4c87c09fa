//! Content adaptation: finding a recipient's capabilities, and making a message fit them.
//!
//! Internal to mmsc: this API may change in any release.

mod adapter;
mod capabilities;
mod decoder_memory;
mod ffmpeg;
mod fit;
mod fitted;
mod phones;
mod picture;
mod uaprof;

pub use adapter::{Adapter, Busy, Settings};
pub use capabilities::{Capabilities, Formats, Pixels};
pub use fitted::Fitted;
pub use phones::{PhoneCatalog, PhoneProfile, PhoneSettings};
pub use uaprof::UaprofSettings;
