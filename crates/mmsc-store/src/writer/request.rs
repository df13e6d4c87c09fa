//! The requests in the writer's queue, and the trait that every change implements.

use tokio::sync::oneshot;

use super::batch::WriteBatch;
use super::read_set::ReadSet;
use crate::Result;
use crate::sql::{Row, Sql};

/// A write operation that the writer applies to a batch, inside a transaction.
pub(crate) trait Change: Send + 'static {
    type Outcome: Send;

    /// Adds the keys of the rows that [`Change::apply`] looks at.
    fn declare_reads(&self, _: &mut ReadSet) {}

    /// Makes the change in memory. If the transaction fails, it may be called again.
    fn apply(&self, batch: &mut WriteBatch) -> Self::Outcome;
}

type Reply<T> = oneshot::Sender<Result<T>>;

/// One item in the writer's queue.
pub(super) enum Request {
    Change(Box<dyn AnyChange>),
    Statement { sql: Sql, rows: Vec<Row>, reply: Reply<Vec<Row>> },
    Stop(oneshot::Sender<()>),
}

impl Request {
    pub(super) fn change(&mut self) -> Option<&mut dyn AnyChange> {
        match self {
            Self::Change(change) => Some(change.as_mut()),
            _ => None,
        }
    }

    pub(super) fn is_awaited(&self) -> bool {
        !matches!(self, Self::Change(change) if !change.is_awaited())
    }

    /// Sends the result to the caller. It is not an error if the caller has stopped waiting.
    pub(super) fn answer(self, committed: Result<()>) {
        match self {
            Self::Change(change) => change.answer(committed),
            Self::Statement { rows, reply, .. } => _ = reply.send(committed.map(|()| rows)),
            Self::Stop(reply) => drop(reply),
        }
    }
}

/// A [`Pending`] change with its type erased, so that different changes can share the queue.
pub(super) trait AnyChange: Send {
    fn declare_reads(&self, reads: &mut ReadSet);
    fn apply(&mut self, batch: &mut WriteBatch);
    fn is_awaited(&self) -> bool;
    fn answer(self: Box<Self>, committed: Result<()>);
}

/// A queued change. Once applied, it keeps its outcome until the commit allows the reply.
pub(super) struct Pending<C: Change> {
    change: C,
    outcome: Option<C::Outcome>,
    reply: Option<Reply<C::Outcome>>,
}

impl<C: Change> Pending<C> {
    pub(super) fn new(change: C, reply: Option<Reply<C::Outcome>>) -> Self {
        Self { change, outcome: None, reply }
    }
}

impl<C: Change> AnyChange for Pending<C> {
    fn declare_reads(&self, reads: &mut ReadSet) {
        self.change.declare_reads(reads);
    }

    fn apply(&mut self, batch: &mut WriteBatch) {
        self.outcome = Some(self.change.apply(batch));
    }

    fn is_awaited(&self) -> bool {
        self.reply.is_some()
    }

    fn answer(self: Box<Self>, committed: Result<()>) {
        let Self { outcome, reply, .. } = *self;
        if let (Some(reply), Some(result)) = (reply, committed.map(|()| outcome).transpose()) {
            let _ = reply.send(result);
        }
    }
}

/// A change that consists of plain statements and reads nothing. They run in one transaction.
pub(crate) struct Statements(pub(crate) Vec<Sql>);

impl Statements {
    /// A real write that leaves nothing behind. PostgreSQL waits for its synchronous standby only
    /// in a transaction that has written. No node has a negative ID.
    pub(crate) fn barrier(run_id: i64) -> Self {
        let texts = ["INSERT INTO nodes VALUES (?, 0)", "DELETE FROM nodes WHERE id = ?"];
        Self(texts.map(|text| Sql::new(text).bind(-run_id)).into())
    }
}

impl Change for Statements {
    type Outcome = ();

    fn apply(&self, batch: &mut WriteBatch) {
        batch.statements.extend(self.0.iter().cloned());
    }
}
