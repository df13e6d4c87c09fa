//! Spacing the submits of one session.
//!
//! Some SMSCs count the submits in each second, and others demand a gap between any two. An even
//! gap satisfies both. It starts at the contracted rate. As in TCP's congestion control, it widens
//! quickly when the SMSC throttles, and narrows slowly while the SMSC accepts.

use std::num::NonZeroU32;
use std::time::Duration;

use mmsc_core::backoff;
use tokio::time::Instant;

/// The gap is multiplied by these, for a throttled and for an accepted submit.
const WIDEN: f64 = 1.1;
const NARROW: f64 = 0.995;

/// Only this many throttles in a row widen the gap. More mean that the SMSC takes nothing at all
/// for a while, which says little about its rate.
const MAX_WIDENINGS: u32 = 5;

/// The gap after the first throttle, if there is no contracted rate.
const FIRST_GAP: Duration = Duration::from_millis(2);

/// The most that the gap widens by, and the longest pause after throttles in a row.
const MAX_GAP: Duration = Duration::from_secs(1);

/// Timers fire up to this late. At a high rate that must be made up for, or it would add up.
const TIMER_LATENESS: Duration = Duration::from_millis(2);

/// From this gap on, lateness costs so little that the gap is always kept in full.
const EXACT_GAP: Duration = Duration::from_millis(20);

/// Says when the next submit may be sent. It reads no clock.
pub(super) struct Pacer {
    contracted_gap: Duration,
    gap: Duration,
    next_submit: Instant,
    throttles_in_a_row: u32,
    /// When the gap was last widened.
    widened_at: Instant,
}

impl Pacer {
    pub(super) fn new(rate: Option<NonZeroU32>, now: Instant) -> Self {
        let gap = rate.map_or(Duration::ZERO, |rate| Duration::from_secs(1) / rate.get());
        // The session before this one may have sent a short message a moment ago.
        let next_submit = now + gap;
        Self { contracted_gap: gap, gap, next_submit, throttles_in_a_row: 0, widened_at: now }
    }

    pub(super) fn next_submit(&self) -> Instant {
        self.next_submit
    }

    pub(super) fn is_slowed(&self) -> bool {
        self.gap > self.contracted_gap || self.throttles_in_a_row > 0
    }

    pub(super) fn count_submit(&mut self, now: Instant) {
        let made_up = if self.gap < EXACT_GAP { TIMER_LATENESS } else { Duration::ZERO };
        self.next_submit = self.next_submit.max(now - made_up) + self.gap;
    }

    pub(super) fn count_accepted(&mut self) {
        self.throttles_in_a_row = 0;
        self.gap = self.gap.mul_f64(NARROW).max(self.contracted_gap);
        if self.gap < FIRST_GAP / 100 {
            self.gap = self.contracted_gap;
        }
    }

    /// A submit that left before the gap was last widened says nothing about the new gap.
    pub(super) fn count_throttled(&mut self, sent_at: Instant, now: Instant) {
        if sent_at < self.widened_at {
            return;
        }
        (self.throttles_in_a_row, self.widened_at) =
            (self.throttles_in_a_row.saturating_add(1), now);
        if self.throttles_in_a_row <= MAX_WIDENINGS {
            let widened = if self.gap.is_zero() { FIRST_GAP } else { self.gap.mul_f64(WIDEN) };
            self.gap = widened.min(MAX_GAP + self.contracted_gap);
        }
        let pause =
            backoff(self.throttles_in_a_row, self.gap.max(FIRST_GAP), MAX_GAP.max(self.gap));
        self.next_submit = self.next_submit.max(sent_at + pause);
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The submits that are accepted and throttled in one minute. `accepts` is given the time at
    /// which a submit arrives. Timers and the network are each up to 2 ms late.
    fn simulate(rate: u32, mut accepts: impl FnMut(Duration) -> bool) -> (u32, u32) {
        let (start, mut random) = (Instant::now(), StdRng::seed_from_u64(1));
        let mut jitter = || Duration::from_micros(random.random_range(100..2000));
        let mut pacer = Pacer::new(NonZeroU32::new(rate), start);
        let (mut now, mut accepted, mut throttled) = (start, 0, 0);
        while now < start + Duration::from_secs(60) {
            if now < pacer.next_submit() {
                now = pacer.next_submit() + jitter();
            }
            pacer.count_submit(now);
            let sent_at = now;
            now += Duration::from_micros(50);
            if accepts(now + jitter() - start) {
                accepted += 1;
                pacer.count_accepted();
            } else {
                throttled += 1;
                pacer.count_throttled(sent_at, now);
            }
        }
        (accepted, throttled)
    }

    fn by_gap(rate: u32) -> impl FnMut(Duration) -> bool {
        let mut next = Duration::ZERO;
        move |time| (time >= next).then(|| next = time + Duration::from_secs(1) / rate).is_some()
    }

    fn by_second(rate: u32) -> impl FnMut(Duration) -> bool {
        let mut counts = [0; 62];
        move |time| {
            let count = &mut counts[time.as_secs() as usize];
            *count += 1;
            *count <= rate
        }
    }

    #[test]
    fn the_contracted_rate_is_nearly_reached_and_never_passed() {
        for (rate, (accepted, throttled)) in [
            (1, simulate(1, by_gap(1))),
            (20, simulate(20, by_gap(20))),
            (20, simulate(20, by_second(20))),
            (500, simulate(500, by_second(500))),
            (5000, simulate(5000, |_| true)),
        ] {
            assert!((54 * rate..=60 * rate + 20).contains(&accepted), "{rate}: {accepted}");
            assert!(throttled <= accepted / 15, "{rate}: {throttled}");
        }
    }

    #[test]
    fn a_rate_that_is_unknown_or_too_high_is_found() {
        for rate in [0, 100] {
            for (accepted, throttled) in [simulate(rate, by_gap(20)), simulate(rate, by_second(20))]
            {
                assert!(
                    accepted > 60 * 15 && throttled < accepted / 5,
                    "{rate}: {accepted}, {throttled}"
                );
            }
        }
    }

    #[test]
    fn an_smsc_that_takes_nothing_for_a_while_is_left_alone_and_then_served_at_its_rate() {
        let (accepted, throttled) = simulate(20, |time| time.as_secs() >= 30);
        assert!(accepted > 30 * 17 && throttled < 40, "{accepted}, {throttled}");
    }
}
