//! How each link fares, and what waits for it.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use mmsc_core::{LinkId, Timestamp};
use mmsc_store::Queue;
use tokio::time::Instant;

use crate::{Engine, StoreError, now};

/// The queues are counted no more often than this, and for at most a twentieth of the time.
const FRESH: Duration = Duration::from_millis(500);

/// As this node has found it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Health {
    /// Nothing has been sent since the start.
    Untried,
    Up,
    Down {
        since: Timestamp,
        reason: String,
    },
    /// Handsets come for their pushes.
    Polled,
    /// Work waits for a link that the configuration no longer has.
    Unconfigured,
}

#[derive(Debug, Clone)]
pub struct LinkReport {
    pub name: String,
    pub health: Health,
    pub depth: u64,
    pub oldest_age: Duration,
}

#[derive(Default)]
pub(crate) struct Links {
    health: Mutex<BTreeMap<String, Health>>,
    /// With the time until which the count is good enough.
    queues: tokio::sync::Mutex<Option<(Instant, Vec<Queue>)>>,
}

impl Links {
    fn health(&self) -> MutexGuard<'_, BTreeMap<String, Health>> {
        self.health.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn set(&self, link: &LinkId, health: Health) {
        self.health().insert(link.to_string(), health);
    }
}

impl Engine {
    pub fn health_of(&self, link: &LinkId) -> Health {
        self.links.health().get(&link.to_string()).cloned().unwrap_or(Health::Unconfigured)
    }

    /// The links that are configured, or have work. Those within the server appear only then.
    pub async fn links(&self) -> Result<Vec<LinkReport>, StoreError> {
        let mut counted = self.links.queues.lock().await;
        if counted.as_ref().is_none_or(|(until, _)| *until <= Instant::now()) {
            let (start, queues) = (Instant::now(), self.store.queues().await?);
            *counted = Some((Instant::now() + FRESH.max(20 * start.elapsed()), queues));
        }
        let queues = counted.as_ref().map_or(&[][..], |(_, queues)| queues);
        let mut all = self.links.health().clone();
        for queue in queues {
            all.entry(queue.link.clone()).or_insert(Health::Unconfigured);
        }
        let report = |(name, health): (String, Health)| {
            let queue = queues.iter().find(|queue| queue.link == name);
            let oldest_age = queue.and_then(|queue| queue.oldest).map(|oldest| now().since(oldest));
            let depth = queue.map_or(0, |queue| queue.depth);
            LinkReport { name, health, depth, oldest_age: oldest_age.unwrap_or_default() }
        };
        let is_unused = |link: &LinkReport| {
            let is_internal =
                [LinkId::Lookup, LinkId::Campaign].iter().any(|own| own.to_string() == link.name);
            is_internal && link.depth == 0 && link.health == Health::Untried
        };
        Ok(all.into_iter().map(report).filter(|link| !is_unused(link)).collect())
    }
}
