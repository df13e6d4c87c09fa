//! How a commit wakes those who wait for work.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use mmsc_core::{Delivery, Destination, LinkId, TimelineEntry, Timestamp};
use tokio::sync::futures::Notified;
use tokio::sync::{Notify, mpsc};

use crate::Tray;

/// Addresses share these, so memory does not grow with them. A waiter may wake for nothing.
const ADDRESS_SIGNALS: usize = 4096;

/// A sleep is cut into pieces this long, in case the wall clock is set meanwhile.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);

type Observer = Box<dyn Fn(&Delivery, Timestamp, &TimelineEntry) + Send + Sync>;

pub struct Signals {
    observer: OnceLock<Observer>,
    earliest_timer: AtomicI64,
    timer_moved: Notify,
    links: Mutex<HashMap<LinkId, Arc<Tray>>>,
    addresses: Box<[Notify]>,
    hasher: RandomState,
    watcher: OnceLock<mpsc::Sender<String>>,
}

impl Default for Signals {
    fn default() -> Self {
        Self {
            observer: OnceLock::new(),
            earliest_timer: AtomicI64::new(0),
            timer_moved: Notify::new(),
            links: Mutex::default(),
            addresses: (0..ADDRESS_SIGNALS).map(|_| Notify::new()).collect(),
            hasher: RandomState::new(),
            watcher: OnceLock::new(),
        }
    }
}

impl Signals {
    /// Has `observer` told of each entry of a timeline, once that is committed. It has one caller.
    pub fn observe(
        &self,
        observer: impl Fn(&Delivery, Timestamp, &TimelineEntry) + Send + Sync + 'static,
    ) {
        let _ = self.observer.set(Box::new(observer));
    }

    pub(crate) fn happened(&self, delivery: &Delivery, at: Timestamp, entry: &TimelineEntry) {
        self.observer.get().into_iter().for_each(|observer| observer(delivery, at, entry));
    }

    /// Makes sure that [`Signals::timer`] returns by `due`.
    pub fn set_timer(&self, due: Timestamp) {
        if due.millis() < self.earliest_timer.fetch_min(due.millis(), Ordering::SeqCst) {
            self.timer_moved.notify_one();
        }
    }

    /// Waits for the earliest time that was set, and then forgets all of them.
    pub async fn timer(&self, clock: impl Fn() -> Timestamp) {
        loop {
            let earliest = Timestamp::from_millis(self.earliest_timer.load(Ordering::SeqCst));
            let wait = earliest.since(clock());
            if wait.is_zero() {
                return self.earliest_timer.store(i64::MAX, Ordering::SeqCst);
            }
            let _ =
                tokio::time::timeout(wait.min(LONGEST_SLEEP), self.timer_moved.notified()).await;
        }
    }

    pub fn tray(&self, link: LinkId) -> Arc<Tray> {
        self.links.lock().unwrap_or_else(PoisonError::into_inner).entry(link).or_default().clone()
    }

    pub(crate) fn a_link_lags(&self) -> bool {
        self.links.lock().unwrap_or_else(PoisonError::into_inner).values().any(|tray| tray.lags())
    }

    /// Completes when a job is queued for `destination` after this call.
    pub fn job_for(&self, destination: &Destination) -> Notified<'_> {
        self.of_address(destination.address()).notified()
    }

    pub(crate) fn job_queued(&self, destination: &Destination) {
        self.tray(destination.link()).point_to_outbox();
        self.wake_handset(destination.address());
        if let Some(watcher) = self.watcher.get().filter(|_| destination.is_handset()) {
            // What does not fit is found by the next look.
            let _ = watcher.try_send(destination.address().into());
        }
    }

    /// The numbers for which pushes are queued from now on. It has one caller.
    pub(crate) fn watch_handsets(&self) -> mpsc::Receiver<String> {
        let (watcher, numbers) = mpsc::channel(ADDRESS_SIGNALS);
        let _ = self.watcher.set(watcher);
        numbers
    }

    pub(crate) fn wake_links(&self) {
        let links = self.links.lock().unwrap_or_else(PoisonError::into_inner);
        links.values().for_each(|tray| tray.point_to_outbox());
    }

    pub(crate) fn wake_handset(&self, number: &str) {
        self.of_address(number).notify_waiters();
    }

    pub(crate) fn wake_handsets(&self) {
        self.addresses.iter().for_each(Notify::notify_waiters);
    }

    fn of_address(&self, address: &str) -> &Notify {
        &self.addresses[self.hasher.hash_one(address) as usize % ADDRESS_SIGNALS]
    }
}
