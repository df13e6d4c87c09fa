//! The short cut by which a new job reaches its link without being read back from the outbox.
//!
//! A link's scheduler gives credits. For each credit, the commit that creates a job also leases it,
//! and then hands it to the link. That saves a second commit and a read. Without a credit, the job
//! waits in the outbox, and the link is only told to look there.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::Notify;

use super::lease::Lease;

/// The state that the store's writer shares with one link's task.
pub(crate) struct Handoff {
    /// How long the leases of this link last.
    pub(crate) lease_term: Duration,
    state: Mutex<State>,
    changed: Notify,
}

/// The part of a [`Handoff`] that its mutex protects.
#[derive(Default)]
struct State {
    credits: usize,
    arrivals: Arrivals,
    is_closed: bool,
}

/// The new jobs of a link since its task last asked.
#[derive(Debug, Default)]
pub struct Arrivals {
    /// The jobs that were leased against credits.
    pub leases: Vec<Lease>,
    /// Whether other new jobs may wait in the outbox.
    pub outbox_has_more: bool,
}

impl Handoff {
    pub(crate) fn new(lease_term: Duration) -> Self {
        Self { lease_term, state: Mutex::default(), changed: Notify::new() }
    }

    /// Uses up one credit, and gives `false` if there is none.
    pub(crate) fn take_credit(&self) -> bool {
        let mut state = self.state();
        state.credits.checked_sub(1).map(|left| state.credits = left).is_some()
    }

    /// Gives `false` if the link's task has ended since the credit was taken. The caller must then
    /// release the lease.
    #[must_use]
    pub(crate) fn deliver(&self, lease: Lease) -> bool {
        let mut state = self.state();
        if !state.is_closed {
            state.arrivals.leases.push(lease);
            self.changed.notify_one();
        }
        !state.is_closed
    }

    pub(crate) fn point_to_outbox(&self) {
        self.state().arrivals.outbox_has_more = true;
        self.changed.notify_one();
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The end at which a link's task receives its new jobs. Dropping it withdraws the credits.
pub struct JobReceiver(pub(crate) Arc<Handoff>);

impl JobReceiver {
    /// Sets how many more jobs the link can take at once. Jobs not yet received count against it.
    pub fn set_credits(&self, credits: usize) {
        let mut state = self.0.state();
        state.credits = credits.saturating_sub(state.arrivals.leases.len());
    }

    /// Waits for new jobs. Cancelling the wait loses none.
    pub async fn receive(&self) -> Arrivals {
        self.0.changed.notified().await;
        std::mem::take(&mut self.0.state().arrivals)
    }

    /// Refuses further jobs, and gives the leases that have arrived and were not received.
    pub fn close(&self) -> Vec<Lease> {
        let mut state = self.0.state();
        (state.is_closed, state.credits) = (true, 0);
        std::mem::take(&mut state.arrivals.leases)
    }
}

impl Drop for JobReceiver {
    fn drop(&mut self) {
        self.close();
    }
}
