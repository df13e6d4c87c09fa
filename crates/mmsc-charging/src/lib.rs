//! What mmsc says to an operator's billing: records in files, and a question before a submission.
//!
//! Internal to mmsc: this API may change in any release.

mod authoriser;
mod export;
mod record;

pub use authoriser::{Authorisation, Authoriser, OnSilence};
pub use export::{Export, ExportError};
pub use record::Format;
