//! What we know about our own subscribers.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

use crate::{
    Address, Imsi, LookupResult, Msisdn, Network, Quota, SecretHash, SenderPattern, is_default,
};

/// The MM1 version that a handset uses, capped at the latest version that the server supports.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum MmsVersion {
    #[serde(rename = "1.0")]
    V1_0,
    #[serde(rename = "1.1")]
    V1_1,
    #[default]
    #[serde(rename = "1.2")]
    V1_2,
    #[serde(rename = "1.3")]
    V1_3,
}

impl MmsVersion {
    /// Version 1.`minor`, or the latest that we speak if that is lower.
    pub fn from_minor(minor: u8) -> Self {
        match minor {
            0 => Self::V1_0,
            1 => Self::V1_1,
            2 => Self::V1_2,
            _ => Self::V1_3,
        }
    }

    pub fn minor(self) -> u8 {
        self as u8
    }
}

/// What is known about one subscriber. A number that has never been seen has the default values.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Subscriber {
    /// The version of the last PDU that their handset sent.
    pub version: MmsVersion,
    /// `None` unless the operator has provisioned them.
    pub profile: Option<Arc<Profile>>,
    /// Whether a message waits for them whose notifications have run out.
    pub has_unanswered: bool,
}

impl Subscriber {
    /// The subscriber's profile, or an empty one if they are not provisioned.
    pub fn settings(&self) -> &Profile {
        static EMPTY: LazyLock<Profile> = LazyLock::new(Profile::default);
        self.profile.as_deref().unwrap_or(&EMPTY)
    }
}

/// The settings that the operator has provisioned for one subscriber. Where one is `None`, the
/// server's setting applies.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Profile {
    #[serde(skip_serializing_if = "is_default")]
    pub name: String,
    #[serde(skip_serializing_if = "is_default")]
    pub bar_sending: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub bar_receiving: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub blocked_senders: Vec<SenderPattern>,
    #[serde(skip_serializing_if = "is_default")]
    pub quota_messages: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub quota_bytes: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub auto_store: Option<bool>,
    #[serde(skip_serializing_if = "is_default")]
    pub manual_retrieval: bool,
    /// The subscriber has no MMS, and gets a text with a pickup URL instead of each message.
    #[serde(skip_serializing_if = "is_default")]
    pub no_mms: bool,
    /// The subscriber's messages hide the sender, unless a message asks to show it.
    #[serde(skip_serializing_if = "is_default")]
    pub secret_number: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub networks: Vec<Network>,
    #[serde(skip_serializing_if = "is_default")]
    pub secret: Option<SecretHash>,
    #[serde(skip_serializing_if = "is_default")]
    pub imsi: Option<Imsi>,
}

impl Profile {
    pub const MAX_BLOCKED_SENDERS: usize = 1000;
    pub const MAX_NETWORKS: usize = 8;
    /// The highest quota, of messages or of bytes. Both databases and JSON hold it exactly.
    pub const MAX_QUOTA: u64 = (1 << 50) - 1;

    /// Makes one line of a subscriber's name.
    pub fn read_name(written: &str) -> Result<String, crate::Expected> {
        let name =
            written.split_whitespace().collect::<Vec<_>>().join(" ").replace(char::is_control, "");
        if name.chars().count() <= 200 {
            Ok(name)
        } else {
            Err(crate::Expected("up to 200 characters"))
        }
    }

    pub fn blocks(&self, sender: &Address) -> bool {
        self.blocked_senders.iter().any(|pattern| pattern.matches(sender.as_str()))
    }

    pub fn quota(&self, default: Quota) -> Quota {
        Quota {
            messages: self.quota_messages.unwrap_or(default.messages),
            bytes: self.quota_bytes.unwrap_or(default.bytes),
        }
    }

    /// The credentials that identify a caller as this subscriber, as text. No two subscribers may
    /// share one.
    pub fn credentials(&self) -> impl Iterator<Item = String> {
        self.networks
            .iter()
            .map(Network::to_string)
            .chain(self.secret.iter().map(SecretHash::to_string))
            .chain(self.imsi.iter().map(Imsi::credential))
    }
}

/// The subscriber records and look-up results for the numbers of one operation. They are loaded
/// beforehand, so that the rules need no I/O.
#[derive(Debug, Clone, Default)]
pub struct NumberDirectory {
    pub subscribers: HashMap<Msisdn, Subscriber>,
    /// The result of each number's look-up. It is empty if no look-up is configured.
    pub listings: HashMap<Msisdn, LookupResult>,
}

impl NumberDirectory {
    pub fn subscriber(&self, address: &Address) -> &Subscriber {
        static UNKNOWN: LazyLock<Subscriber> = LazyLock::new(Subscriber::default);
        address.number().and_then(|number| self.subscribers.get(number)).unwrap_or(&UNKNOWN)
    }
}
