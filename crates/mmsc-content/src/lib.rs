//! The content of messages: its repairs, its way to and from MIME, and its form for people.
//!
//! Internal to mmsc: this API may change in any release.

pub mod inspect;
pub mod mime;
pub mod repair;
