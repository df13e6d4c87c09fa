//! The engine carries out the operations on messages for every interface, and runs the background
//! tasks that work through the outbox and the timers. The crates below this one never read the
//! clock; the engine passes them the time.
//!
//! Internal to mmsc: this API may change in any release.

mod intake;
mod jobs;
mod link;
mod long_work;
mod monitoring;
mod operations;
pub mod scheduler;
pub mod tasks;

use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::SystemTime;

use governor::{DefaultDirectRateLimiter, DefaultKeyedRateLimiter, Quota, RateLimiter};
use intake::admission::Admission;
pub use intake::admission::Ticket;
pub use intake::body::Body;
pub use intake::routing::LookupLink;
pub use intake::submit::{Forward, SubmitError};
pub use jobs::campaign::CampaignLink;
pub use jobs::push::PushPayload;
pub use jobs::relay::RelayPayload;
pub use jobs::server_messages::ServerMessageLink;
pub use jobs::sms_receipts::SmsReceipt;
use link::LinkRegistry;
pub use link::{
    DamagedRecords, Failure, Health, Link, LinkContext, LinkLimits, LinkReport, Loaded, Payload,
    run_link,
};
pub use long_work::Work;
use mmsc_charging::Authoriser;
use mmsc_core::{Address, Policy, Timestamp};
use mmsc_lookup::Lookup;
use mmsc_store::Store;
pub use mmsc_store::reading_as;
pub use mmsc_store::{
    Block, DeleteScope, Erased, Error as StoreError, ListedDelivery, ListedJob, Pause, Search,
    SearchHit, StoreHealth, Swap, TrafficRow,
};
pub use monitoring::bad_input::{BadInput, BadInputLog};
pub use monitoring::dropped_log_lines::count_dropped_log_lines;
pub use monitoring::metrics::{MessageCounts, Metrics};
use monitoring::traffic::TrafficCounts;
pub use monitoring::traffic::TrafficPeriod;
pub use operations::abuse::{Cancelled, MAX_BLOCKS};
use operations::controls::Controls;
pub use operations::mmbox::{EntryResult, Upload};
use operations::pending::PendingOperations;
pub use operations::poll::Polled;
pub use operations::reroute::Rerouted;
pub use operations::retrieve::{Download, RetrievableMessage};

/// The part of the configuration that the engine follows.
#[derive(Clone, Default)]
pub struct Settings {
    pub policy: Arc<Policy>,
    /// The most messages that one subscriber may submit in a minute.
    pub submits_per_minute: Option<NonZeroU32>,
    /// The service that looks up ported numbers. If it is set, it is asked before the routing
    /// prefixes are tried.
    pub lookup: Option<Arc<Lookup>>,
    /// The service that must allow each chargeable message before it is stored, if there is one.
    pub authoriser: Option<Arc<dyn Authoriser>>,
}

/// The entry point through which every interface submits, retrieves and changes messages.
///
/// An engine follows one configuration snapshot, so its settings never change. A reload makes a new
/// engine with [`Engine::reconfigured`], which shares the store and the counters with this one. A
/// request keeps the engine that it began with.
#[derive(Clone)]
pub struct Engine {
    policy: Arc<Policy>,
    lookup: Option<Arc<Lookup>>,
    authoriser: Option<Arc<dyn Authoriser>>,
    /// The limiter of each subscriber's submissions, with the rate that it was made for.
    submit_limiter: Option<(NonZeroU32, Arc<DefaultKeyedRateLimiter<Address>>)>,

    store: Arc<Store>,
    admission: Arc<Admission>,
    links: Arc<LinkRegistry>,
    operations: Arc<PendingOperations>,
    controls: Arc<Controls>,
    traffic: Arc<TrafficCounts>,
    metrics: Arc<Metrics>,
    bad_input: Arc<BadInputLog>,
    /// Limits how many refused submissions are recorded in the store.
    refusal_limiter: Arc<DefaultDirectRateLimiter>,
}

/// Returns the wall-clock time.
pub fn now() -> Timestamp {
    SystemTime::now().into()
}

impl Engine {
    /// Creates an engine with the default settings.
    pub fn new(store: Store) -> Self {
        Self {
            policy: Arc::default(),
            lookup: None,
            authoriser: None,
            submit_limiter: None,
            store: Arc::new(store),
            admission: Arc::default(),
            links: Arc::default(),
            operations: Arc::default(),
            controls: Arc::default(),
            traffic: Arc::default(),
            metrics: Arc::default(),
            bad_input: Arc::default(),
            refusal_limiter: Arc::new(RateLimiter::direct(intake::refusals::MAX_RECORD_RATE)),
        }
    }

    /// Returns an engine that shares this one's state and follows the new `settings`. If the rate
    /// limit on submissions is unchanged, each subscriber's recent submissions still count against
    /// it.
    #[must_use]
    pub fn reconfigured(&self, settings: Settings) -> Self {
        let Settings { policy, submits_per_minute, lookup, authoriser } = settings;
        let submit_limiter = submits_per_minute.map(|rate| {
            let same = self.submit_limiter.clone().filter(|&(old_rate, _)| old_rate == rate);
            same.unwrap_or_else(|| (rate, Arc::new(RateLimiter::keyed(Quota::per_minute(rate)))))
        });
        Self { policy, lookup, authoriser, submit_limiter, ..self.clone() }
    }

    pub fn metrics(&self) -> &Metrics {
        &self.metrics
    }

    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    pub fn bad_input(&self) -> &BadInputLog {
        &self.bad_input
    }

    /// Finds what is wrong with the store, if anything. It is cheap, and answers within seconds.
    pub async fn store_health(&self) -> StoreHealth {
        self.store.health(&self.policy, now()).await
    }

    /// Returns a random secret that is the same on every node.
    pub async fn secret(&self) -> Result<String, StoreError> {
        self.store.secret().await
    }

    /// Registers this node as alive, for the other nodes to see. Call it before any link starts.
    pub async fn join_cluster(&self) -> Result<(), StoreError> {
        self.store.join_cluster().await
    }
}
