//! Decides whether a repeated request is a retry, which gets its first answer, or a new request.
//!
//! Taking a new message for a retry loses it, and taking a retry for a new message only delivers it
//! twice. So a request that nothing sets apart from a later one is a retry for a short time only.

use std::time::Duration;

use crate::{Confirmation, Fingerprint, Policy, Timestamp};

/// How long a repeat of an undated request counts as a retry. It covers a client that tries again
/// at once after a broken connection.
const UNDATED_RETRY_WINDOW: Duration = Duration::from_secs(60);

/// What an interface knows about a request, by which a retry of it is recognised.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RetryKey {
    /// The request has a date or a unique ID, so a new request never has the same fingerprint.
    Unique(Fingerprint),
    /// The request has neither. A client that counts its IDs from 0 after each start may send the
    /// same bytes again as a new message.
    Undated(Fingerprint),
    /// The server makes the request itself, for a job. A repeat of the job is always a retry.
    Job(Fingerprint),
}

impl RetryKey {
    /// The key of a request with this date. A client without a clock sends a date of 0, which
    /// counts as none.
    pub fn dated(fingerprint: Fingerprint, date: Option<Timestamp>) -> Self {
        match date.filter(|date| date.millis() > 0) {
            Some(_) => Self::Unique(fingerprint),
            None => Self::Undated(fingerprint),
        }
    }
}

impl From<Fingerprint> for RetryKey {
    fn from(fingerprint: Fingerprint) -> Self {
        Self::Unique(fingerprint)
    }
}

/// A request's fingerprint, with the time for which an earlier request with it counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RetryCheck {
    pub fingerprint: Fingerprint,
    pub window: Duration,
}

/// The confirmation that a request with some fingerprint got, and when it got it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EarlierConfirmation {
    pub confirmation: Confirmation,
    pub at: Timestamp,
}

impl RetryCheck {
    /// Whether this request, made at `now`, is a retry of the one that got `earlier`. If the clock
    /// has been set back, the time by which it was set back counts as time that has passed.
    pub fn is_retry_of(&self, earlier: &EarlierConfirmation, now: Timestamp) -> bool {
        now.since(earlier.at).max(earlier.at.since(now)) < self.window
    }

    /// An ID that this request shares with its retries, and not with the `earlier` request that had
    /// the same fingerprint too long ago.
    pub fn request_id(&self, earlier: Option<&EarlierConfirmation>) -> Fingerprint {
        earlier.map_or(self.fingerprint, |earlier| {
            Fingerprint::of(earlier.confirmation.message_id.as_str(), &self.fingerprint.0)
        })
    }
}

impl Policy {
    /// Gives a request the retry window of its kind.
    pub fn retry_check(&self, key: RetryKey) -> RetryCheck {
        let (fingerprint, window) = match key {
            RetryKey::Unique(fingerprint) => (fingerprint, self.retry_window),
            RetryKey::Undated(fingerprint) => {
                (fingerprint, self.retry_window.min(UNDATED_RETRY_WINDOW))
            }
            RetryKey::Job(fingerprint) => (fingerprint, Duration::MAX),
        };
        RetryCheck { fingerprint, window }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::{DAY, MINUTE, NOW};

    #[test]
    fn each_kind_of_request_is_a_retry_for_its_own_time() {
        let confirmation = Confirmation::of("m".into());
        let (earlier, print) =
            (EarlierConfirmation { confirmation, at: NOW }, Fingerprint([1; 16]));
        let keys =
            [Some(NOW), None, Some(Timestamp::default())].map(|date| RetryKey::dated(print, date));
        let retries = |retry_window, now| {
            let policy = Policy { retry_window, ..Policy::default() };
            [keys[0], keys[1], keys[2], RetryKey::Job(print)]
                .map(|key| policy.retry_check(key).is_retry_of(&earlier, now))
        };
        assert_eq!(retries(DAY, NOW + MINUTE / 2), [true; 4]);
        assert_eq!(retries(DAY, NOW + MINUTE), [true, false, false, true]);
        assert_eq!(retries(DAY, NOW - 2 * MINUTE), [true, false, false, true]);
        assert_eq!(retries(DAY, NOW + DAY), [false, false, false, true]);
        assert_eq!(retries(Duration::ZERO, NOW), [false, false, false, true]);
    }
}
