//! Bad input from other equipment. It is counted, and logged without flooding the log.

use std::fmt::Display;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering};

use crate::now;

/// Each kind of bad input is logged every time, until it has occurred this many times.
const LOG_BURST: u64 = 20;
/// After that, each kind is logged at most once in this many milliseconds.
const LOG_INTERVAL_MILLIS: u64 = 10_000;

/// A kind of invalid packet that network equipment has sent.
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

/// Counts each kind of [`BadInput`], and limits how often it is logged.
#[derive(Default)]
pub struct BadInputLog([KindCounter; 4]);

/// How often one kind of bad input has occurred, and when it was last logged (Unix milliseconds).
#[derive(Default)]
struct KindCounter {
    count: AtomicU64,
    logged_at: AtomicI64,
}

impl BadInputLog {
    pub(crate) fn counts(&self) -> impl Iterator<Item = (&'static str, u64)> {
        let names = ["radius_secret", "radius_packet", "radius_number", "smpp_pdu"];
        names.into_iter().zip(self.0.iter().map(|counter| counter.count.load(Ordering::Relaxed)))
    }

    /// Counts one bad input from `peer`, and logs it unless its kind is being logged too often.
    pub fn note(&self, kind: BadInput, peer: impl Display, detail: impl Display) {
        let KindCounter { count, logged_at } = &self.0[kind as usize];
        let (count, now) = (count.fetch_add(1, Ordering::Relaxed) + 1, now().millis());
        if count <= LOG_BURST
            || now.abs_diff(logged_at.load(Ordering::Relaxed)) >= LOG_INTERVAL_MILLIS
        {
            logged_at.store(now, Ordering::Relaxed);
            tracing::warn!(%peer, %detail, count, "{}", kind.describe());
        }
    }
}
