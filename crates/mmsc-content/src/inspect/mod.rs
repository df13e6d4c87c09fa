//! Decoding a PDU from a file that a person supplies, and describing it as text.

mod hex_dump;
mod lines;
mod read;

pub use lines::{lines, text_of};
pub use read::{decode, file_text};
