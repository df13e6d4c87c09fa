//! The interfaces by which messages arrive, and the record of a refused submission.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Address, LinkId, Origin, PartnerName, Timestamp, text};

/// The MMS interface that a message arrives or leaves by.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Interface {
    Mm1,
    Mm3,
    Mm4,
    Mm7,
    /// Within the server.
    Internal,
}

impl Interface {
    pub const ALL: [Self; 5] = [Self::Mm1, Self::Mm3, Self::Mm4, Self::Mm7, Self::Internal];

    pub fn name(self) -> &'static str {
        match self {
            Self::Mm1 => "mm1",
            Self::Mm3 => "mm3",
            Self::Mm4 => "mm4",
            Self::Mm7 => "mm7",
            Self::Internal => "internal",
        }
    }
}

impl LinkId {
    pub fn interface(&self) -> Interface {
        match self {
            Self::Push => Interface::Mm1,
            Self::Mail => Interface::Mm3,
            Self::Peer(_) => Interface::Mm4,
            Self::Provider(_) => Interface::Mm7,
            Self::Lookup | Self::Campaign | Self::ServerMessages => Interface::Internal,
        }
    }
}

/// Where a message came from, as it is stored. It is an [`Origin`] without the addresses for
/// reports.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Via {
    #[default]
    Handset,
    Mail,
    Peer(PartnerName),
    /// The name is `None` for a caller that was refused before it was identified.
    Provider(Option<PartnerName>),
    Server,
    Operator,
}

impl Via {
    pub fn interface(&self) -> Interface {
        match self {
            Self::Handset => Interface::Mm1,
            Self::Mail => Interface::Mm3,
            Self::Peer(_) => Interface::Mm4,
            Self::Provider(_) => Interface::Mm7,
            Self::Server | Self::Operator => Interface::Internal,
        }
    }

    pub fn partner(&self) -> Option<&PartnerName> {
        match self {
            Self::Peer(name) | Self::Provider(Some(name)) => Some(name),
            _ => None,
        }
    }

    /// Our own messages are neither authorised nor charged.
    pub fn is_chargeable(&self) -> bool {
        self.interface() != Interface::Internal
    }
}

impl From<&Origin> for Via {
    fn from(origin: &Origin) -> Self {
        match origin {
            Origin::Handset => Self::Handset,
            Origin::Server => Self::Server,
            Origin::Operator => Self::Operator,
            Origin::Mail { .. } => Self::Mail,
            Origin::Peer { name, .. } => Self::Peer(name.clone()),
            Origin::Provider(name) => Self::Provider(Some(name.clone())),
        }
    }
}

impl fmt::Display for Via {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Handset => "handset",
            Self::Mail => "mail",
            Self::Peer(_) => "peer",
            Self::Provider(_) => "provider",
            Self::Server => "server",
            Self::Operator => "operator",
        })?;
        self.partner().map_or(Ok(()), |name| write!(f, " {name}"))
    }
}

/// The record of a refused submission, which the operator can search for.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct RefusalRecord {
    pub at: Timestamp,
    pub via: Via,
    pub from: Option<Address>,
    /// The first few recipients, as far as the request was read.
    pub to: Vec<Address>,
    pub cause: String,
    /// Whether the error was transient, so that the sender was asked to try again.
    pub is_transient: bool,
}

impl RefusalRecord {
    /// A refusal can be found under this many of its recipients.
    pub const MAX_RECIPIENTS: usize = 200;
    /// A stored record names this many recipients, and the one that it is filed under.
    pub const LISTED_RECIPIENTS: usize = 10;

    pub fn new(via: Via, from: Option<Address>, cause: &str, at: Timestamp) -> Self {
        Self {
            at,
            via,
            from,
            to: Vec::new(),
            cause: text::one_line(cause, 400),
            is_transient: false,
        }
    }

    #[must_use]
    pub fn to(self, recipients: impl IntoIterator<Item = Address>) -> Self {
        Self { to: recipients.into_iter().take(Self::MAX_RECIPIENTS).collect(), ..self }
    }
}
