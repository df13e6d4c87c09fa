//! Cancellations and erasures from their recording to their last step.
//!
//! Each node keeps the pending operations in memory, so that it can block what they cover without a
//! query. The caller makes the first steps, which finishes most operations. A background task makes
//! the rest.

use std::collections::VecDeque;
use std::sync::{PoisonError, RwLock, RwLockReadGuard};
use std::time::Duration;

use mmsc_core::{
    Address, Caller, CancelledBy, Delivery, Event, Job, Message, MessageId, Operation, Timestamp,
};
use mmsc_store::{FirstEvent, PendingOperation, Progress, current_reader, reading_as};
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep};
use tracing::Instrument;

use crate::{Engine, StoreError, now};

/// How long a caller works on its own operation before it leaves that to the background task.
const CALLER_WORK_TIME: Duration = Duration::from_secs(1);

/// How often a caller who waits for the end of an operation checks for it.
const WAIT_INTERVAL: Duration = Duration::from_millis(100);

/// How long a blocked job waits before it is due again. The operation usually removes it first.
const BLOCKED_JOB_DELAY: Duration = Duration::from_secs(10);

/// How long a finished operation still blocks the jobs of earlier messages. It is longer than a link
/// keeps a leased job in memory, where the operation could not remove it.
const LINGER: Duration = Duration::from_secs(2);

/// This node's copy of the pending operations. All configuration snapshots share one.
#[derive(Default)]
pub(crate) struct PendingOperations {
    known: RwLock<KnownOperations>,
    /// This is held from reading the store until `known` is set, so that an older reading cannot
    /// replace a newer one.
    reloading: Mutex<()>,
}

#[derive(Default)]
struct KnownOperations {
    pending: Vec<Operation>,
    /// The operations that ended less than [`LINGER`] ago, each with the time of its end.
    finished: Vec<(Operation, Timestamp)>,
}

impl PendingOperations {
    fn read(&self) -> RwLockReadGuard<'_, KnownOperations> {
        self.known.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn replace(&self, pending: Vec<Operation>, now: Timestamp) {
        let known = &mut *self.known.write().unwrap_or_else(PoisonError::into_inner);
        known.finished.retain(|&(_, end)| (end..end + LINGER).contains(&now));
        let ended = known.pending.drain(..).filter(|operation| !pending.contains(operation));
        known.finished.extend(ended.map(|operation| (operation, now)));
        known.pending = pending;
    }

    /// Who has cancelled the message, if that is not finished yet.
    pub(crate) fn cancellation_of(&self, id: &MessageId) -> Option<CancelledBy> {
        self.read().pending.iter().find_map(|operation| match operation {
            Operation::Cancel { message_id, by } if message_id == id => Some(*by),
            _ => None,
        })
    }

    pub(crate) fn erases_sender_of(&self, message: &Message) -> bool {
        self.read().pending.iter().any(|operation| operation.erases_sender_of(message))
    }

    fn block_download(&self, delivery: &Delivery, message: &Message) -> bool {
        self.read().pending.iter().any(|operation| operation.blocks_download(delivery, message))
    }

    fn is_empty(&self) -> bool {
        let known = self.read();
        known.pending.is_empty() && known.finished.is_empty()
    }

    fn block_job(&self, job: &Job, message: Option<&Message>) -> bool {
        let known = self.read();
        let is_earlier = |end| job.message_id.created_at().is_some_and(|accepted| accepted < end);
        let finished = known.finished.iter().filter(|&&(_, end)| is_earlier(end));
        let mut operations = known.pending.iter().chain(finished.map(|(operation, _)| operation));
        operations.any(|operation| operation.blocks_job(job, message))
    }
}

impl Engine {
    /// Reads the pending operations of all nodes. Call it before any link or listener starts.
    pub async fn load_operations(&self) -> Result<Vec<PendingOperation>, StoreError> {
        let _reloading = self.operations.reloading.lock().await;
        // Every operation needs this lock, so it must not wait for one caller's other reads.
        let pending = reading_as(Caller::Server, self.store.pending_operations()).await?;
        self.operations.replace(pending.iter().map(|one| one.operation.clone()).collect(), now());
        Ok(pending)
    }

    /// If an operation blocks `job`, returns the time at which the job is to be due again.
    pub(crate) async fn blocked_until(&self, job: &Job) -> Result<Option<Timestamp>, StoreError> {
        if self.operations.is_empty() {
            return Ok(None);
        }
        let message = self.store.message(&job.message_id).await?;
        Ok(self.operations.block_job(job, message.as_deref()).then(|| now() + BLOCKED_JOB_DELAY))
    }

    /// Returns the function that shows a delivery of `message` as cancelled if a cancellation is about
    /// to reach it. Call this before reading the deliveries, since the cancellation may end meanwhile.
    pub(crate) fn as_if_cancelled(&self, message: &MessageId) -> impl Fn(&mut Delivery) {
        let cancellation = self.operations.cancellation_of(message);
        move |delivery| {
            if let Some(by) = cancellation.filter(|_| delivery.is_waiting()) {
                delivery.apply(by.event(), now(), &self.policy.delivery);
            }
        }
    }

    /// Whether an operation is about to take the message of `delivery` from its recipient.
    pub(crate) async fn is_download_blocked(
        &self,
        delivery: &Delivery,
    ) -> Result<bool, StoreError> {
        if self.operations.is_empty() {
            return Ok(false);
        }
        let message = self.store.message(&delivery.message_id).await?;
        Ok(message.is_some_and(|message| self.operations.block_download(delivery, &message)))
    }

    /// Records an operation. When this returns, it has taken effect on this node, and will be
    /// finished whatever becomes of the caller or of the process.
    pub(crate) async fn begin_operation(&self, operation: &Operation) -> Result<(), StoreError> {
        self.store.record_operation(operation).await?;
        self.load_operations().await.map(drop)
    }

    /// Makes the first steps of an operation. After an error, the background task tries again.
    pub(crate) async fn work_briefly_on(&self, operation: &Operation) -> Result<(), StoreError> {
        let end = Instant::now() + CALLER_WORK_TIME;
        while self.step(operation).await? == Progress::Unfinished && Instant::now() < end {}
        Ok(())
    }

    pub(crate) async fn wait_until_finished(
        &self,
        operation: &Operation,
    ) -> Result<(), StoreError> {
        while self.load_operations().await?.iter().any(|one| one.operation == *operation) {
            sleep(WAIT_INTERVAL).await;
        }
        Ok(())
    }

    /// One round of the background task. Until `end`, it makes a step of each of this node's
    /// operations in turn. Those that are not in `known` wait for the next round, since their
    /// callers are probably at work on them. It returns what to pass as `known` next time.
    pub(crate) async fn work_on_operations(
        &self,
        known: Vec<Operation>,
        end: Instant,
    ) -> Vec<Operation> {
        // The health check reports a store that cannot be read.
        let Ok(pending) = self.load_operations().await else { return known };
        let ours = pending.into_iter().filter(|one| one.is_ours).map(|one| one.operation);
        let (mut old, new): (VecDeque<_>, VecDeque<_>) = ours.partition(|one| known.contains(one));
        // The order goes on from the last round, so that each operation gets its turn.
        old.make_contiguous().sort_by_key(|one| known.iter().position(|other| other == one));
        let mut failed = Vec::new();
        while Instant::now() < end
            && let Some(operation) = old.pop_front()
        {
            match self.step(&operation).await {
                Ok(Progress::Finished) => {}
                Ok(Progress::Unfinished) => old.push_back(operation),
                // The health check reports a full disk.
                Err(StoreError::LowSpace(_)) => failed.push(operation),
                Err(error) => {
                    tracing::error!(%error, "cannot go on with a cancellation or an erasure now");
                    failed.push(operation);
                }
            }
        }
        old.into_iter().chain(new).chain(failed).collect()
    }

    /// Makes one bounded step. The batches of campaigns come first, so that no delivery can appear
    /// behind the steps that work through the deliveries.
    async fn step(&self, operation: &Operation) -> Result<Progress, StoreError> {
        let (batch, first) = match operation {
            Operation::Cancel { message_id, by } => (
                self.store.next_batch(message_id).await?,
                FirstEvent { event: by.event(), only: None },
            ),
            Operation::Erase { number } => {
                let address = Address::from(number.clone());
                let batch = self.store.batch_concerning(&address).await?;
                (batch, FirstEvent { event: Event::RecipientErased, only: Some(address) })
            }
        };
        if let Some(batch) = batch {
            return self.expand(batch, Some(first)).await.map(|_| Progress::Unfinished);
        }
        let progress = match operation {
            Operation::Cancel { message_id, by } => {
                self.store.cancel_step(operation, message_id, by.event(), now()).await?
            }
            Operation::Erase { number } => self.store.erase_step(number, now()).await?,
        };
        if progress == Progress::Finished {
            self.load_operations().await?;
        }
        Ok(progress)
    }

    /// Runs `work` as a task of its own, so that a caller who disconnects does not leave it half
    /// done.
    pub(crate) async fn run_to_end<T, E, F>(&self, work: impl FnOnce(Self) -> F) -> Result<T, E>
    where
        T: Send + 'static,
        E: From<StoreError> + Send + 'static,
        F: Future<Output = Result<T, E>> + Send + 'static,
    {
        let work = reading_as(current_reader().unwrap_or(Caller::Server), work(self.clone()));
        let task = tokio::spawn(work.in_current_span());
        task.await.unwrap_or_else(|_| Err(StoreError::Closed.into()))
    }
}
