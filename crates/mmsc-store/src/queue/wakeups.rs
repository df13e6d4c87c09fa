//! How a commit wakes the tasks that wait for work.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock, Weak};
use std::time::Duration;

use mmsc_core::{Destination, LinkId, Timestamp};
use tokio::sync::futures::Notified;
use tokio::sync::{Notify, mpsc};

use super::handoff::{Handoff, JobReceiver};

/// The number of signals that all addresses share by their hash, so that memory does not grow with
/// the number of addresses. A waiter may therefore be woken for another address's job.
const ADDRESS_SIGNALS: usize = 4096;

/// The longest sleep before the timer reads the wall clock again, in case the clock has been set.
const MAX_SLEEP: Duration = Duration::from_secs(1);

/// The signals by which commits wake this process's waiting tasks: the timer task, the links' tasks
/// and the polls of handsets.
pub struct Wakeups {
    earliest_timer: AtomicI64,
    timer_moved: Notify,
    links: Mutex<HashMap<LinkId, Weak<Handoff>>>,
    addresses: Box<[Notify]>,
    hasher: RandomState,
    /// Receives the numbers of handsets with new jobs, so that other nodes can be notified.
    watcher: RwLock<Option<mpsc::Sender<String>>>,
}

impl Default for Wakeups {
    fn default() -> Self {
        Self {
            earliest_timer: AtomicI64::new(0),
            timer_moved: Notify::new(),
            links: Mutex::default(),
            addresses: (0..ADDRESS_SIGNALS).map(|_| Notify::new()).collect(),
            hasher: RandomState::new(),
            watcher: RwLock::default(),
        }
    }
}

impl Wakeups {
    /// Makes sure that [`Wakeups::timer`] returns by `due`.
    pub fn set_timer(&self, due: Timestamp) {
        if due.millis() < self.earliest_timer.fetch_min(due.millis(), Ordering::SeqCst) {
            self.timer_moved.notify_one();
        }
    }

    /// Waits until the earliest time given to [`Wakeups::set_timer`], and then clears the timer.
    pub async fn timer(&self, clock: impl Fn() -> Timestamp) {
        loop {
            let earliest = Timestamp::from_millis(self.earliest_timer.load(Ordering::SeqCst));
            let wait = earliest.since(clock());
            if wait.is_zero() {
                return self.earliest_timer.store(i64::MAX, Ordering::SeqCst);
            }
            let _ = tokio::time::timeout(wait.min(MAX_SLEEP), self.timer_moved.notified()).await;
        }
    }

    pub(crate) fn open_handoff(&self, link: LinkId, lease_term: Duration) -> JobReceiver {
        let handoff = Arc::new(Handoff::new(lease_term));
        let mut links = self.links();
        links.retain(|_, other| other.strong_count() > 0);
        links.insert(link, Arc::downgrade(&handoff));
        JobReceiver(handoff)
    }

    /// The hand-off to the task of this link, if one runs.
    pub(crate) fn handoff(&self, link: &LinkId) -> Option<Arc<Handoff>> {
        self.links().get(link)?.upgrade()
    }

    /// Tells a link's task that jobs may wait in the outbox.
    pub(crate) fn wake_link(&self, link: &LinkId) {
        self.handoff(link).into_iter().for_each(|handoff| handoff.point_to_outbox());
    }

    fn links(&self) -> MutexGuard<'_, HashMap<LinkId, Weak<Handoff>>> {
        self.links.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Completes when a job is queued for `destination` after this call.
    pub fn job_for(&self, destination: &Destination) -> Notified<'_> {
        self.signal_for(destination.address()).notified()
    }

    pub(crate) fn job_queued(&self, destination: &Destination) {
        self.wake_link(&destination.link());
        self.wake_handset(destination.address());
        let watcher = self.watcher.read().unwrap_or_else(PoisonError::into_inner);
        if let Some(watcher) = watcher.as_ref().filter(|_| destination.is_handset()) {
            // If the channel is full, a poll on another node finds the job at its next check.
            let _ = watcher.try_send(destination.address().into());
        }
    }

    /// Subscribes to the numbers for which pushes are queued from now on. A later call ends the
    /// earlier subscription.
    pub(crate) fn watch_handsets(&self) -> mpsc::Receiver<String> {
        let (watcher, numbers) = mpsc::channel(ADDRESS_SIGNALS);
        *self.watcher.write().unwrap_or_else(PoisonError::into_inner) = Some(watcher);
        numbers
    }

    pub(crate) fn wake_links(&self) {
        self.links().values().filter_map(Weak::upgrade).for_each(|link| link.point_to_outbox());
    }

    pub(crate) fn wake_handset(&self, number: &str) {
        self.signal_for(number).notify_waiters();
    }

    pub fn wake_handsets(&self) {
        self.addresses.iter().for_each(Notify::notify_waiters);
    }

    fn signal_for(&self, address: &str) -> &Notify {
        &self.addresses[self.hasher.hash_one(address) as usize % ADDRESS_SIGNALS]
    }
}
