//! The timestamp type of the model and of all stored records.

use std::fmt;
use std::ops::{Add, Sub};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

/// A point in time, in milliseconds since 1970. Arithmetic saturates, because the operands may come
/// from handsets.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Timestamp(i64);

impl Timestamp {
    /// The last second of the year 9999, which is the latest date that has a four-digit year.
    pub const LAST_DATE: Self = Self(253_402_300_799_000);

    pub const fn from_millis(millis: i64) -> Self {
        Self(millis)
    }

    pub fn from_seconds(seconds: u64) -> Self {
        Self(0) + Duration::from_secs(seconds)
    }

    pub const fn millis(self) -> i64 {
        self.0
    }

    pub fn seconds(self) -> u64 {
        self.since(Self(0)).as_secs()
    }

    /// The time since `earlier`, or zero if `earlier` is in fact later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0).try_into().unwrap_or(0))
    }
}

fn millis(duration: Duration) -> i64 {
    duration.as_millis().try_into().unwrap_or(i64::MAX)
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        Self(0) + time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default()
    }
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(millis(duration)))
    }
}

impl Sub<Duration> for Timestamp {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self(self.0.saturating_sub(millis(duration)))
    }
}

impl std::str::FromStr for Timestamp {
    type Err = crate::Expected;

    /// A time without an offset is in UTC.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let time = text.parse().or_else(|_| jiff::tz::Offset::UTC.to_timestamp(text.parse()?));
        let expected = crate::Expected("a time such as 2030-01-31T12:00:00Z");
        time.map(|time| Self(time.as_millisecond())).map_err(|_| expected)
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match jiff::Timestamp::from_millisecond(self.0) {
            Ok(time) => time.fmt(f),
            Err(_) => write!(f, "{} ms after 1970", self.0),
        }
    }
}
