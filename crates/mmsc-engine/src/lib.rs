//! What mmsc does with messages, whichever interface asks: the operations, and the workers that
//! carry out the outbox and the timers.
//!
//! Internal to mmsc: this API may change in any release.

mod body;
mod campaign;
mod cancel;
mod dispatch;
mod faults;
mod link;
mod mmbox;
mod poll;
mod push;
mod relay;
mod retrieve;
mod routing;
mod submit;
mod subscribers;
mod upkeep;

use std::num::NonZeroU32;
use std::time::SystemTime;

pub use body::Body;
pub use campaign::Expansion;
pub use faults::{Fault, Faults};
use governor::{DefaultKeyedRateLimiter, Quota};
pub use link::{Failure, Link, Prepare, Prepared};
pub use mmbox::{Stored, Upload};
use mmsc_core::{Address, Policy, Timestamp};
use mmsc_lookup::Lookup;
pub use mmsc_store::Error as StoreError;
pub use mmsc_store::Scope;
use mmsc_store::Store;
pub use poll::Polled;
pub use push::Work;
pub use relay::Parcel;
pub use retrieve::Found;
pub use routing::Rerouting;
pub use submit::{Forward, SubmitError};

#[derive(Debug, Clone)]
pub struct Settings {
    pub policy: Policy,
    pub submits_per_minute: Option<NonZeroU32>,
}

pub struct Engine {
    store: Store,
    policy: Policy,
    lookup: Option<Lookup>,
    faults: Faults,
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
        Self {
            store,
            policy,
            lookup: None,
            faults: Faults::default(),
            submit_limiter: submits_per_minute.map(limiter),
        }
    }

    /// Has numbers looked up before their prefixes are tried.
    #[must_use]
    pub fn with_lookup(self, lookup: Option<Lookup>) -> Self {
        Self { lookup, ..self }
    }

    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// Whether the store answers.
    pub async fn ping(&self) -> Result<(), StoreError> {
        self.store.ping().await
    }

    pub fn faults(&self) -> &Faults {
        &self.faults
    }

    /// Commits what is still queued. Call it last.
    pub async fn close(&self) {
        self.store.close().await;
    }
}
