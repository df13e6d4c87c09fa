//! Running adaptations on a limited number of workers, and caching their results.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use mmsc_core::{BodyId, Caller, Exhausted, FairQueue, Place, Resource};
use mmsc_pdu::{Content, Part};
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use tokio::sync::watch;

use crate::{Capabilities, Converters, Fitted, fit};

/// The maximum number of adaptations that are running or waiting for a worker.
const MAX_JOBS: usize = 32;
const CACHE_BYTES: u64 = 64 << 20;

/// How long a request waits for its adaptation, since a handset gives up after about a minute. An
/// adaptation that has started continues, so that the handset's next attempt can use the result.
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
    pub converters: Converters,
}

/// The adaptation did not finish in time, or too many are queued. The caller may try again.
#[derive(Debug, Clone, Copy, thiserror::Error)]
pub enum Busy {
    #[error("the content is still being adapted after {WAIT_TIMEOUT:?}; try again soon")]
    Timeout,
    #[error(transparent)]
    Queue(#[from] Exhausted),
}

type Key = (BodyId, Capabilities);
/// The channel for the result of an adaptation. Each request that waits for it has a receiver.
type Pending = watch::Sender<Option<Arc<Fitted>>>;
type CacheEntry = (Arc<Fitted>, Instant);

/// Adapts content to recipients. Requests with the same body and capabilities share one result.
pub struct Adapter {
    settings: Settings,
    queue: FairQueue,
    in_flight: Mutex<HashMap<Key, Pending>>,
    cache: Cache<Key, CacheEntry, ByBytes>,
}

impl Adapter {
    pub fn new(settings: Settings) -> Self {
        // A low item estimate gives the cache few shards, so that each can hold a large result.
        let cache = Cache::with_weighter(64, CACHE_BYTES, ByBytes);
        Self {
            queue: FairQueue::new(Resource::Adaptation, settings.workers, MAX_JOBS),
            settings,
            in_flight: Mutex::default(),
            cache,
        }
    }

    /// Whether a message of `size` bytes with this content can be sent as it is.
    pub fn fits(content: &Content, size: u64, wanted: &Capabilities) -> bool {
        size <= wanted.size && content.leaves().iter().all(|part| fit::is_supported(part, wanted))
    }

    /// The programs that this adapter can run.
    pub fn converters(&self) -> &Converters {
        &self.settings.converters
    }

    /// Adapts a message to `wanted`, or returns `None` if it already fits. `content` is the
    /// flattened form of `body`, and `size` is the size in bytes of the whole message as it would
    /// be sent.
    pub async fn fit(
        self: &Arc<Self>,
        caller: &Caller,
        body: BodyId,
        content: &Content,
        size: u64,
        mut wanted: Capabilities,
    ) -> Result<Option<Arc<Fitted>>, Busy> {
        if Self::fits(content, size, &wanted) {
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
                (None, Some(pending)) => pending.subscribe(),
                (None, None) => {
                    let (place, (pending, receiver)) =
                        (self.queue.join(caller)?, watch::channel(None));
                    in_flight.insert(key.clone(), pending.clone());
                    tokio::spawn(self.clone().run(place, key, content.leaves(), pending));
                    receiver
                }
            }
        };
        let fitted = tokio::time::timeout(WAIT_TIMEOUT, pending.wait_for(Option::is_some)).await;
        fitted.ok().and_then(Result::ok).map(|fitted| fitted.clone()).ok_or(Busy::Timeout)
    }

    /// Runs one adaptation in its turn, unless every request has stopped waiting by then.
    async fn run(self: Arc<Self>, place: Place, key: Key, parts: Vec<Part>, pending: Pending) {
        let _turn = tokio::select! {
            biased;
            () = self.remove_when_unwanted(&key, &pending) => return,
            turn = place.turn() => turn,
        };
        let start = Instant::now();
        let fitted = Arc::new(fit::fit(parts, key.1.clone(), &self.settings).await);
        tracing::info!(time = ?start.elapsed(), room = key.1.size, "content is fitted");
        self.cache.insert(key.clone(), (fitted.clone(), Instant::now()));
        self.in_flight().remove(&key);
        pending.send_replace(Some(fitted));
    }

    async fn remove_when_unwanted(&self, key: &Key, pending: &Pending) {
        loop {
            pending.closed().await;
            // Requests subscribe under this lock, so none can come between the check and the removal.
            let mut in_flight = self.in_flight();
            if pending.is_closed() {
                in_flight.remove(key);
                return tracing::debug!("an adaptation is dropped, since nobody waits for it");
            }
        }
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
