//! Sending a suspect job alone, on a link whose sends share one connection.
//!
//! If a job breaks that connection, every other send under way fails too, and is repeated although
//! the other side may have taken it. So a job that has failed that way is retried by itself.

use std::time::{Duration, Instant};

/// The longest that a suspect job waits for the other sends to end, and that they then wait for it.
const MAX_WAIT: Duration = Duration::from_millis(400);

/// Whether new sends are held back for the sake of a suspect job.
#[derive(Default)]
pub(super) enum Isolation {
    #[default]
    None,
    /// A suspect job waits for the sends under way to end, until this time at the latest.
    Draining(Instant),
    /// A suspect job is under way, and no other starts before it ends or this time comes.
    Alone(Instant),
}

impl Isolation {
    /// Says whether the next job may start now, beside `in_flight` others. If so, it must start.
    pub(super) fn lets_start(&mut self, is_suspect: bool, in_flight: usize, now: Instant) -> bool {
        let may_start = match *self {
            Self::Alone(until) | Self::Draining(until) if in_flight > 0 && now < until => false,
            Self::None | Self::Alone(_) if is_suspect && in_flight > 0 => {
                *self = Self::Draining(now + MAX_WAIT);
                false
            }
            _ => true,
        };
        if may_start {
            *self = if is_suspect { Self::Alone(now + MAX_WAIT) } else { Self::None };
        }
        may_start
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        match *self {
            Self::None => None,
            Self::Draining(until) | Self::Alone(until) => Some(until),
        }
    }
}
