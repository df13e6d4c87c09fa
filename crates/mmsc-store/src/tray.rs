//! How a link's worker hears of its jobs.
//!
//! While the worker has room, a new job is leased by the commit that makes it, and put here. That
//! saves a second commit and reading the job back. The others wait in the outbox.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use mmsc_core::Job;
use tokio::sync::Notify;

use crate::Lease;

#[derive(Default)]
pub struct Tray {
    state: Mutex<State>,
    changed: Notify,
    lags: AtomicBool,
}

#[derive(Default)]
struct State {
    room: usize,
    term: Duration,
    handed: Vec<Lease>,
    outbox_has_more: bool,
}

impl Tray {
    /// Says how many more jobs the worker can take, and how long their leases are to last.
    pub fn make_room(&self, room: usize, term: Duration) {
        let mut state = self.state();
        (state.room, state.term) = (room.saturating_sub(state.handed.len()), term);
    }

    /// Says whether the link is fast, and yet has not kept up for a while.
    pub fn set_lagging(&self, lags: bool) {
        self.lags.store(lags, Ordering::Relaxed);
    }

    pub(crate) fn lags(&self) -> bool {
        self.lags.load(Ordering::Relaxed)
    }

    /// Waits for news: the jobs that were handed over, and whether the outbox may have others.
    /// It has one caller, who misses nothing.
    pub async fn news(&self) -> (Vec<Lease>, bool) {
        self.changed.notified().await;
        let mut state = self.state();
        (std::mem::take(&mut state.handed), std::mem::take(&mut state.outbox_has_more))
    }

    /// The term of the lease, if one more job is to be handed over after its commit.
    pub(crate) fn reserve(&self) -> Option<Duration> {
        let mut state = self.state();
        state.room = state.room.checked_sub(1)?;
        Some(state.term)
    }

    pub(crate) fn hand(&self, job: Job) {
        self.state().handed.push(Lease { job, failures: 0 });
        self.changed.notify_one();
    }

    pub(crate) fn point_to_outbox(&self) {
        self.state().outbox_has_more = true;
        self.changed.notify_one();
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
