//! Reading the configuration: the file and the environment as one map of keys, in which every fault
//! names its line or its variable.
//!
//! This crate knows no keys. The binary reads most of them, and a bearer or an authoriser reads its
//! own, so that adding one needs no change elsewhere.
//!
//! Internal to mmsc: this API may change in any release.

pub mod file;
mod setting;
mod source;
mod values;

use std::sync::Arc;

use mmsc_http::{TlsError, TrustedCas};
pub use setting::{Count, OrZero, Parsed, Secret, Setting, expect};
pub use source::Source;
pub use values::Values;

/// Makes a configured client, such as a bearer, once the trusted CA certificates are known.
///
/// Reading keys and opening are separate steps, so that a command which only needs the store does
/// not load certificates. Opening makes no connection.
pub type Opener<T> = Box<dyn Fn(&TrustedCas) -> Result<Arc<T>, TlsError> + Send + Sync>;
