//! What mmsc does with messages, whichever interface asks: the operations, and the workers that
//! carry out the outbox and the timers.
//!
//! Internal to mmsc: this API may change in any release.

mod attempt;
mod body;
mod campaign;
mod cancel;
mod dispatch;
mod faults;
mod health;
mod link;
mod metrics;
mod mmbox;
mod operator;
mod poll;
mod push;
mod refusals;
mod relay;
mod retrieve;
mod routing;
mod submit;
mod subscribers;
mod upkeep;

use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::SystemTime;

pub use body::Body;
pub use campaign::Expansion;
pub use faults::{Fault, Faults};
use governor::{DefaultDirectRateLimiter, DefaultKeyedRateLimiter, Quota, RateLimiter};
pub use health::{Health, LinkReport};
pub use link::{Failure, Link, Prepare, Prepared};
pub use metrics::{Metrics, Totals};
pub use mmbox::{Stored, Upload};
use mmsc_charging::Authoriser;
use mmsc_core::{Address, Policy, Timestamp};
use mmsc_lookup::Lookup;
pub use mmsc_store::Error as StoreError;
pub use mmsc_store::Scope;
use mmsc_store::Store;
pub use mmsc_store::{Erased, Found as Hit, Search};
pub use poll::Polled;
pub use push::PushPayload;
pub use relay::RelayPayload;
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
    authoriser: Option<Authoriser>,
    faults: Faults,
    metrics: Arc<Metrics>,
    links: health::Links,
    refusal_limiter: DefaultDirectRateLimiter,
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
        let metrics = Arc::new(Metrics::default());
        let observer = metrics.clone();
        store.signals().observe(move |delivery, at, what| observer.happened(delivery, at, what));
        Self {
            metrics,
            authoriser: None,
            links: health::Links::default(),
            refusal_limiter: RateLimiter::direct(refusals::KEPT),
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

    /// Has the operator's system asked about each submission.
    #[must_use]
    pub fn with_authoriser(self, authoriser: Option<Authoriser>) -> Self {
        Self { authoriser, ..self }
    }

    pub fn metrics(&self) -> &Metrics {
        &self.metrics
    }

    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// Whether the store answers.
    pub async fn ping(&self) -> Result<(), StoreError> {
        self.store.ping().await
    }

    /// A secret that every node has.
    pub async fn secret(&self) -> Result<String, StoreError> {
        self.store.secret().await
    }

    pub fn faults(&self) -> &Faults {
        &self.faults
    }

    /// Commits what is still queued. Call it last.
    pub async fn close(&self) {
        self.store.close().await;
    }
}
