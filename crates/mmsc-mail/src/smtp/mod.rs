//! SMTP (RFC 5321) and its extensions. Nothing here looks into a message.

mod auth;
mod client;
mod connection;
mod data;
mod server;
mod session;

use std::fmt::Display;

pub(crate) use client::OutboundMail;
pub use client::{Client, NextHop};
use mmsc_core::{Address, Recipient, text};
pub use server::{Server, serve};

/// What a client says about a message before it sends it.
#[derive(Debug, Default)]
pub(crate) struct Envelope {
    /// `None` for the null return path.
    pub(crate) from: Option<Address>,
    pub(crate) id: Option<String>,
    /// The seconds after which it is to be returned.
    pub(crate) deliver_by: Option<u64>,
    pub(crate) hide_sender: bool,
    pub(crate) recipients: Vec<Recipient>,
    /// It is also, or only, for one of the server's own addresses.
    pub(crate) for_server: bool,
}

/// The last line of a reply.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Reply {
    line: String,
    /// It is a refusal of which a record has been kept.
    pub(crate) is_noted: bool,
}

impl Reply {
    /// `codes` is the basic code and the enhanced one.
    pub(crate) fn new(codes: &str, text: impl Display) -> Self {
        let line = text::one_line(&format!("{codes} {text}"), 400);
        Self { line: line.replace(|character: char| !character.is_ascii(), "?"), is_noted: false }
    }

    pub(crate) fn noted(self) -> Self {
        Self { is_noted: true, ..self }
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
