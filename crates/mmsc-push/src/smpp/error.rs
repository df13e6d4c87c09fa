//! Why a connection to an SMSC could not be made, or has ended.

use std::io;

use rusmpp::CommandStatus;

use super::status::describe;

/// The error that ends one connection. Its text completes a sentence that names the SMSC.
#[derive(Debug, thiserror::Error)]
pub(super) enum SessionError {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("TLS: {0}")]
    Tls(io::Error),
    #[error("it answers {}", describe(*.0))]
    BindRefused(CommandStatus),
    #[error("no answer in time")]
    Timeout,
    #[error("it reads nothing")]
    WriteTimeout,
    #[error("it closed the connection")]
    Closed,
    /// A PDU has an impossible length, so nothing after it can be read.
    #[error("what it sends is not SMPP")]
    NotSmpp,
    #[error("it has unbound")]
    Unbound,
    #[error("it says that we are not bound")]
    NotBound,
    #[error("it answers nothing but system errors")]
    SystemErrors,
}
