//! Bad input from other equipment. It is counted, and logged without flooding the log.

use std::fmt::Display;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering};

use crate::now;

/// Each kind of bad input is logged every time, until it has occurred this many times.
const LOG_BURST: u64 = 20;
/// After that, each kind is logged at most once in this many milliseconds.
const LOG_INTERVAL_MILLIS: u64 = 10_000;

/// A kind of input from network equipment that is invalid, or that the server has no use for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BadInput {
    RadiusSecret,
    RadiusPacket,
    RadiusNumber,
    SmppPdu,
    UnknownReceipt,
    InboundSms,
    SipMessage,
    SmfPage,
    LookupReply,
}

impl BadInput {
    const ALL: [Self; 9] = [
        Self::RadiusSecret,
        Self::RadiusPacket,
        Self::RadiusNumber,
        Self::SmppPdu,
        Self::UnknownReceipt,
        Self::InboundSms,
        Self::SipMessage,
        Self::SmfPage,
        Self::LookupReply,
    ];

    /// The label in the metrics, and the sentence in the log.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::RadiusSecret => {
                ("radius_secret", "a RADIUS packet does not have identity.radius.secret")
            }
            Self::RadiusPacket => ("radius_packet", "a RADIUS packet is malformed"),
            Self::RadiusNumber => {
                ("radius_number", "a RADIUS Start has no phone number in Calling-Station-Id")
            }
            Self::SmppPdu => ("smpp_pdu", "an SMPP PDU makes no sense"),
            Self::UnknownReceipt => ("unknown_receipt", "an SMS receipt matches no push"),
            Self::InboundSms => {
                ("inbound_sms", "an inbound SMS is dropped, since this server takes none")
            }
            Self::SipMessage => ("sip_message", "a SIP message is malformed"),
            Self::SmfPage => ("smf_page", "a page from identity.open5gs.url is malformed"),
            Self::LookupReply => ("lookup_reply", "a reply from identity.lookup.url is malformed"),
        }
    }
}

/// Counts each kind of [`BadInput`], and limits how often it is logged.
#[derive(Default)]
pub struct BadInputLog([KindCounter; BadInput::ALL.len()]);

/// How often one kind of bad input has occurred, and when it was last logged (Unix milliseconds).
#[derive(Default)]
struct KindCounter {
    count: AtomicU64,
    logged_at: AtomicI64,
}

impl BadInputLog {
    pub(crate) fn counts(&self) -> impl Iterator<Item = (&'static str, u64)> {
        let count = |kind: BadInput| self.0[kind as usize].count.load(Ordering::Relaxed);
        BadInput::ALL.into_iter().map(move |kind| (kind.names().0, count(kind)))
    }

    /// Counts one bad input from `peer`, and logs it unless its kind is being logged too often.
    pub fn note(&self, kind: BadInput, peer: impl Display, detail: impl Display) {
        let KindCounter { count, logged_at } = &self.0[kind as usize];
        let (count, now) = (count.fetch_add(1, Ordering::Relaxed) + 1, now().millis());
        if count <= LOG_BURST
            || now.abs_diff(logged_at.load(Ordering::Relaxed)) >= LOG_INTERVAL_MILLIS
        {
            logged_at.store(now, Ordering::Relaxed);
            tracing::warn!(%peer, %detail, count, "{}", kind.names().1);
        }
    }
}
