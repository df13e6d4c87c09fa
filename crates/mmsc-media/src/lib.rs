//! Content adaptation: what a recipient can take, and making a message fit that.
//!
//! Internal to mmsc: this API may change in any release.

mod adapter;
mod appetite;
mod capabilities;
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
