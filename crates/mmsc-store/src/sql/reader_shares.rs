//! Keeps one caller from taking all the connections for reads.
//!
//! A request names its caller once, and every read that it makes then counts against that caller. A
//! caller's further reads wait for its own earlier ones, so they never queue ahead of other callers.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use mmsc_core::Caller;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};

tokio::task_local! {
    static CALLER: Caller;
}

/// Runs `request`, whose reads from any store count against the share of `caller`. Reads outside
/// such a request have no limit but the pool's.
pub fn reading_as<F: Future>(caller: Caller, request: F) -> impl Future<Output = F::Output> {
    CALLER.scope(caller, request)
}

/// The caller whose request the current task serves, if it has named one.
pub fn current_reader() -> Option<Caller> {
    CALLER.try_with(Caller::clone).ok()
}

/// The connections that each caller is using or waiting for.
pub(super) struct ReaderShares {
    per_caller: usize,
    /// The connections that all callers together may use.
    total: Semaphore,
    /// A caller has an entry only while it has a read.
    callers: Mutex<HashMap<Caller, Arc<Semaphore>>>,
}

/// One read's place in its caller's share.
pub(super) struct ReaderPermit<'a> {
    shares: &'a ReaderShares,
    caller: Caller,
    share: Option<Arc<Semaphore>>,
    permit: Option<OwnedSemaphorePermit>,
    of_total: Option<SemaphorePermit<'a>>,
}

impl ReaderShares {
    /// One caller may use half of the `connections`. All callers together leave one free for the
    /// links, the timers and the health checks.
    pub(super) fn new(connections: usize) -> Self {
        Self {
            per_caller: connections.div_ceil(2),
            total: Semaphore::new(connections - 1),
            callers: Mutex::default(),
        }
    }

    /// Waits until the current caller may use another connection.
    pub(super) async fn acquire(&self) -> Option<ReaderPermit<'_>> {
        let caller = current_reader()?;
        let new_share = || Arc::new(Semaphore::new(self.per_caller));
        let share = self.callers().entry(caller.clone()).or_insert_with(new_share).clone();
        let mut place =
            ReaderPermit { shares: self, caller, share: Some(share), permit: None, of_total: None };
        place.permit = place.share.clone()?.acquire_owned().await.ok();
        place.of_total = self.total.acquire().await.ok();
        Some(place)
    }

    fn callers(&self) -> MutexGuard<'_, HashMap<Caller, Arc<Semaphore>>> {
        self.callers.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for ReaderPermit<'_> {
    fn drop(&mut self) {
        // The references go first, so that the last read of a caller finds only the map's own.
        (self.permit, self.share) = (None, None);
        let mut callers = self.shares.callers();
        if callers.get(&self.caller).is_some_and(|share| Arc::strong_count(share) == 1) {
            callers.remove(&self.caller);
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn a_caller_waits_for_its_own_reads_and_leaves_no_trace() {
        let shares = ReaderShares::new(4);
        let read = |caller| reading_as(caller, shares.acquire()).now_or_never().flatten();
        let held = [(); 3].map(|()| read(Caller::Operator));
        assert_eq!(held.each_ref().map(Option::is_some), [true, true, false]);
        let others = [(); 2].map(|()| read(Caller::Server));
        assert_eq!(others.each_ref().map(Option::is_some), [true, false]);
        drop((held, others));
        assert!(shares.callers().is_empty());
        assert!(read(Caller::Operator).is_some());
    }
}
