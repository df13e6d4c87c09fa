//! Admission control: whether the server can take another new message now.
//!
//! It follows the server's own load, which is the number of admitted messages that are not yet on
//! disk. That number grows when the processors or the disk fall behind. The queues of the links
//! play no part, so a slow, rate-limited or paused link never causes a refusal.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::sync::Semaphore;

/// The most messages that may be admitted and not yet committed. A higher limit lowers the
/// throughput of an overloaded server.
const MAX_ADMITTED: usize = 512;

/// The most new messages that the store's writer is given at the same time. This keeps each
/// transaction short, so that the acknowledgements and leases of earlier messages do not wait
/// behind a burst.
const MAX_COMMITTING: usize = 64;

/// The transient error for a new message that the server has no capacity for. The sender is asked
/// to try again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("more is waiting to be written than the store can take")]
pub struct Overloaded;

/// The admission controller, which counts the admitted messages. All configuration snapshots share
/// one.
pub(crate) struct Admission {
    admitted: AtomicUsize,
    committing: Semaphore,
}

/// A permit that shows that a new message has passed admission control. The message counts as load
/// until its ticket is dropped.
pub struct Ticket(Arc<Admission>);

impl Default for Admission {
    fn default() -> Self {
        Self { admitted: AtomicUsize::new(0), committing: Semaphore::new(MAX_COMMITTING) }
    }
}

impl Admission {
    pub(crate) fn admit(self: &Arc<Self>) -> Result<Ticket, Overloaded> {
        let one_more = |admitted| (admitted < MAX_ADMITTED).then_some(admitted + 1);
        let counted = self.admitted.try_update(Ordering::Relaxed, Ordering::Relaxed, one_more);
        counted.map(|_| Ticket(self.clone())).map_err(|_| Overloaded)
    }

    /// Admits a message whatever the load, because it follows from one that was accepted earlier.
    pub(crate) fn admit_always(self: &Arc<Self>) -> Ticket {
        self.admitted.fetch_add(1, Ordering::Relaxed);
        Ticket(self.clone())
    }
}

impl Ticket {
    /// Runs `commit` when the writer has room for another new message.
    pub(crate) async fn with_commit_permit<T>(&self, commit: impl Future<Output = T>) -> T {
        let _permit = self.0.committing.acquire().await;
        commit.await
    }

    /// Awaits a call to another system, such as the authoriser. Meanwhile the message puts no load
    /// on this server, so it does not count against the admission limit.
    pub(crate) async fn uncounted<T>(&self, wait: impl Future<Output = T>) -> T {
        /// A guard that counts the message again when it is dropped, even if the wait is cancelled.
        struct RecountGuard<'a>(&'a AtomicUsize);

        impl Drop for RecountGuard<'_> {
            fn drop(&mut self) {
                self.0.fetch_add(1, Ordering::Relaxed);
            }
        }

        self.0.admitted.fetch_sub(1, Ordering::Relaxed);
        let _recount = RecountGuard(&self.0.admitted);
        wait.await
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.0.admitted.fetch_sub(1, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::future::pending;

    use futures_util::FutureExt;

    use super::*;

    fn admit_all(admission: &Arc<Admission>) -> Vec<Ticket> {
        std::iter::from_fn(|| admission.admit().ok()).collect()
    }

    #[test]
    fn a_burst_is_bounded_and_only_part_of_it_commits_at_once() {
        let (admission, committing) = (Arc::default(), Cell::new(0));
        let tickets = admit_all(&admission);
        let commit = async || {
            committing.set(committing.get() + 1);
            pending::<()>().await
        };
        let mut commits: Vec<_> =
            tickets.iter().map(|ticket| Box::pin(ticket.with_commit_permit(commit()))).collect();
        assert!(commits.iter_mut().all(|commit| commit.as_mut().now_or_never().is_none()));
        assert_eq!((tickets.len(), committing.get()), (512, 64));
        drop(commits);
        drop(tickets);
        assert_eq!(admit_all(&admission).len(), 512);
    }

    #[test]
    fn a_message_that_waits_for_another_system_takes_no_room() {
        let admission = Arc::default();
        let tickets = admit_all(&admission);
        let mut waiting = Box::pin(tickets[0].uncounted(pending::<()>()));
        assert_eq!(waiting.as_mut().now_or_never(), None);
        assert_eq!(admit_all(&admission).len(), 1);
        drop(waiting);
        assert_eq!(admit_all(&admission).len(), 0);
    }
}
