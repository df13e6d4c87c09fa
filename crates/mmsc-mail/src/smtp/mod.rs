//! SMTP (RFC 5321) and its extensions. Nothing here looks into a message.

mod auth;
mod client;
mod connection;
mod data;
mod path;
mod server;
mod session;

use std::fmt::Display;

pub(crate) use client::OutboundMail;
pub use client::{Client, NextHop};
use mmsc_core::{Address, Recipient, VisibilityRequest, text};
pub use server::{Server, serve};

/// The sender, recipients and parameters that a client gives in MAIL and RCPT.
#[derive(Debug, Default)]
pub(crate) struct Envelope {
    /// `None` for the null return path.
    pub(crate) from: Option<Address>,
    pub(crate) id: Option<String>,
    /// The number of seconds after which the mail is to be returned undelivered.
    pub(crate) deliver_by: Option<u64>,
    /// It is Hide if MAIL had the parameter X-ANONYMOUS, or a recipient a caller-ID prefix that hides.
    pub(crate) visibility: VisibilityRequest,
    pub(crate) recipients: Vec<Recipient>,
    /// Whether any recipient is one of the server's own addresses, which `recipients` omits.
    pub(crate) for_server: bool,
    /// Whether any recipient is the postmaster, whom `recipients` omits too.
    pub(crate) for_postmaster: bool,
}

/// A reply of our server, in one line.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Reply {
    line: String,
    /// Whether this is a refusal that has already been recorded for the operator.
    pub(crate) is_recorded: bool,
}

impl Reply {
    /// `codes` holds the basic and the enhanced status code, as in `250 2.0.0`.
    pub(crate) fn new(codes: &str, text: impl Display) -> Self {
        let line = text::one_line(&format!("{codes} {text}"), 400);
        Self {
            line: line.replace(|character: char| !character.is_ascii(), "?"),
            is_recorded: false,
        }
    }

    pub(crate) fn recorded(self) -> Self {
        Self { is_recorded: true, ..self }
    }

    pub(crate) fn is_transient(&self) -> bool {
        self.line.starts_with('4')
    }

    pub(crate) fn is_positive(&self) -> bool {
        self.line.starts_with(['2', '3'])
    }
}

impl Display for Reply {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.line)
    }
}
