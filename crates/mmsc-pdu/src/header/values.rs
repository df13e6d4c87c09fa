//! The values of header fields that are more than an octet (OMA-MMS-ENC, section 7.2).

use std::fmt;
use std::time::{Duration, SystemTime};

use bytes::Bytes;

use crate::FlagAction;
use crate::charset::decode_unlabelled;
use crate::error::Result;
use crate::wsp::{QUOTE, Reader};

/// X-Mms-MMS-Version.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Version {
    major: u8,
    minor: u8,
}

impl Version {
    /// WAP-209.
    pub const V1_0: Self = Self { major: 1, minor: 0 };
    /// Adds forwarding, read report PDUs and reply charging.
    pub const V1_1: Self = Self { major: 1, minor: 1 };
    /// Adds the MMBox.
    pub const V1_2: Self = Self { major: 1, minor: 2 };
    /// Adds application addressing, deleting and cancelling.
    pub const V1_3: Self = Self { major: 1, minor: 3 };

    /// A version, if it can be encoded: the major number up to 7 and the minor up to 14.
    pub const fn new(major: u8, minor: u8) -> Option<Self> {
        if major <= 7 && minor <= 14 { Some(Self { major, minor }) } else { None }
    }

    /// The major number. Another one means another, incompatible protocol.
    pub const fn major(self) -> u8 {
        self.major
    }

    /// The minor number; 0 if the sender gave none.
    pub const fn minor(self) -> u8 {
        self.minor
    }

    /// Reads the standard's one octet, or a form that some handsets write instead: the octet without
    /// its top bit, the octet after a length, or a text such as `1.2`.
    pub(crate) fn read(reader: &mut Reader) -> Result<Self> {
        let (length, version) = match *reader.remaining() {
            [octet @ (0x10..=0x1F | 0x80..), ..] => (1, Self::from_octet(octet)),
            [1, octet, ..] => (2, Self::from_octet(octet)),
            [major @ b'1'..=b'7', b'.', minor @ b'0'..=b'9', 0, ..] => {
                (4, Self { major: major - b'0', minor: minor - b'0' })
            }
            _ => return reader.peek().and(Err(reader.malformed("a version is one octet"))),
        };
        reader.take(length).map(|_| version)
    }

    pub(crate) const fn from_octet(octet: u8) -> Self {
        Self { major: octet >> 4 & 0x07, minor: (octet & 0x0F) % 15 }
    }

    pub(crate) const fn octet(self) -> u8 {
        0x80 | self.major << 4 | self.minor
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}.{}", self.major, self.minor)
    }
}

/// X-Mms-Transaction-ID. It holds bytes, for an answer must repeat it exactly.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct TransactionId(Vec<u8>);

impl TransactionId {
    /// The bytes, without the terminator.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl From<&[u8]> for TransactionId {
    fn from(bytes: &[u8]) -> Self {
        Self(bytes.into())
    }
}

impl From<&str> for TransactionId {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl From<String> for TransactionId {
    fn from(text: String) -> Self {
        Self(text.into())
    }
}

impl fmt::Display for TransactionId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&decode_unlabelled(&self.0))
    }
}

/// A moment, in whole seconds since 1970.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Date(u64);

impl Date {
    /// The moment this many seconds after 1970-01-01 00:00 UTC.
    pub const fn from_unix_seconds(seconds: u64) -> Self {
        Self(seconds)
    }

    /// The seconds since 1970-01-01 00:00 UTC.
    pub const fn unix_seconds(self) -> u64 {
        self.0
    }

    fn in_calendar(self) -> Option<jiff::Timestamp> {
        jiff::Timestamp::from_second(self.0.try_into().ok()?).ok()
    }

    pub(crate) fn to_rfc2822(self) -> String {
        let printer = jiff::fmt::rfc2822::DateTimePrinter::new();
        let text =
            self.in_calendar().and_then(|time| printer.timestamp_to_rfc9110_string(&time).ok());
        text.unwrap_or_else(|| self.0.to_string())
    }
}

impl From<SystemTime> for Date {
    fn from(time: SystemTime) -> Self {
        Self(time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs())
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.in_calendar() {
            Some(time) => time.fmt(f),
            None => write!(f, "{} seconds after 1970", self.0),
        }
    }
}

/// An expiry, a delivery time or a deadline.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Time {
    /// At this moment.
    Absolute(Date),
    /// So long after the PDU arrives, in whole seconds.
    Relative(Duration),
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Absolute(date) => date.fmt(f),
            Self::Relative(delay) => write!(f, "in {} seconds", delay.as_secs()),
        }
    }
}

/// From.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Sender {
    /// An address.
    Address(String),
    /// The relay is to fill in the address.
    InsertAddress,
}

impl fmt::Display for Sender {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Address(address) => f.write_str(address),
            Self::InsertAddress => f.write_str("(insert address)"),
        }
    }
}

/// X-Mms-Message-Class.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum MessageClass {
    /// From a person. The default.
    Personal,
    /// An advertisement.
    Advertisement,
    /// From an information service.
    Informational,
    /// Made by a machine. It never causes a report.
    Auto,
    /// A class that the sender has named.
    Other(String),
}

impl MessageClass {
    /// The class of this name, in any letter case.
    pub fn named(name: &str) -> Self {
        match name.to_ascii_lowercase().as_str() {
            "personal" | "" => Self::Personal,
            "advertisement" => Self::Advertisement,
            "informational" => Self::Informational,
            "auto" => Self::Auto,
            _ => Self::Other(name.into()),
        }
    }
}

impl fmt::Display for MessageClass {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Personal => "Personal",
            Self::Advertisement => "Advertisement",
            Self::Informational => "Informational",
            Self::Auto => "Auto",
            Self::Other(name) => name,
        })
    }
}

/// A value with a sequence number, which ties it to the values of other fields.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Numbered<T> {
    /// The sequence number.
    pub number: u64,
    /// The value.
    pub value: T,
}

impl<T: fmt::Display> fmt::Display for Numbered<T> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}, {}", self.number, self.value)
    }
}

/// X-Mms-MM-Flags.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MmFlag {
    /// What to do with the keyword.
    pub action: FlagAction,
    /// The keyword.
    pub keyword: String,
}

impl fmt::Display for MmFlag {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {}", self.action, self.keyword)
    }
}

/// A total or a quota of an MMBox.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Amount {
    /// A number of messages.
    Messages(u64),
    /// A number of bytes.
    Bytes(u64),
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Messages(count) => write!(f, "{count} messages"),
            Self::Bytes(count) => write!(f, "{count} bytes"),
        }
    }
}

/// X-Mms-Element-Descriptor: what a notification tells of the content.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ElementDescriptor {
    /// Refers to the content.
    pub reference: String,
    /// Its media type.
    pub media_type: Option<String>,
    /// Parameters that the standard does not define, as they were encoded.
    pub(crate) other_parameters: Bytes,
}

impl ElementDescriptor {
    /// Describes the content that `reference` refers to.
    pub fn new(reference: impl Into<String>, media_type: Option<String>) -> Self {
        Self { reference: reference.into(), media_type, other_parameters: Bytes::new() }
    }
}

impl fmt::Display for ElementDescriptor {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.reference)?;
        self.media_type.iter().try_for_each(|media_type| write!(f, "; type={media_type}"))
    }
}

pub(crate) struct Hex<'a>(pub(crate) &'a [u8]);

impl fmt::Display for Hex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|octet| write!(f, "{octet:02x}"))
    }
}

/// Shows an encoded value of unknown meaning: as text if that is its form, else in hex.
pub(crate) fn show_raw(value: &[u8]) -> String {
    match value {
        [QUOTE, text @ .., 0] => decode_unlabelled(text).into_owned(),
        [32..QUOTE, .., 0] => decode_unlabelled(&value[..value.len() - 1]).into_owned(),
        _ => format!("0x{}", Hex(value)),
    }
}
