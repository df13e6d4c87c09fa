//! What mmsc does with messages, whichever interface asks: the operations, and the workers that
//! carry out the outbox and the timers.
//!
//! Internal to mmsc: this API may change in any release.

mod body;
mod cancel;
mod dispatch;
mod link;
mod mmbox;
mod poll;
mod retrieve;
mod submit;
mod upkeep;

use std::num::NonZeroU32;
use std::time::SystemTime;

pub use body::Body;
use governor::{DefaultKeyedRateLimiter, Quota};
pub use link::{Failure, Link, Work};
pub use mmbox::{Stored, Upload};
use mmsc_core::{Address, MmsVersion, Msisdn, Policy, Timestamp};
pub use mmsc_store::Error as StoreError;
pub use mmsc_store::Scope;
use mmsc_store::Store;
pub use poll::Polled;
pub use retrieve::Found;
pub use submit::{Forward, SubmitError};

#[derive(Debug, Clone)]
pub struct Settings {
    pub policy: Policy,
    pub submits_per_minute: Option<NonZeroU32>,
}

pub struct Engine {
    store: Store,
    policy: Policy,
    submit_limiter: Option<DefaultKeyedRateLimiter<Address>>,
}

/// The time. Nothing below the engine reads a clock.
pub fn now() -> Timestamp {
    SystemTime::now().into()
}

impl Engine {
    pub fn new(store: Store, settings: Settings) -> Self {
        let limiter = |rate| DefaultKeyedRateLimiter::keyed(Quota::per_minute(rate));
        let Settings { policy, submits_per_minute } = settings;
        Self { store, policy, submit_limiter: submits_per_minute.map(limiter) }
    }

    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// Whether the store answers.
    pub async fn ping(&self) -> Result<(), StoreError> {
        self.store.ping().await
    }

    /// Notes the version of a subscriber's PDU, to label what we send them. A request is worth
    /// serving even if this fails.
    pub async fn heard_from(&self, number: &Msisdn, version: MmsVersion) {
        if let Err(error) = self.store.note_version(number, version, now()).await {
            tracing::warn!(%number, %error, "cannot remember the handset's version");
        }
    }

    pub async fn version_of(&self, number: &Msisdn) -> Result<MmsVersion, StoreError> {
        Ok(self.store.subscriber(number, now()).await?.version)
    }

    /// Commits what is still queued. Call it last.
    pub async fn close(&self) {
        self.store.close().await;
    }
}
