//! HTTP for slow mobile connections and old handsets. The listener limits every resource, an upload
//! times out when it stalls and not because it is long, and a handler can learn whether its
//! response arrived. The crate also holds the HTTP clients and TLS.
//!
//! Internal to mmsc: this API may change in any release.

pub mod client;
mod server;
mod tls;

pub use client::endpoint::Endpoint;
pub use client::pool::{ExchangeError, Pool, PoolResponse};
pub use client::secret_url::SecretUrl;
pub use client::signature::Signer;
pub use server::connection::Connection;
pub use server::connection_slots::ConnectionSlot;
pub use server::listener::{BusyReply, Limits, Listener, Site};
pub use server::memory_budget::{Budget, Reservation};
pub use server::password::{Password, basic_credentials};
pub use server::transfer::Transfer;
pub use server::transfer_rate::MinTransferRate;
pub use server::upload::{UploadError, UploadProblem, read_upload, read_upload_with};
pub use tls::{Acceptor, Certificate, CertificateFiles, Connector, Stream, TlsError, TrustedCas};
