//! Running adaptations on a limited number of workers, and caching their results.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use mmsc_core::BodyId;
use mmsc_pdu::{Content, Part};
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use tokio::sync::{Semaphore, watch};

use crate::{Capabilities, Fitted, fit};

/// The maximum number of adaptations that are running or waiting for a worker.
const MAX_JOBS: usize = 32;
const CACHE_BYTES: u64 = 64 << 20;

/// How long a request waits for its adaptation, since a handset gives up after about a minute. The
/// adaptation continues, so that the handset's next attempt can use the result.
const WAIT_TIMEOUT: Duration = Duration::from_secs(45);

/// A result that omits a part is cached only this long, since the cause may have been a busy
/// machine.
const OMISSION_TTL: Duration = Duration::from_secs(60);

/// The bytes that are reserved for a note with the pickup URL, and the start of a new presentation.
const MARGIN: u64 = 1024;

/// The size of the headers is rounded up to a multiple of this many bytes, so that recipients with
/// similar headers share a cached result.
const HEADER_GRANULARITY: u64 = 1024;

/// The resources that adaptation may use.
#[derive(Debug, Clone)]
pub struct Settings {
    pub workers: usize,
    /// The maximum memory for one decoded picture, in bytes.
    pub memory: u64,
    /// The time limit for adapting all the parts of one message.
    pub timeout: Duration,
    pub ffmpeg: Option<PathBuf>,
}

/// The adaptation did not finish in time, or too many are queued. The caller may try again.
#[derive(Debug, Clone, Copy, thiserror::Error)]
#[error("the content is still being adapted")]
pub struct Busy;

type Key = (BodyId, Capabilities);
type Pending = watch::Receiver<Option<Arc<Fitted>>>;
type CacheEntry = (Arc<Fitted>, Instant);

/// Adapts content to recipients. Requests with the same body and capabilities share one result.
pub struct Adapter {
    settings: Settings,
    workers: Semaphore,
    in_flight: Mutex<HashMap<Key, Pending>>,
    cache: Cache<Key, CacheEntry, ByBytes>,
}

impl Adapter {
    pub fn new(settings: Settings) -> Self {
        // A low item estimate gives the cache few shards, so that each can hold a large result.
        let cache = Cache::with_weighter(64, CACHE_BYTES, ByBytes);
        Self {
            workers: Semaphore::new(settings.workers),
            settings,
            in_flight: Mutex::default(),
            cache,
        }
    }

    /// Adapts a message to `wanted`, or returns `None` if it already fits. `content` is the
    /// flattened form of `body`, and `size` is the size in bytes of the whole message as it would
    /// be sent.
    pub async fn fit(
        self: &Arc<Self>,
        body: BodyId,
        content: &Content,
        size: u64,
        mut wanted: Capabilities,
    ) -> Result<Option<Arc<Fitted>>, Busy> {
        let parts = content.leaves();
        if size <= wanted.size && parts.iter().all(|part| fit::is_supported(part, &wanted)) {
            return Ok(None);
        }
        let headers = size.saturating_sub(content.encode().into_bytes().len() as u64);
        wanted.size =
            wanted.size.saturating_sub(headers.next_multiple_of(HEADER_GRANULARITY) + MARGIN);
        let key = (body, wanted);
        let mut pending = {
            let mut in_flight = self.in_flight();
            let is_fresh = |(fitted, at): &CacheEntry| {
                fitted.omission().is_none() || at.elapsed() < OMISSION_TTL
            };
            match (self.cache.get(&key).filter(is_fresh), in_flight.get(&key)) {
                (Some((fitted, _)), _) => return Ok(Some(fitted)),
                (None, Some(pending)) => pending.clone(),
                (None, None) if in_flight.len() >= MAX_JOBS => return Err(Busy),
                (None, None) => {
                    in_flight.entry(key.clone()).or_insert(self.start(key, parts)).clone()
                }
            }
        };
        let fitted = tokio::time::timeout(WAIT_TIMEOUT, pending.wait_for(Option::is_some)).await;
        fitted.ok().and_then(Result::ok).map(|fitted| fitted.clone()).ok_or(Busy)
    }

    fn start(self: &Arc<Self>, key: Key, parts: Vec<Part>) -> Pending {
        let ((sender, pending), adapter) = (watch::channel(None), self.clone());
        tokio::spawn(async move {
            let (_permit, start) = (adapter.workers.acquire().await, Instant::now());
            let fitted = Arc::new(fit::fit(parts, key.1.clone(), &adapter.settings).await);
            tracing::info!(time = ?start.elapsed(), room = key.1.size, "content is fitted");
            adapter.cache.insert(key.clone(), (fitted.clone(), Instant::now()));
            adapter.in_flight().remove(&key);
            sender.send_replace(Some(fitted));
        });
        pending
    }

    fn in_flight(&self) -> MutexGuard<'_, HashMap<Key, Pending>> {
        self.in_flight.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Weighs a cache entry by the memory that it takes.
#[derive(Clone)]
struct ByBytes;

impl Weighter<Key, CacheEntry> for ByBytes {
    fn weight(&self, _: &Key, (fitted, _): &CacheEntry) -> u64 {
        4096 + fitted.weight()
    }
}
