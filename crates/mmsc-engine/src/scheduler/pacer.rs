//! Spacing sends evenly, so that a link's rate is never exceeded.

use std::num::NonZeroU32;
use std::time::{Duration, Instant};

/// A start may be made up for if it was late by no more than this. Timers fire about a millisecond
/// late, and at high rates that would otherwise add up to a large loss.
const TOLERANCE: Duration = Duration::from_millis(10);

/// A limit of `sends` in any span of time as long as `period`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Rate {
    pub sends: NonZeroU32,
    pub period: Duration,
}

/// The generic cell rate algorithm (GCRA), with [`TOLERANCE`] as its burst allowance.
pub(super) struct Pacer {
    gap: Duration,
    next_start: Instant,
}

impl Pacer {
    pub(super) fn new(Rate { sends, period }: Rate, now: Instant) -> Self {
        // The tolerance is added to the period, so that even a period which begins with a burst
        // stays within the rate. The nanosecond makes up for the division rounding down.
        let gap = (period + TOLERANCE) / sends.get() + Duration::from_nanos(1);
        Self { gap, next_start: now }
    }

    pub(super) fn next_start(&self) -> Instant {
        self.next_start
    }

    pub(super) fn count_start(&mut self, now: Instant) {
        self.next_start = self.earliest_start(now) + self.gap;
    }

    /// How many sends may start from `now` until `span` has passed.
    pub(super) fn starts_within(&self, span: Duration, now: Instant) -> usize {
        let time_left = (now + span).checked_duration_since(self.earliest_start(now));
        time_left.map_or(0, |left| 1 + (left.as_nanos() / self.gap.as_nanos()) as usize)
    }

    fn earliest_start(&self, now: Instant) -> Instant {
        self.next_start.max(now.checked_sub(TOLERANCE).unwrap_or(now))
    }
}
