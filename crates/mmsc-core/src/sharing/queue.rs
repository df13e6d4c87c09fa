//! A bounded queue for a few workers, in which callers take turns.
//!
//! Each caller has a line of its own, and only the first of each line waits for a worker. So a
//! request waits behind at most one request of each other caller, however many they have queued.
//! One caller's requests also never run on more than its share of the workers.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::pool::share_of;
use crate::{Caller, Exhausted, FairPool, Permit, Resource, Shortage};

/// Limits how many requests run at once, and how many wait. Clones share the queue.
#[derive(Debug, Clone)]
pub struct FairQueue {
    resource: Resource,
    places: FairPool,
    workers: Arc<Semaphore>,
    worker_count: usize,
    lines: Arc<Mutex<Lines>>,
}

/// The line of each caller that has a place, with the number of its places.
type Lines = HashMap<Caller, (Arc<Line>, usize)>;

/// The requests of one caller.
#[derive(Debug)]
struct Line {
    /// The workers that this caller may still take.
    share: Arc<Semaphore>,
    /// The first request of the line holds this lock while it waits for a worker.
    front: tokio::sync::Mutex<()>,
}

/// A request's place in a [`FairQueue`]. Dropping it leaves the queue.
#[derive(Debug)]
pub struct Place {
    queue: FairQueue,
    line: Arc<Line>,
    permit: Permit,
}

/// A request's use of a worker, which lasts until this is dropped.
#[derive(Debug)]
pub struct Turn {
    _worker: Option<OwnedSemaphorePermit>,
    _share: Option<OwnedSemaphorePermit>,
    _place: Place,
}

impl FairQueue {
    /// `places` is the most requests that run or wait.
    pub fn new(resource: Resource, workers: usize, places: usize) -> Self {
        Self {
            resource,
            places: FairPool::new(resource, places),
            workers: Arc::new(Semaphore::new(workers)),
            worker_count: workers,
            lines: Arc::default(),
        }
    }

    /// Takes a place, if there is one for the caller.
    pub fn join(&self, caller: &Caller) -> Result<Place, Exhausted> {
        let permit = self.places.take(caller, 1)?;
        let mut lines = self.lines();
        let (line, places) = lines.entry(caller.clone()).or_insert_with(|| {
            let share = Arc::new(Semaphore::new(share_of(self.worker_count)));
            (Arc::new(Line { share, front: Default::default() }), 0)
        });
        *places += 1;
        Ok(Place { queue: self.clone(), line: line.clone(), permit })
    }

    /// Takes a place and waits for a worker, but gives up when `timeout` completes.
    pub async fn enter(
        &self,
        caller: &Caller,
        timeout: impl Future<Output = ()>,
    ) -> Result<Turn, Exhausted> {
        tokio::select! {
            biased;
            turn = self.join(caller)?.turn() => Ok(turn),
            () = timeout => Err(Exhausted::counted(self.resource, Shortage::LongWait, self.worker_count)),
        }
    }

    fn lines(&self) -> MutexGuard<'_, Lines> {
        self.lines.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Place {
    /// Waits for a worker. Dropping the future leaves the queue.
    pub async fn turn(self) -> Turn {
        // Acquiring fails only on a closed semaphore, and these are never closed.
        let share = self.line.share.clone().acquire_owned().await.ok();
        let worker = {
            let _front = self.line.front.lock().await;
            self.queue.workers.clone().acquire_owned().await.ok()
        };
        Turn { _worker: worker, _share: share, _place: self }
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let (mut lines, caller) = (self.queue.lines(), self.permit.caller());
        match lines.get_mut(caller) {
            Some((_, places)) if *places > 1 => *places -= 1,
            _ => _ = lines.remove(caller),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::pin::Pin;
    use std::task::{Context, Poll, Waker};

    use super::*;

    type Waiting = Vec<(u8, Pin<Box<dyn Future<Output = Turn>>>)>;

    fn join(queue: &FairQueue, callers: impl IntoIterator<Item = u8>) -> Waiting {
        let join = |index| {
            let place = queue.join(&Caller::at([192, 0, 2, index].into())).ok()?;
            Some((index, Box::pin(place.turn()) as Pin<Box<dyn Future<Output = Turn>>>))
        };
        callers.into_iter().filter_map(join).collect()
    }

    /// Removes the requests whose turn has come, and gives them with their callers.
    fn start(waiting: &mut Waiting) -> Vec<(u8, Turn)> {
        let mut started = Vec::new();
        waiting.retain_mut(|(caller, turn)| {
            match turn.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                Poll::Ready(turn) => started.push((*caller, turn)),
                Poll::Pending => return true,
            }
            false
        });
        started
    }

    #[test]
    fn callers_take_turns_however_much_they_have_queued() {
        let queue = FairQueue::new(Resource::Adaptation, 1, 100);
        let (mut waiting, mut order) = (join(&queue, [1, 1, 1, 1, 2, 2, 3]), Vec::new());
        for _ in 0..20 {
            order.extend(start(&mut waiting).into_iter().map(|(caller, _)| caller));
        }
        assert_eq!(order, [1, 2, 3, 1, 2, 1, 1]);
        assert!(queue.lines().is_empty());
    }

    #[test]
    fn one_caller_takes_neither_all_workers_nor_all_places() {
        let queue = FairQueue::new(Resource::Adaptation, 10, 50);
        let mut greedy = join(&queue, [1; 60]);
        let running = start(&mut greedy);
        assert_eq!((running.len(), greedy.len()), (8, 32));
        assert_eq!(start(&mut join(&queue, [2, 3, 4])).len(), 2);
    }

    #[test]
    fn a_request_that_leaves_frees_its_place_and_holds_up_nobody() {
        let queue = FairQueue::new(Resource::Adaptation, 1, 3);
        let mut waiting = join(&queue, [1, 2, 2, 3]);
        let running = start(&mut waiting);
        assert_eq!((running.len(), waiting.len()), (1, 2));
        drop((waiting.remove(0), running));
        assert_eq!(start(&mut waiting).len(), 1);
        assert_eq!(join(&queue, [4, 5, 6, 7]).len(), 3);
    }
}
