//! HTTP for weak cells and old stacks: a listener in which everything is bounded, uploads that
//! time out on silence and not on length, and a way to learn whether a download arrived.
//!
//! Internal to mmsc: this API may change in any release.

mod budget;
pub mod client;
mod connection;
mod endpoint;
mod listener;
mod pace;
mod password;
mod places;
mod pool;
mod signature;
mod tls;
mod upload;
mod watch;

pub use budget::{Budget, Reservation};
pub use connection::Connection;
pub use endpoint::Endpoint;
pub use listener::{Limits, Listener, Site};
pub use pace::MinTransferRate;
pub use password::{Password, basic_credentials};
pub use pool::{ExchangeError, Pool, PoolResponse};
pub use signature::Signer;
pub use tls::{Acceptor, Certificate, CertificateFiles, Connector, Stream, TlsError, TrustedCas};
pub use upload::{UploadError, UploadProblem, read_upload};
pub use watch::Transfer;
