//! The health of each link as this node sees it, and the size of its queue.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use mmsc_core::{LinkId, LinkOutage, Timestamp};
use mmsc_store::QueueSize;
use tokio::time::Instant;

use crate::scheduler::LinkState;
use crate::{Engine, Pause, StoreError, now};

/// A count of the queues is reused for at least this long.
const MIN_COUNT_LIFETIME: Duration = Duration::from_millis(500);

/// A count that was slow is reused for this many times as long as it took.
const COUNT_LIFETIME_FACTOR: u32 = 20;

/// Whether a link works.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Health {
    /// Nothing has been sent since the link started.
    Untried,
    Up,
    Down {
        since: Timestamp,
        /// The reason for the latest failure.
        reason: String,
    },
    /// Handsets poll for their pushes, so nothing is sent.
    Polled,
    /// The configuration does not have this link, and jobs may still wait for it.
    Unconfigured,
}

/// One link, as the operator sees it.
#[derive(Debug, Clone)]
pub struct LinkReport {
    pub name: String,
    pub health: Health,
    pub pause: Option<Pause>,
    /// When this node last tried to send a job over it.
    pub last_tried: Option<Timestamp>,
    /// The number of jobs that wait for it, on all nodes.
    pub depth: u64,
    pub oldest_age: Duration,
    /// The number of those jobs that have failed, and wait for another attempt.
    pub retries: u64,
    /// The age of the oldest job that waits because of the link. A job that a working link has
    /// declined does not count, since a phone that is off is no fault of the link.
    pub delay: Duration,
}

/// The numbers of records that are set aside because they cannot be read.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct DamagedRecords {
    pub deliveries: u64,
    pub jobs: u64,
}

/// The status of every running link, and the last count of the queues.
#[derive(Default)]
pub(crate) struct LinkRegistry {
    running: Mutex<BTreeMap<LinkId, Arc<Mutex<Status>>>>,
    /// The counts, with the time until which they may be reused.
    counts: tokio::sync::Mutex<Option<(Instant, Arc<Counts>)>>,
}

/// What this node knows of one running link.
#[derive(Clone)]
struct Status {
    health: Health,
    last_tried: Option<Timestamp>,
    /// The link's task has ended without being stopped.
    has_died: bool,
}

/// What the store has counted, for all nodes together.
struct Counts {
    queues: Vec<QueueSize>,
    damaged_deliveries: u64,
}

/// The handle with which a link's task keeps its entry in the [`LinkRegistry`] up to date. If it is
/// dropped without [`HealthReporter::unregister`], the task has died, and the link is shown as down.
pub(crate) struct HealthReporter {
    registry: Arc<LinkRegistry>,
    link: LinkId,
    status: Arc<Mutex<Status>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Status {
    fn new(health: Health) -> Self {
        Self { health, last_tried: None, has_died: false }
    }
}

impl LinkRegistry {
    /// Whether the last task of this link has died, and none has taken its place yet.
    pub(crate) fn has_died(&self, link: &LinkId) -> bool {
        lock(&self.running).get(link).is_some_and(|status| lock(status).has_died)
    }

    /// Adds a link as untried, in place of any earlier link with the same ID.
    pub(crate) fn register(self: &Arc<Self>, link: LinkId) -> HealthReporter {
        let status = Arc::new(Mutex::new(Status::new(Health::Untried)));
        lock(&self.running).insert(link.clone(), status.clone());
        HealthReporter { registry: self.clone(), link, status }
    }

    fn statuses(&self) -> Vec<(LinkId, Status)> {
        lock(&self.running).iter().map(|(id, status)| (id.clone(), lock(status).clone())).collect()
    }

    /// Has the queues counted again at the next request.
    pub(crate) async fn forget_counts(&self) {
        *self.counts.lock().await = None;
    }
}

impl HealthReporter {
    pub(crate) fn note_attempt(&self) {
        lock(&self.status).last_tried = Some(now());
    }

    pub(crate) fn report(&self, state: LinkState) {
        let (link, before) = (&self.link, lock(&self.status).health.clone());
        self.set(match (state, before) {
            (LinkState::Down(reason), Health::Down { since, .. }) => Health::Down { since, reason },
            (LinkState::Down(reason), _) => {
                tracing::warn!(%link, reason, "the link is down; its work waits");
                Health::Down { since: now(), reason }
            }
            (LinkState::Up, Health::Down { .. }) => {
                tracing::info!(%link, "the link works again");
                Health::Up
            }
            (LinkState::Up, _) => Health::Up,
        });
    }

    pub(crate) fn set(&self, health: Health) {
        lock(&self.status).health = health;
    }

    /// Removes the link from the registry, unless another has replaced it.
    pub(crate) fn unregister(&self) {
        lock(&self.registry.running).retain(|_, status| !Arc::ptr_eq(status, &self.status));
    }
}

impl Drop for HealthReporter {
    fn drop(&mut self) {
        self.set(Health::Down { since: now(), reason: "its task has died".into() });
        lock(&self.status).has_died = true;
    }
}

impl Engine {
    pub fn health_of(&self, link: &LinkId) -> Health {
        let running = lock(&self.links.running);
        running.get(link).map_or(Health::Unconfigured, |status| lock(status).health.clone())
    }

    /// Lists `links` as untried. This is for a command that works on the store without a server.
    pub fn declare_links(&self, links: impl IntoIterator<Item = LinkId>) {
        let untried = |link| (link, Arc::new(Mutex::new(Status::new(Health::Untried))));
        lock(&self.links.running).extend(links.into_iter().map(untried));
    }

    /// The links that are paused or down, for the timelines of the messages that expire behind them.
    pub(crate) fn outages(&self) -> Vec<LinkOutage> {
        let outage = |(link, status): (LinkId, Status)| {
            let second = |time: Timestamp| Timestamp::from_seconds(time.seconds());
            let state = match (self.pause_of(&link), status.health) {
                (Some(pause), _) => format!("paused since {}", second(pause.since)),
                (None, Health::Down { since, reason }) => {
                    format!("down since {}: {reason}", second(since))
                }
                _ => return None,
            };
            Some(LinkOutage { description: format!("the link {link} has been {state}"), link })
        };
        self.links.statuses().into_iter().filter_map(outage).collect()
    }

    /// Like [`Engine::links`], with the queues counted now.
    pub async fn links_counted_now(&self) -> Result<Vec<LinkReport>, StoreError> {
        self.store.flush().await;
        self.links.forget_counts().await;
        self.load_controls().await?;
        self.links().await
    }

    /// The links that are configured, are paused or have jobs, in the order of their names. An internal link
    /// is left out until it has had work.
    pub async fn links(&self) -> Result<Vec<LinkReport>, StoreError> {
        let counts = self.counts().await?;
        let queue_of = |name: &str| counts.queues.iter().find(|queue| queue.link == name);
        let unconfigured = Status::new(Health::Unconfigured);
        let mut all: BTreeMap<_, _> =
            counts.queues.iter().map(|queue| (queue.link.clone(), unconfigured.clone())).collect();
        let paused = self.controls.links.borrow().paused.clone();
        all.extend(paused.keys().map(|name| (name.clone(), unconfigured.clone())));
        for (id, status) in self.links.statuses() {
            let is_unused = LinkId::INTERNAL.contains(&id) && status.health == Health::Untried;
            if !is_unused || all.contains_key(&id.to_string()) {
                all.insert(id.to_string(), status);
            }
        }
        let report = |(name, Status { health, last_tried, .. }): (String, Status)| {
            let queue = queue_of(&name);
            let (depth, retries) = queue.map_or((0, 0), |queue| (queue.depth, queue.retries));
            let age = |since: Option<Timestamp>| {
                since.map(|since| now().since(since)).unwrap_or_default()
            };
            let oldest_age = age(queue.and_then(|queue| queue.oldest));
            let delay = match health {
                Health::Down { .. } | Health::Unconfigured => oldest_age,
                _ => age(queue.and_then(|queue| queue.oldest_untried)),
            };
            LinkReport {
                pause: paused.get(&name).cloned(),
                name,
                health,
                last_tried,
                depth,
                oldest_age,
                retries,
                delay,
            }
        };
        Ok(all.into_iter().map(report).collect())
    }

    pub async fn damaged_records(&self) -> Result<DamagedRecords, StoreError> {
        let counts = self.counts().await?;
        let jobs = counts.queues.iter().map(|queue| queue.damaged).sum();
        Ok(DamagedRecords { deliveries: counts.damaged_deliveries, jobs })
    }

    async fn counts(&self) -> Result<Arc<Counts>, StoreError> {
        let mut cached = self.links.counts.lock().await;
        if let Some((_, counts)) = cached.as_ref().filter(|(until, _)| Instant::now() < *until) {
            return Ok(counts.clone());
        }
        let start = Instant::now();
        let counts = Arc::new(Counts {
            queues: self.store.queues().await?,
            damaged_deliveries: self.store.damaged_deliveries().await?,
        });
        let lifetime = MIN_COUNT_LIFETIME.max(COUNT_LIFETIME_FACTOR * start.elapsed());
        *cached = Some((Instant::now() + lifetime, counts.clone()));
        Ok(counts)
    }
}
