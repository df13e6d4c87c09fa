//! Content adaptation: finding a recipient's capabilities, and making a message fit them.
//!
//! Internal to mmsc: this API may change in any release.

mod adapter;
mod animation;
mod capabilities;
mod colour;
mod converter;
mod decoder_memory;
mod ffmpeg;
mod fit;
mod fitted;
mod gif_writer;
mod heif;
mod phones;
mod picture;
mod uaprof;

pub use adapter::{Adapter, Busy, Settings};
pub use capabilities::{Capabilities, Formats, Pixels};
pub use converter::Converters;
pub use ffmpeg::ENCODERS;
pub use fitted::{Fitted, Unfit};
pub use heif::try_heif_program;
pub use phones::{PhoneCatalog, PhoneProfile, PhoneSettings};
pub use uaprof::UaprofSettings;
