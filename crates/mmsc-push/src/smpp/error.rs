//! Why a connection to an SMSC could not be made, or has ended.

use std::io;

use rusmpp::CommandStatus;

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

/// A status as a number, with advice for the operator if it is a common one.
pub(super) fn describe(status: CommandStatus) -> String {
    let meaning = match u32::from(status) {
        0x05 => ": already bound",
        0x08 => ": a system error of its own",
        0x0A | 0x48 | 0x49 => ": push.smpp.source, or its TON or NPI, is not accepted",
        0x0B => ": it does not know the number",
        0x0D => ": the bind is refused; look at the account and push.smpp.mode",
        0x0E => ": the password in push.url is wrong",
        0x0F => ": the system ID in push.url is wrong",
        0x14 => ": its queue is full",
        0x50 | 0x51 => ": push.smpp.destination_ton or _npi is not accepted",
        0x53 => ": push.smpp.system_type is wrong",
        0x58 => ": too fast; set push.smpp.rate",
        0x62 => ": push.smpp.validity is not accepted",
        _ => "",
    };
    format!("0x{:02X}{meaning}", u32::from(status))
}
