//! What we know about our own subscribers.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

use crate::{Address, LookupResult, Msisdn, Network, Quota, SecretHash, is_default};

/// The version of MM1 that a handset speaks, as far as we do.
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

/// One subscriber. A number that we have never heard from has the default.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Subscriber {
    /// The version of the last PDU that their handset sent.
    pub version: MmsVersion,
    /// `None` unless the operator has provisioned them.
    pub profile: Option<Arc<Profile>>,
}

impl Subscriber {
    /// Their profile, or one that changes nothing.
    pub fn settings(&self) -> &Profile {
        static PLAIN: LazyLock<Profile> = LazyLock::new(Profile::default);
        self.profile.as_deref().unwrap_or(&PLAIN)
    }
}

/// What the operator has set for one subscriber. `None` leaves the server's setting.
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
    pub blocked_senders: Vec<Address>,
    #[serde(skip_serializing_if = "is_default")]
    pub quota_messages: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub quota_bytes: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub auto_store: Option<bool>,
    #[serde(skip_serializing_if = "is_default")]
    pub manual_retrieval: bool,
    /// They get a text with a link in place of each message.
    #[serde(skip_serializing_if = "is_default")]
    pub no_mms: bool,
    /// Their messages hide the sender, unless they say Show.
    #[serde(skip_serializing_if = "is_default")]
    pub secret_number: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub networks: Vec<Network>,
    #[serde(skip_serializing_if = "is_default")]
    pub secret: Option<SecretHash>,
}

impl Profile {
    pub fn quota(&self, default: Quota) -> Quota {
        Quota {
            messages: self.quota_messages.unwrap_or(default.messages),
            bytes: self.quota_bytes.unwrap_or(default.bytes),
        }
    }

    /// The texts by which a caller is known to be this subscriber. No two may share one.
    pub fn credentials(&self) -> impl Iterator<Item = String> {
        self.networks
            .iter()
            .map(Network::to_string)
            .chain(self.secret.iter().map(SecretHash::to_string))
    }
}

/// What is known of the numbers that one operation concerns.
#[derive(Debug, Clone, Default)]
pub struct NumberDirectory {
    pub subscribers: HashMap<Msisdn, Subscriber>,
    /// Empty where numbers are not looked up.
    pub listings: HashMap<Msisdn, LookupResult>,
}

impl NumberDirectory {
    pub fn subscriber(&self, address: &Address) -> &Subscriber {
        static UNKNOWN: LazyLock<Subscriber> = LazyLock::new(Subscriber::default);
        address.number().and_then(|number| self.subscribers.get(number)).unwrap_or(&UNKNOWN)
    }
}
