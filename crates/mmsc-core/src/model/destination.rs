//! The parties that we can reach, and the links that lead to them.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Expected, MessageId, Msisdn};

/// The party that a job is addressed to. The variant decides which link sends the job.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Destination {
    /// One of our subscribers.
    Handset(Msisdn),
    /// A mail address, which is reached through the mail relay.
    Mailbox(String),
    /// A number or a mail address at another operator's MMSC.
    Peer { name: PartnerName, address: String },
    /// A number whose look-up has not answered yet.
    Undecided(Msisdn),
    /// One of a provider's short codes.
    Provider { name: PartnerName, address: String },
    /// Some of the recipients of this message, who have no deliveries yet.
    Campaign(MessageId),
    /// One of our subscribers, who gets a report as a message that the server writes.
    ServerMessage(Msisdn),
}

impl Destination {
    pub fn link(&self) -> LinkId {
        match self {
            Self::Handset(_) => LinkId::Push,
            Self::Mailbox(_) => LinkId::Mail,
            Self::Peer { name, .. } => LinkId::Peer(name.clone()),
            Self::Undecided(_) => LinkId::Lookup,
            Self::Provider { name, .. } => LinkId::Provider(name.clone()),
            Self::Campaign(_) => LinkId::Campaign,
            Self::ServerMessage(_) => LinkId::ServerMessages,
        }
    }

    pub fn address(&self) -> &str {
        match self {
            Self::Handset(number) | Self::Undecided(number) | Self::ServerMessage(number) => {
                number.as_str()
            }
            Self::Mailbox(address)
            | Self::Peer { address, .. }
            | Self::Provider { address, .. } => address,
            Self::Campaign(message) => message.as_str(),
        }
    }

    pub fn is_handset(&self) -> bool {
        matches!(self, Self::Handset(_))
    }
}

/// Identifies a link: an outbound channel with its own queue and scheduler.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum LinkId {
    /// The bearer of pushes to handsets.
    Push,
    Mail,
    Peer(PartnerName),
    /// The look-up of ported numbers.
    Lookup,
    Provider(PartnerName),
    /// The internal link that turns a campaign's batches into deliveries.
    Campaign,
    /// The internal link that writes the server's own messages, such as a bounce notice.
    ServerMessages,
}

impl LinkId {
    /// The links that do their work within the server, and run whatever the configuration says.
    pub const INTERNAL: [Self; 3] = [Self::Lookup, Self::Campaign, Self::ServerMessages];
}

impl fmt::Display for LinkId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Push => f.write_str("push"),
            Self::Mail => f.write_str("mail"),
            Self::Peer(name) => write!(f, "peer:{name}"),
            Self::Lookup => f.write_str("lookup"),
            Self::Provider(name) => write!(f, "vasp:{name}"),
            Self::Campaign => f.write_str("campaign"),
            Self::ServerMessages => f.write_str("server"),
        }
    }
}

impl FromStr for LinkId {
    type Err = Expected;

    fn from_str(text: &str) -> Result<Self, Expected> {
        match text.split_once(':') {
            Some(("peer", name)) => name.parse().map(Self::Peer),
            Some(("vasp", name)) => name.parse().map(Self::Provider),
            _ => ([Self::Push, Self::Mail].into_iter().chain(Self::INTERNAL))
                .find(|link| link.to_string() == text)
                .ok_or(Expected("push, mail, peer:NAME or vasp:NAME")),
        }
    }
}

/// The name that the operator has given to a peer or a provider. Its queue is stored under this
/// name.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PartnerName(String);

impl PartnerName {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for PartnerName {
    type Err = Expected;

    fn from_str(text: &str) -> Result<Self, Expected> {
        let fits = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        let name =
            ((1..=64).contains(&text.len()) && text.bytes().all(fits)).then(|| Self(text.into()));
        name.ok_or(Expected("a name of up to 64 letters, digits and - _ ."))
    }
}

impl fmt::Display for PartnerName {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}
