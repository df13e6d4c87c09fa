//! Admission control: whether the server can take another new message now.
//!
//! It follows the server's own load, which is the number of admitted messages that are not yet on
//! disk. That number grows when the processors or the disk fall behind. The queues of the links
//! play no part, so a slow, rate-limited or paused link never causes a refusal. Each caller has
//! a share of that number, as in any [`FairPool`].

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use mmsc_core::{Caller, Exhausted, FairPool, Permit, Resource};
use tokio::sync::Semaphore;

/// The most messages that may be admitted and not yet committed. A higher limit lowers the
/// throughput of an overloaded server.
const MAX_ADMITTED: usize = 512;

/// The most new messages that the store's writer is given at the same time. This keeps each
/// transaction short, so that the acknowledgements and leases of earlier messages do not wait
/// behind a burst.
const MAX_COMMITTING: usize = 64;

/// The admission controller, which counts the admitted messages. All configuration snapshots share
/// one.
pub(crate) struct Admission {
    admitted: FairPool,
    committing: Semaphore,
}

/// A permit that shows that a new message has passed admission control. The message counts as load
/// until its ticket is dropped.
pub struct Ticket {
    admission: Arc<Admission>,
    permit: Mutex<Permit>,
}

impl Default for Admission {
    fn default() -> Self {
        Self {
            admitted: FairPool::new(Resource::Admission, MAX_ADMITTED),
            committing: Semaphore::new(MAX_COMMITTING),
        }
    }
}

impl Admission {
    pub(crate) fn admit(self: &Arc<Self>, caller: &Caller) -> Result<Ticket, Exhausted> {
        Ok(Ticket { permit: self.admitted.take(caller, 1)?.into(), admission: self.clone() })
    }

    /// Admits a message whatever the load, because it follows from one that was accepted earlier.
    pub(crate) fn admit_always(self: &Arc<Self>) -> Ticket {
        let mut permit = self.admitted.empty_permit(&Caller::Server);
        permit.force_grow(1);
        Ticket { permit: permit.into(), admission: self.clone() }
    }
}

impl Ticket {
    /// The caller who was admitted.
    pub(crate) fn caller(&self) -> Caller {
        self.permit().caller().clone()
    }

    /// Runs `commit` when the writer has room for another new message.
    pub(crate) async fn with_commit_permit<T>(&self, commit: impl Future<Output = T>) -> T {
        let _permit = self.admission.committing.acquire().await;
        commit.await
    }

    /// Awaits a call to another system, such as the authoriser. Meanwhile the message puts no load
    /// on this server, so it does not count against the admission limit.
    pub(crate) async fn uncounted<T>(&self, wait: impl Future<Output = T>) -> T {
        /// A guard that counts the message again when it is dropped, even if the wait is cancelled.
        struct RecountGuard<'a>(&'a Ticket);

        impl Drop for RecountGuard<'_> {
            fn drop(&mut self) {
                self.0.permit().force_grow(1);
            }
        }

        self.permit().shrink_to(0);
        let _recount = RecountGuard(self);
        wait.await
    }

    fn permit(&self) -> MutexGuard<'_, Permit> {
        self.permit.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::future::pending;

    use futures_util::FutureExt;

    use super::*;

    fn admit_all(admission: &Arc<Admission>) -> Vec<Ticket> {
        let mut callers = (0..).map(|index: u32| Caller::at(index.to_be_bytes().into()));
        std::iter::from_fn(|| admission.admit(&callers.next()?).ok()).collect()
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
    fn one_caller_leaves_room_for_others() {
        let admission = Arc::<Admission>::default();
        let greedy: Vec<_> = std::iter::from_fn(|| admission.admit(&Caller::Server).ok()).collect();
        assert_eq!((greedy.len(), admit_all(&admission).len()), (410, 102));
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
