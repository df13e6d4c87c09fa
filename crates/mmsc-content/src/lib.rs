//! The content of messages: repairing it for handsets, converting it to and from MIME, and
//! describing it as text.
//!
//! Internal to mmsc: this API may change in any release.

pub mod inspect;
pub mod media_type;
pub mod mime;
pub mod presentation;
pub mod repair;
mod transfer_encoding;
