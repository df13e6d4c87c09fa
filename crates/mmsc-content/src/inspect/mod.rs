//! Reading a PDU for a person, and showing it to them.

mod lines;
mod read;

pub use lines::{lines, text_of};
pub use read::{decode, file_text};
