//! Bad input from other equipment. It is counted, and logged without flooding the log.

use std::fmt::Display;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering};

use crate::now;

/// Each kind is logged every time at first, and then once in this many milliseconds.
const ALWAYS_LOGGED: u64 = 20;
const QUIET: u64 = 10_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BadInput {
    RadiusSecret,
    RadiusPacket,
    RadiusNumber,
    SmppPdu,
}

impl BadInput {
    fn describe(self) -> &'static str {
        match self {
            Self::RadiusSecret => "a RADIUS packet does not have identity.radius.secret",
            Self::RadiusPacket => "a RADIUS packet is malformed",
            Self::RadiusNumber => "a RADIUS Start has no phone number in Calling-Station-Id",
            Self::SmppPdu => "an SMPP PDU makes no sense",
        }
    }
}

#[derive(Default)]
pub struct BadInputLog([Tally; 4]);

#[derive(Default)]
struct Tally {
    count: AtomicU64,
    logged_at: AtomicI64,
}

impl BadInputLog {
    pub(crate) fn counts(&self) -> impl Iterator<Item = (&'static str, u64)> {
        let names = ["radius_secret", "radius_packet", "radius_number", "smpp_pdu"];
        names.into_iter().zip(self.0.iter().map(|tally| tally.count.load(Ordering::Relaxed)))
    }

    pub fn note(&self, fault: BadInput, peer: impl Display, detail: impl Display) {
        let Tally { count, logged_at } = &self.0[fault as usize];
        let (count, now) = (count.fetch_add(1, Ordering::Relaxed) + 1, now().millis());
        if count <= ALWAYS_LOGGED || now.abs_diff(logged_at.load(Ordering::Relaxed)) >= QUIET {
            logged_at.store(now, Ordering::Relaxed);
            tracing::warn!(%peer, %detail, count, "{}", fault.describe());
        }
    }
}
