//! Where an address leads.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Address, Expected, Msisdn};

/// A party that we can reach, and by which way.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Destination {
    /// One of our subscribers.
    Handset(Msisdn),
}

impl Destination {
    pub fn link(&self) -> LinkId {
        match self {
            Self::Handset(_) => LinkId::Push,
        }
    }

    pub fn address(&self) -> &str {
        match self {
            Self::Handset(number) => number.as_str(),
        }
    }
}

/// A way out, with its own queue and workers.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum LinkId {
    /// The bearer of pushes to handsets.
    Push,
}

impl fmt::Display for LinkId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Push => f.write_str("push"),
        }
    }
}

/// Why an address leads nowhere.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Unroutable {
    #[error("the number is not one of this network")]
    ForeignNumber,
    #[error("no subscriber has this number")]
    UnknownSubscriber,
    #[error("the subscriber does not receive messages")]
    Barred,
    #[error("no service has this short code")]
    UnknownShortCode,
    #[error("this network does not send mail")]
    NoMail,
    #[error("this is no kind of address that this network serves")]
    UnsupportedType,
}

/// The start of some phone numbers, such as `+1202`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Prefix(String);

impl FromStr for Prefix {
    type Err = Expected;

    fn from_str(text: &str) -> Result<Self, Expected> {
        let is_digits =
            |digits: &str| digits.len() <= 15 && digits.bytes().all(|b| b.is_ascii_digit());
        match text.strip_prefix('+') {
            Some(digits) if is_digits(digits) => Ok(Self(text.into())),
            _ => Err(Expected("a plus sign and digits, such as +1202")),
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Routing {
    /// Our own numbers. With none, every number is ours.
    pub local_prefixes: Vec<Prefix>,
}

impl Routing {
    pub fn route(&self, address: &Address) -> Result<Destination, Unroutable> {
        match address {
            Address::Number(number) if self.is_local(number) => {
                Ok(Destination::Handset(number.clone()))
            }
            Address::Number(_) => Err(Unroutable::ForeignNumber),
            Address::ShortCode(_) => Err(Unroutable::UnknownShortCode),
            Address::Email(_) => Err(Unroutable::NoMail),
            Address::Other(_) => Err(Unroutable::UnsupportedType),
        }
    }

    fn is_local(&self, number: &Msisdn) -> bool {
        let matches = |prefix: &Prefix| number.as_str().starts_with(&prefix.0);
        self.local_prefixes.is_empty() || self.local_prefixes.iter().any(matches)
    }
}
