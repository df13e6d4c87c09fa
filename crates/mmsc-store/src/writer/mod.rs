//! The one task that writes to the database, using group commit.
//!
//! For each batch it begins a transaction, reads the rows that the changes need, lets each change
//! work on them in memory, writes the result with one statement per table, and commits. A change
//! thus sees those before it, and nothing can come between its reading and its writing.

mod after_commit;
mod batch;
mod context;
mod entries;
mod events;
mod mmboxes;
mod profiles;
mod read_set;
mod request;
pub(crate) mod sessions;
mod tables;

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

pub use after_commit::Observer;
pub(crate) use batch::WriteBatch;
pub(crate) use context::Context;
use mmsc_core::{JobId, Live, Policy};
pub(crate) use read_set::ReadSet;
pub(crate) use request::{Change, Statements};
use request::{Pending, Request};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout_at};

use crate::bodies::{BodyStore, DroppedBodies};
use crate::queue::lease::end_leases;
use crate::sql::{Connection, Database, Row, Sql};
use crate::{Error, Result};

/// The number of requests that may wait for the writer.
const QUEUE_CAPACITY: usize = 4096;

/// Once this many requests are queued, optional changes are dropped instead of queued.
const MAX_QUEUED_FOR_OPTIONAL: usize = 1024;

/// The maximum number of requests in one transaction.
const MAX_BATCH_SIZE: usize = 256;

/// How long a batch that no caller is waiting for is held back, so that more changes can share its
/// commit.
const LINGER: Duration = Duration::from_millis(10);

/// Once a batch has taken this long, callers get an error instead of waiting behind it.
const STALL_TIMEOUT: Duration = Duration::from_secs(10);

/// The maximum number of retries of a batch after conflicts with other nodes' transactions.
const MAX_CONFLICT_RETRIES: usize = 16;

/// The number of commits whose dropped bodies may wait for their space to be freed.
const RECLAIM_QUEUE_CAPACITY: usize = 1024;

/// The sending end of the writer's queue, through which operations submit their changes.
pub(crate) struct WriteQueue {
    queue: mpsc::Sender<Request>,
}

impl WriteQueue {
    pub(crate) fn new(
        database: Database,
        bodies: BodyStore,
        context: Arc<Context>,
    ) -> (Self, Writer) {
        let (queue, requests) = mpsc::channel(QUEUE_CAPACITY);
        (Self { queue }, Writer { requests, database, bodies, context })
    }

    /// Returns once the change is on disk.
    pub(crate) async fn commit<C: Change>(&self, change: C) -> Result<C::Outcome> {
        self.send_and_wait(|reply| Request::Change(Box::new(Pending::new(change, Some(reply)))))
            .await?
    }

    /// Queues a change without waiting for its commit, so a crash may lose it. It is still applied
    /// before the changes that are queued later.
    pub(crate) async fn commit_nowait(&self, change: impl Change) {
        // This fails only if the store is closed. Callers accept that loss as they do a crash.
        let _ = self.queue.send(Request::Change(Box::new(Pending::new(change, None)))).await;
    }

    /// Like [`WriteQueue::commit_nowait`], but drops the change if the writer is busy.
    pub(crate) fn commit_nowait_if_room(&self, change: impl Change) {
        if self.queue.capacity() > QUEUE_CAPACITY - MAX_QUEUED_FOR_OPTIONAL {
            let _ = self.queue.try_send(Request::Change(Box::new(Pending::new(change, None))));
        }
    }

    /// Returns once all changes that were queued earlier are committed.
    pub(crate) async fn flush(&self) -> Result<()> {
        self.commit(Statements(Vec::new())).await
    }

    /// Runs a statement after the changes of its batch, and returns once it is on disk.
    pub(crate) async fn run(&self, sql: Sql) -> Result<Vec<Row>> {
        self.send_and_wait(|reply| Request::Statement { sql, rows: Vec::new(), reply }).await?
    }

    pub(crate) async fn stop(&self) {
        // The reply is never sent: it is dropped when the task is done.
        let _ = self.send_and_wait(Request::Stop).await;
    }

    async fn send_and_wait<T>(
        &self,
        request: impl FnOnce(oneshot::Sender<T>) -> Request,
    ) -> Result<T> {
        let (reply, answer) = oneshot::channel();
        self.queue.send(request(reply)).await.map_err(|_| Error::Closed)?;
        answer.await.map_err(|_| Error::Closed)
    }
}

/// The store's only writer. Nothing is written until [`Writer::run`] is polled.
#[must_use]
pub struct Writer {
    requests: mpsc::Receiver<Request>,
    database: Database,
    bodies: BodyStore,
    context: Arc<Context>,
}

impl Writer {
    /// Commits changes until the store is closed. Each transaction uses the `policy` that is
    /// current when it starts. If this returns or panics earlier, the store can write nothing more.
    pub async fn run(self, policy: Live<Arc<Policy>>, observer: Box<Observer>) {
        let Self { requests, database, bodies, context } = self;
        let (reclaimer, dropped) = mpsc::channel(RECLAIM_QUEUE_CAPACITY);
        let committer = Committer {
            database,
            connection: None,
            reclaimer,
            context,
            policy,
            observer,
            unclaimed: Vec::new(),
        };
        // A task of its own keeps the file operations from delaying a commit.
        let mut reclaiming = JoinSet::new();
        let to_reclaim = bodies.clone();
        reclaiming.spawn(async move { to_reclaim.reclaim(dropped).await });
        tokio::select! {
            biased;
            () = committer.run(requests) => reclaiming.detach_all(),
            _ = reclaiming.join_next() => tracing::error!("the task that frees bodies has died"),
            () = bodies.failed() => tracing::error!("the thread that writes bodies has died"),
        }
    }
}

/// The state of a running [`Writer`].
struct Committer {
    database: Database,
    connection: Option<Connection>,
    reclaimer: mpsc::Sender<DroppedBodies>,
    context: Arc<Context>,
    policy: Live<Arc<Policy>>,
    observer: Box<Observer>,
    /// The jobs that may be leased although no link has them, because their link stopped or their
    /// commit seemed to fail. The next transaction releases them.
    unclaimed: Vec<JobId>,
}

impl Committer {
    async fn run(mut self, mut queue: mpsc::Receiver<Request>) {
        let (mut stop_requests, mut held) = (Vec::new(), VecDeque::new());
        while let Some(mut requests) = next_batch(&mut queue, &mut held).await {
            stop_requests
                .extend(requests.extract_if(.., |request| matches!(request, Request::Stop(_))));
            if !stop_requests.is_empty() {
                queue.close();
            }
            tokio::select! {
                biased;
                () = self.commit_or_split(requests) => {}
                never = refuse_while_stalled(&mut queue, &mut held) => match never {},
            }
        }
    }

    /// Commits a batch. If that fails, it splits the batch and tries each half, so that one bad
    /// change does not fail the others.
    async fn commit_or_split(&mut self, requests: Vec<Request>) {
        let (mut waiting, mut conflicts) = (vec![requests], 0);
        while let Some(mut requests) = waiting.pop() {
            self.context.writer_is_beginning.store(true, Ordering::Relaxed);
            let begun = self.begin().await;
            self.context.writer_is_beginning.store(false, Ordering::Relaxed);
            let connection = match begun {
                Ok(connection) => connection,
                Err(error) => return fail(waiting.into_iter().flatten().chain(requests), &error),
            };
            match self.commit(connection, &mut requests).await {
                Ok(()) => requests.into_iter().for_each(|request| request.answer(Ok(()))),
                Err(error) if error.is_conflict() && conflicts < MAX_CONFLICT_RETRIES => {
                    conflicts += 1;
                    waiting.push(requests);
                }
                Err(error) if error.affects_all_writes() => {
                    return fail(waiting.into_iter().flatten().chain(requests), &error);
                }
                Err(_) if requests.len() > 1 => {
                    waiting.extend([requests.split_off(requests.len() / 2), requests])
                }
                Err(error) => fail(requests, &error),
            }
        }
    }

    async fn begin(&mut self) -> Result<Connection> {
        // The server may have closed the connection since the last commit. Then try a new one.
        if let Some(mut existing) = self.connection.take() {
            match self.database.with_timeout(existing.begin()).await {
                Ok(()) => return Ok(existing),
                Err(Error::Locked) => {
                    self.connection = Some(existing);
                    return Err(Error::Locked);
                }
                Err(_) => existing.discard().await,
            }
        }
        let mut fresh = self.database.connect_writer().await?;
        let begin = async {
            fresh.configure_for_writer().await?;
            fresh.begin().await
        };
        match self.database.with_timeout(begin).await {
            Ok(()) => Ok(fresh),
            Err(error) => {
                // An SQLite connection that was opened read-only would stay so.
                fresh.discard().await;
                Err(error)
            }
        }
    }

    async fn commit(&mut self, mut connection: Connection, requests: &mut [Request]) -> Result<()> {
        let policy = self.policy.get();
        let mut batch = WriteBatch::new(&self.context, &policy.delivery);
        let transaction = async {
            connection.run_all(end_leases(self.context.run_id, &self.unclaimed)).await?;
            transact(&mut connection, &mut batch, requests).await
        };
        match self.database.with_timeout(transaction).await {
            Ok(()) => {
                self.connection = Some(connection);
                self.unclaimed.clear();
                let dropped = batch.after_commit(&self.observer, &mut self.unclaimed);
                if !dropped.is_empty() {
                    // If the queue is full, the sweep frees these bodies later.
                    let _ = self.reclaimer.try_send(dropped);
                }
                Ok(())
            }
            Err(error) => {
                self.context.recent.clear_deliveries();
                self.unclaimed.extend(
                    batch
                        .leased
                        .into_keys()
                        .take(QUEUE_CAPACITY.saturating_sub(self.unclaimed.len())),
                );
                connection.discard().await;
                Err(error)
            }
        }
    }
}

async fn transact(
    connection: &mut Connection,
    batch: &mut WriteBatch<'_>,
    requests: &mut [Request],
) -> Result<()> {
    let mut reads = ReadSet::default();
    requests
        .iter_mut()
        .filter_map(Request::change)
        .for_each(|change| change.declare_reads(&mut reads));
    tables::read(connection, reads, batch).await?;
    if !batch.stored_confirmations.is_empty() {
        // A retry may write nothing, and the first attempt may not have reached the standby.
        batch.statements.extend(Statements::barrier(batch.context.run_id).0);
    }
    requests.iter_mut().filter_map(Request::change).for_each(|change| change.apply(batch));
    batch.lease_new_jobs();
    tables::write(connection, batch).await?;
    for request in requests {
        if let Request::Statement { sql, rows, .. } = request {
            *rows = connection.run(sql).await?;
        }
    }
    connection.commit().await
}

/// Runs beside a batch. If that stalls, this fails the requests that callers wait for, and keeps
/// the others in `held`, since nobody would repeat them.
async fn refuse_while_stalled(
    queue: &mut mpsc::Receiver<Request>,
    held: &mut VecDeque<Request>,
) -> Infallible {
    sleep(STALL_TIMEOUT).await;
    while held.len() < QUEUE_CAPACITY
        && let Some(request) = queue.recv().await
    {
        if request.is_awaited() && !matches!(request, Request::Stop(_)) {
            request.answer(Err(Error::Timeout));
        } else {
            held.push_back(request);
        }
    }
    std::future::pending().await
}

async fn next_batch(
    queue: &mut mpsc::Receiver<Request>,
    held: &mut VecDeque<Request>,
) -> Option<Vec<Request>> {
    if !held.is_empty() {
        return Some(held.drain(..held.len().min(MAX_BATCH_SIZE)).collect());
    }
    let mut requests = Vec::new();
    queue.recv_many(&mut requests, MAX_BATCH_SIZE).await;
    let deadline = Instant::now() + LINGER;
    while (1..MAX_BATCH_SIZE).contains(&requests.len()) && !requests.iter().any(Request::is_awaited)
    {
        let room = MAX_BATCH_SIZE - requests.len();
        if !matches!(timeout_at(deadline, queue.recv_many(&mut requests, room)).await, Ok(1..)) {
            break;
        }
    }
    (!requests.is_empty()).then_some(requests)
}

fn fail(requests: impl IntoIterator<Item = Request>, error: &Error) {
    tracing::error!(%error, "cannot write to the store");
    requests.into_iter().for_each(|request| request.answer(Err(error.clone())));
}
