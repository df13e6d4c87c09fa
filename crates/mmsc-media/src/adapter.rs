//! The workers, and the memory of what they have done.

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

const MOST_JOBS: usize = 32;
const REMEMBERED_BYTES: u64 = 64 << 20;

/// A handset gives up after about a minute. The work goes on, for its next try.
const LONGEST_WAIT: Duration = Duration::from_secs(45);

/// A part may have been left out only because the machine was busy.
const OMISSIONS_REMEMBERED: Duration = Duration::from_secs(60);

/// Kept free for a note with a link, and the start of a new presentation.
const MARGIN: u64 = 1024;

/// Recipients whose headers differ by less than this can share a result.
const STEP: u64 = 1024;

#[derive(Debug, Clone)]
pub struct Settings {
    pub workers: usize,
    /// The most that one decoded picture may take.
    pub memory: u64,
    /// For all the parts of one message.
    pub timeout: Duration,
    pub ffmpeg: Option<PathBuf>,
}

#[derive(Debug, Clone, Copy, thiserror::Error)]
#[error("the content is still being adapted")]
pub struct Busy;

type Key = (BodyId, Capabilities);
type Pending = watch::Receiver<Option<Arc<Fitted>>>;
type Done = (Arc<Fitted>, Instant);

pub struct Adapter {
    settings: Settings,
    workers: Semaphore,
    under_way: Mutex<HashMap<Key, Pending>>,
    done: Cache<Key, Done, ByBytes>,
}

impl Adapter {
    pub fn new(settings: Settings) -> Self {
        // With few items there are few shards, and so one may hold a large result.
        let done = Cache::with_weighter(64, REMEMBERED_BYTES, ByBytes);
        Self {
            workers: Semaphore::new(settings.workers),
            settings,
            under_way: Mutex::default(),
            done,
        }
    }

    /// `None` if it fits as it is. `content` is the flat form of `body`, and `size` that of the
    /// whole message as it would be sent.
    pub async fn fit(
        self: &Arc<Self>,
        body: BodyId,
        content: &Content,
        size: u64,
        mut wanted: Capabilities,
    ) -> Result<Option<Arc<Fitted>>, Busy> {
        let parts = content.leaves();
        if size <= wanted.size && parts.iter().all(|part| fit::suits(part, &wanted)) {
            return Ok(None);
        }
        let headers = size.saturating_sub(content.encode().into_bytes().len() as u64);
        wanted.size = wanted.size.saturating_sub(headers.next_multiple_of(STEP) + MARGIN);
        let key = (body, wanted);
        let mut pending = {
            let mut under_way = self.under_way();
            let holds = |(fitted, at): &Done| {
                fitted.omission().is_none() || at.elapsed() < OMISSIONS_REMEMBERED
            };
            match (self.done.get(&key).filter(holds), under_way.get(&key)) {
                (Some((fitted, _)), _) => return Ok(Some(fitted)),
                (None, Some(pending)) => pending.clone(),
                (None, None) if under_way.len() >= MOST_JOBS => return Err(Busy),
                (None, None) => {
                    under_way.entry(key.clone()).or_insert(self.start(key, parts)).clone()
                }
            }
        };
        let fitted = tokio::time::timeout(LONGEST_WAIT, pending.wait_for(Option::is_some)).await;
        fitted.ok().and_then(Result::ok).map(|fitted| fitted.clone()).ok_or(Busy)
    }

    fn start(self: &Arc<Self>, key: Key, parts: Vec<Part>) -> Pending {
        let ((tell, pending), adapter) = (watch::channel(None), self.clone());
        tokio::spawn(async move {
            let (_turn, start) = (adapter.workers.acquire().await, Instant::now());
            let fitted = Arc::new(fit::fit(parts, key.1.clone(), &adapter.settings).await);
            tracing::info!(time = ?start.elapsed(), room = key.1.size, "content is fitted");
            adapter.done.insert(key.clone(), (fitted.clone(), Instant::now()));
            adapter.under_way().remove(&key);
            tell.send_replace(Some(fitted));
        });
        pending
    }

    fn under_way(&self) -> MutexGuard<'_, HashMap<Key, Pending>> {
        self.under_way.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Clone)]
struct ByBytes;

impl Weighter<Key, Done> for ByBytes {
    fn weight(&self, _: &Key, (fitted, _): &Done) -> u64 {
        4096 + fitted.weight()
    }
}
