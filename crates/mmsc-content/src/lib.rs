//! The content of messages: its repairs, and its way to and from MIME.
//!
//! Internal to mmsc: this API may change in any release.

pub mod mime;
pub mod repair;
