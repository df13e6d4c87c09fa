//! HTTP for weak cells and old stacks: a listener in which everything is bounded, uploads that
//! time out on silence and not on length, and a way to learn whether a download arrived.
//!
//! Internal to mmsc: this API may change in any release.

pub mod client;
mod server;
mod tls;

pub use client::endpoint::Endpoint;
pub use client::pool::{ExchangeError, Pool, PoolResponse};
pub use client::signature::Signer;
pub use server::connection::Connection;
pub use server::listener::{Limits, Listener, Site};
pub use server::memory_budget::{Budget, Reservation};
pub use server::password::{Password, basic_credentials};
pub use server::transfer::Transfer;
pub use server::transfer_rate::MinTransferRate;
pub use server::upload::{UploadError, UploadProblem, read_upload};
pub use tls::{Acceptor, Certificate, CertificateFiles, Connector, Stream, TlsError, TrustedCas};
