//! The bearers that carry a PDU to a handset as a WAP push.
//!
//! Internal to mmsc: this API may change in any release.

mod gateway;
mod kannel;
mod pap;
pub mod smpp;
mod text;
mod webhook;

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU8, Ordering};

pub use gateway::Gateway;
pub use kannel::Kannel;
use mmsc_core::{Msisdn, Token};
use mmsc_engine::Failure;
use mmsc_pdu::sms::{self, Segment};
pub use pap::Pap;
pub use text::Text;
pub use webhook::Webhook;

pub trait Bearer: Send + Sync + 'static {
    /// How many pushes may be under way at once.
    fn window(&self) -> usize;

    fn push(&self, push: Push) -> impl Future<Output = Result<(), Failure>> + Send;

    /// Sends an ordinary SMS. `None` if this bearer has no such thing.
    fn text(&self, _: Text) -> impl Future<Output = Option<Result<(), Failure>>> + Send {
        async { None }
    }
}

/// An MMS PDU for a handset.
#[derive(Debug, Clone, Copy)]
pub struct Push<'a> {
    pub to: &'a Msisdn,
    pub pdu: &'a [u8],
    /// The delivery that it comes from.
    pub token: &'a Token,
}

impl Push<'_> {
    /// The WSP push. Its transaction number comes from the PDU, so that a repeated notification
    /// is the same bytes.
    fn wrapped(self) -> Vec<u8> {
        let transaction =
            self.pdu.iter().fold(0u8, |sum, &octet| sum.wrapping_mul(31).wrapping_add(octet));
        mmsc_pdu::push::wrap(transaction, self.pdu)
    }

    fn segments(self) -> Result<Vec<Segment>, Failure> {
        sms::split(&self.wrapped(), next_reference())
            .map_err(|error| Failure::Deferred(error.to_string()))
    }
}

/// It starts anywhere, or a handset could join segments from before and after a restart.
fn next_reference() -> u8 {
    static REFERENCE: LazyLock<AtomicU8> = LazyLock::new(|| AtomicU8::new(rand::random()));
    REFERENCE.fetch_add(1, Ordering::Relaxed)
}
