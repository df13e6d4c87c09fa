//! The interface to an operator's billing: files of charging records, and authorisation of
//! messages.
//!
//! Internal to mmsc: this API may change in any release.

mod authoriser;
mod export;
mod http;
mod record;

pub use authoriser::{
    AuthorisationRequest, Authoriser, Denial, Requester, Reservation, read_authoriser,
};
pub use export::{Export, ExportError};
pub use record::Format;

mmsc_config::setting_by_name!(Format { "jsonl" JsonLines, "csv" Csv });
