//! Asking the operator's charging system whether a message may be sent.

use std::sync::Arc;

use async_trait::async_trait;
use mmsc_config::{Opener, Source};
use mmsc_core::{
    Address, Caller, ChargeEvent, Exhausted, Fingerprint, Message, Refusal, Timestamp,
};
use tokio::sync::watch;

use crate::http;

/// Reads one authoriser's keys, and gives `None` if they do not turn it on.
type ReadKeys = fn(&mut Source) -> Option<Opener<dyn Authoriser>>;

/// Every kind of authoriser.
const AUTHORISERS: &[ReadKeys] = &[http::read_keys];

/// The authoriser that the configuration turns on, if any.
pub fn read_authoriser(source: &mut Source) -> Option<Opener<dyn Authoriser>> {
    let mut configured: Vec<_> = AUTHORISERS.iter().filter_map(|read| read(source)).collect();
    if configured.len() > 1 {
        return source.refuse("charging", "it sets up more than one authoriser");
    }
    configured.pop()
}

/// A system that decides on messages before they are accepted.
///
/// Every reservation is followed by exactly one call of `commit` or `release`, even if the sender
/// hangs up meanwhile. Only the end of the process can come between the two.
#[async_trait]
pub trait Authoriser: Send + Sync {
    /// Asks whether the message may be sent, and reserves its price if the system has prices.
    async fn reserve(
        &self,
        request: &AuthorisationRequest,
        requester: &Requester,
    ) -> Result<Reservation, Denial>;

    /// The message is on disk, so its price is owed.
    async fn commit(&self, reservation: Reservation);

    /// The message has not been stored, so nothing is owed.
    async fn release(&self, reservation: Reservation);
}

/// A message that is about to be accepted or replaced.
pub struct AuthorisationRequest {
    pub event: ChargeEvent,
    pub message: Arc<Message>,
    pub to: Vec<Address>,
    /// The hash of the request. It stays the same when the sender repeats the request.
    pub fingerprint: Fingerprint,
    pub at: Timestamp,
}

/// The party that waits for a decision.
pub struct Requester {
    pub caller: Caller,
    /// The request holds the receiver, so this channel closes when the sender hangs up.
    pub presence: watch::Sender<()>,
}

/// The ID by which an [`Authoriser`] knows something that it has allowed.
#[derive(Debug, PartialEq, Eq)]
pub struct Reservation(pub String);

/// Why an [`Authoriser`] has not allowed a message.
#[derive(Debug)]
pub enum Denial {
    Refused(Refusal),
    /// The system has given no decision. The sender is asked to try again.
    Undecided,
    /// The system has not been asked, because it has too many calls. The sender is asked to try again.
    Busy(Exhausted),
}
