//! Identifiers. Those that are database keys start with the time, so that new rows are adjacent in
//! the index.

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::alphabet::Alphabet;
use base64::engine::GeneralPurpose;
use base64::engine::general_purpose::NO_PAD;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::{Expected, Timestamp};

fn uuid_at(now: Timestamp) -> Uuid {
    let millis = now.millis().try_into().unwrap_or(0);
    uuid::Builder::from_unix_timestamp_millis(millis, &rand::random()).into_uuid()
}

/// A DNS name, in lower case.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Domain(String);

impl Domain {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl Default for Domain {
    fn default() -> Self {
        Self("localhost".into())
    }
}

impl FromStr for Domain {
    type Err = Expected;

    fn from_str(text: &str) -> Result<Self, Expected> {
        let is_label = |label: &str| {
            (1..=63).contains(&label.len())
                && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
        };
        if text.len() > 253 || !text.split('.').all(is_label) {
            return Err(Expected("a domain name, such as mms.example.net"));
        }
        Ok(Self(text.to_ascii_lowercase()))
    }
}

impl fmt::Display for Domain {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// A Message-ID. Ours are a UUID of version 7, `@` and our domain.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct MessageId(String);

impl MessageId {
    pub fn generate(now: Timestamp, domain: &Domain) -> Self {
        Self(format!("{}@{domain}", uuid_at(now).simple()))
    }

    /// The time at which one of our own IDs was generated, which is when its message was accepted.
    pub fn created_at(&self) -> Option<Timestamp> {
        i64::from_str_radix(self.0.get(..12)?, 16).ok().map(Timestamp::from_millis)
    }

    /// Returns a bound for range queries. It sorts after the IDs that were generated before `time`,
    /// and before all later ones.
    pub fn boundary(time: Timestamp) -> Self {
        Self(format!("{:012x}", time.millis().max(0)))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl From<&str> for MessageId {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl fmt::Display for MessageId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The ID of a stored message body.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct BodyId(#[serde(with = "uuid::serde::simple")] Uuid);

impl BodyId {
    pub fn generate(now: Timestamp) -> Self {
        Self(uuid_at(now))
    }

    pub fn created_at(self) -> Timestamp {
        Timestamp::from_millis((self.0.as_u128() >> 80) as i64)
    }
}

impl FromStr for BodyId {
    type Err = Expected;

    fn from_str(text: &str) -> Result<Self, Expected> {
        Uuid::try_parse(text).map(Self).map_err(|_| Expected("a UUID"))
    }
}

impl fmt::Display for BodyId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.simple().fmt(f)
    }
}

/// The secret ID of one recipient's copy of a message. It is the last part of the content location,
/// and the Transaction-ID of the notification. It has 42 bits of time and 102 random bits.
///
/// Anyone who has the token can fetch the message, so it has no `Display`, and `Debug` leaves out
/// the random bits.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Token(String);

/// The characters of URL-safe Base64 in the order of ASCII, so that tokens sort by time.
const SORTED_BASE64: GeneralPurpose =
    match Alphabet::new("-0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ_abcdefghijklmnopqrstuvwxyz") {
        Ok(alphabet) => GeneralPurpose::new(&alphabet, NO_PAD),
        Err(_) => unreachable!(),
    };

impl Token {
    pub fn generate(now: Timestamp) -> Self {
        let mut bits: [u8; 18] = rand::random();
        let time = now.millis() << 6 | i64::from(bits[5] & 0x3F);
        bits[..6].copy_from_slice(&time.to_be_bytes()[2..]);
        Self::of_octets(bits)
    }

    pub(crate) fn of_octets(octets: [u8; 18]) -> Self {
        Self(SORTED_BASE64.encode(octets))
    }

    pub(crate) fn octets(&self) -> Vec<u8> {
        SORTED_BASE64.decode(&self.0).unwrap_or_default()
    }

    /// Returns a token if `text` has the length and the alphabet of one.
    pub fn parse(text: &[u8]) -> Option<Self> {
        let fits = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_".contains(byte);
        let text = str::from_utf8(text).ok().filter(|_| text.len() == 24 && text.iter().all(fits));
        text.map(|text| Self(text.into()))
    }

    pub fn reveal(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Token({}…)", self.0.get(..7).unwrap_or_default())
    }
}

/// A hash of a request and its caller. A second request with the same fingerprint is a retry.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fingerprint(pub [u8; 16]);

impl Fingerprint {
    pub fn of(caller: &str, request: &[u8]) -> Self {
        let (mut fingerprint, mut hasher) = ([0; 16], blake3::Hasher::new());
        hasher
            .update(caller.as_bytes())
            .update(&[0])
            .update(request)
            .finalize_xof()
            .fill(&mut fingerprint);
        Self(fingerprint)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: Timestamp = Timestamp::from_millis(1_800_000_000_000);
    const NEXT: Timestamp = Timestamp::from_millis(1_800_000_000_001);

    #[test]
    fn message_ids_sort_around_the_boundary_of_their_time() {
        let domain = "Example.NET".parse().unwrap();
        let id = MessageId::generate(NOW, &domain);
        assert!(id.as_str().ends_with("@example.net"));
        assert!(MessageId::boundary(NOW) < id && id < MessageId::boundary(NEXT));
        assert_eq!(id.created_at(), Some(NOW));
        assert_eq!(BodyId::generate(NOW).created_at(), NOW);
    }

    #[test]
    fn tokens_sort_by_time_and_are_random_after_it() {
        let tokens: Vec<_> = (0..64).map(|_| Token::generate(NOW)).collect();
        for index in 0..24 {
            let character = |token: &Token| token.reveal().as_bytes()[index];
            let varies = tokens.iter().any(|token| character(token) != character(&tokens[0]));
            assert_eq!(varies, index >= 7, "character {index}");
        }
        assert!(tokens.iter().all(|token| *token < Token::generate(NEXT)));
        assert_eq!(Token::parse(tokens[0].reveal().as_bytes()).as_ref(), Some(&tokens[0]));
        assert!(!format!("{:?}", tokens[0]).contains(&tokens[0].reveal()[7..]));
    }
}
