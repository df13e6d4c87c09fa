//! The credentials that identify a handset when no gateway supplies its number: an IP address, an
//! IMSI or a secret.

use std::fmt;
use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::str::FromStr;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::Expected;

/// The lengths of the IPv6 prefixes that one handset may be given.
const PREFIX_LENGTHS: RangeInclusive<u8> = 48..=64;

/// The IP address of one handset, or its IPv6 prefix.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Network(IpNet);

impl Network {
    pub fn prefix(address: IpAddr, length: u8) -> Option<Self> {
        let network = IpNet::new(address, length).ok()?.trunc();
        (length == network.max_prefix_len() || PREFIX_LENGTHS.contains(&length))
            .then_some(Self(network))
    }

    /// Whether both networks have the same IP version and size, so that one can replace the other.
    pub(crate) fn has_same_size(self, other: Self) -> bool {
        self.0.prefix_len() == other.0.prefix_len()
    }

    /// Every network that `address` can be in, the narrowest first.
    pub fn all_containing(address: IpAddr) -> impl Iterator<Item = Self> {
        let wider = PREFIX_LENGTHS.rev().filter_map(move |length| Self::prefix(address, length));
        std::iter::once(address.into()).chain(wider)
    }
}

impl From<IpAddr> for Network {
    fn from(address: IpAddr) -> Self {
        Self(address.to_canonical().into())
    }
}

impl FromStr for Network {
    type Err = Expected;

    fn from_str(text: &str) -> Result<Self, Expected> {
        let prefix =
            || text.parse().ok().and_then(|net: IpNet| Self::prefix(net.addr(), net.prefix_len()));
        let network = text.parse::<IpAddr>().ok().map(Into::into).or_else(prefix);
        network.ok_or(Expected("an IP address, or an IPv6 prefix of 48 to 64 bits"))
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let is_single = self.0.prefix_len() == self.0.max_prefix_len();
        if is_single { self.0.addr().fmt(f) } else { self.0.fmt(f) }
    }
}

/// The identity of a SIM (ITU-T E.212), by which a packet core names a subscriber.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Imsi(String);

impl Imsi {
    /// The form that is stored beside the other credentials, and cannot be mistaken for one.
    pub fn credential(&self) -> String {
        format!("imsi-{}", self.0)
    }
}

/// Parses the digits, with or without the `imsi-` that a 5G core puts before them.
impl FromStr for Imsi {
    type Err = Expected;

    fn from_str(text: &str) -> Result<Self, Expected> {
        let prefix = text.get(..5).filter(|prefix| prefix.eq_ignore_ascii_case("imsi-"));
        let digits = &text[prefix.map_or(0, str::len)..];
        let is_imsi =
            (6..=15).contains(&digits.len()) && digits.bytes().all(|b| b.is_ascii_digit());
        is_imsi.then(|| Self(digits.into())).ok_or(Expected("an IMSI of up to 15 digits"))
    }
}

impl fmt::Display for Imsi {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The SHA-256 hash of a subscriber's secret. It has no salt, because callers are looked up by it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct SecretHash(String);

const HASH_PREFIX: &str = "sha256:";

impl SecretHash {
    pub fn of(secret: &str) -> Self {
        Self(hex::encode(Sha256::digest(secret)))
    }
}

/// Parses either a plain secret, or a hash in its displayed form (`sha256:` and hex digits).
impl FromStr for SecretHash {
    type Err = Expected;

    fn from_str(text: &str) -> Result<Self, Expected> {
        let fits_url = |byte: u8| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte);
        match text.strip_prefix(HASH_PREFIX) {
            Some(hash) if hex::decode(hash).is_ok_and(|bytes| bytes.len() == 32) => {
                Ok(Self(hash.to_lowercase()))
            }
            None if (12..=128).contains(&text.len()) && text.bytes().all(fits_url) => {
                Ok(Self::of(text))
            }
            _ => Err(Expected("12 to 128 letters, digits and - . _ ~")),
        }
    }
}

impl fmt::Display for SecretHash {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{HASH_PREFIX}{}", self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_network_is_one_handsets() {
        let shown = |text: &str| text.parse::<Network>().map(|network| network.to_string()).ok();
        assert_eq!(shown("10.0.0.1/32").unwrap(), "10.0.0.1");
        assert_eq!(shown("::ffff:10.0.0.1").unwrap(), "10.0.0.1");
        assert_eq!(shown("2001:DB8:0:1::9/64").unwrap(), "2001:db8:0:1::/64");
        assert_eq!([shown("10.0.0.0/24"), shown("2001:db8::/32")], [None, None]);
        assert_eq!(Network::all_containing([10, 0, 0, 1].into()).count(), 1);
    }
}
