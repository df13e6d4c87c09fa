//! The bearers that carry a PDU to a handset as a WAP push.
//!
//! Internal to mmsc: this API may change in any release.

mod gateway;
mod kannel;
mod pap;
mod registry;
mod sip;
mod smpp;
mod text;
mod webhook;

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::Duration;

use async_trait::async_trait;
use mmsc_core::{Fingerprint, Handover, Msisdn, Sent, Token};
use mmsc_engine::{Failure, LinkContext, LinkLimits};
use mmsc_pdu::sms::{self, Segment};
pub use registry::{BearerConfig, bearers_with_text, read_bearer};
pub use text::Text;

/// A way to carry pushes to handsets. It only sends: queueing, retries and outages are the business
/// of the link's scheduler, which decides by the kind of [`Failure`].
#[async_trait]
pub trait Bearer: Send + Sync + 'static {
    /// How many pushes may be under way at once, and how fast they may follow each other.
    fn limits(&self) -> LinkLimits;

    async fn push(&self, push: Push<'_>) -> Result<Sent, Failure>;

    /// Sends an ordinary SMS. It gives `None` if this bearer cannot carry one.
    async fn text(&self, _: Text<'_>) -> Option<Result<Sent, Failure>> {
        None
    }

    /// Keeps a connection open and reports its state, if the bearer needs one.
    async fn maintain(&self, _: LinkContext) {}

    /// A line for each of its servers, for the operator. It must hold no secret.
    fn describe(&self) -> Vec<String>;

    /// Tries each of those servers for `mmsc check`, and sends nothing to a handset.
    async fn check(&self) -> Vec<Result<(), Failure>>;

    /// Whether [`Bearer::check`] may take something away from a running server's own connection,
    /// which must then be made again.
    fn check_disturbs_server(&self) -> bool {
        false
    }
}

/// An MMS PDU for a handset.
#[derive(Debug, Clone, Copy)]
pub struct Push<'a> {
    pub envelope: Envelope<'a>,
    pub pdu: &'a [u8],
}

/// Whom a push or a text is for, and for how long it is of use.
#[derive(Debug, Clone, Copy)]
pub struct Envelope<'a> {
    pub to: &'a Msisdn,
    /// The token of the delivery that it belongs to.
    pub token: &'a Token,
    /// For a notification, the number of times that the handset has been notified before.
    pub earlier_notifications: usize,
    /// The time that is left until its message or its report expires.
    pub lifetime: Duration,
    /// The wait after which a silent handset is notified again, if it will be.
    pub repeated_after: Option<Duration>,
}

impl Envelope<'_> {
    /// The validity to ask of a gateway that does not tell us when it has delivered a push. It ends
    /// when the next notification is due, so that two are never waiting together.
    fn validity_until_repeat(self) -> Duration {
        /// Kannel counts in minutes, and other gateways' clocks may differ from ours.
        const MIN_VALIDITY: Duration = Duration::from_secs(60);
        self.lifetime.min(self.repeated_after.unwrap_or(Duration::MAX)).max(MIN_VALIDITY)
    }

    /// An ID that is the same for each attempt to send `content`, and new for each notification.
    fn id(self, content: &[u8]) -> Fingerprint {
        match self.earlier_notifications {
            0 => Fingerprint::of(self.to.as_str(), content),
            earlier => Fingerprint::of(&format!("{} {earlier}", self.to), content),
        }
    }
}

/// The result of a push that the other side has taken, and will say no more about.
fn taken() -> Sent {
    Handover::Taken.into()
}

impl Push<'_> {
    /// Wraps the PDU in a WSP push. The transaction number is computed from the PDU, so that a
    /// repeated notification has the same bytes.
    fn wrapped(self) -> Vec<u8> {
        let transaction =
            self.pdu.iter().fold(0u8, |sum, &octet| sum.wrapping_mul(31).wrapping_add(octet));
        mmsc_pdu::push::wrap(transaction, self.pdu)
    }

    fn segments(self) -> Result<Vec<Segment>, Failure> {
        sms::split(&self.wrapped(), next_reference())
            .map_err(|error| Failure::Local(error.to_string()))
    }
}

/// The next reference number for a concatenated SMS. The first is random, or a handset could join
/// segments from before and after a restart.
fn next_reference() -> u8 {
    static REFERENCE: LazyLock<AtomicU8> = LazyLock::new(|| AtomicU8::new(rand::random()));
    REFERENCE.fetch_add(1, Ordering::Relaxed)
}
