//! What the writer is asked to do.

use tokio::sync::oneshot;

use super::batch::WriteBatch;
use super::needs::Needs;
use crate::Result;
use crate::sql::{Row, Sql};

/// A change to the store, as data.
pub(crate) trait Change: Send + 'static {
    type Outcome: Send;

    /// Names the rows that [`Change::apply`] looks at.
    fn needs(&self, _: &mut Needs) {}

    /// Makes the change in memory. If the transaction fails, it may be called again.
    fn apply(&self, batch: &mut WriteBatch) -> Self::Outcome;
}

type Reply<T> = oneshot::Sender<Result<T>>;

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

    /// Whoever asked may have stopped waiting, so a reply that finds nobody is no fault.
    pub(super) fn answer(self, committed: Result<()>) {
        match self {
            Self::Change(change) => change.answer(committed),
            Self::Statement { rows, reply, .. } => _ = reply.send(committed.map(|()| rows)),
            Self::Stop(reply) => drop(reply),
        }
    }
}

/// A [`Pending`] change of any type.
pub(super) trait AnyChange: Send {
    fn needs(&self, needs: &mut Needs);
    fn apply(&mut self, batch: &mut WriteBatch);
    fn is_awaited(&self) -> bool;
    fn answer(self: Box<Self>, committed: Result<()>);
}

/// A change, and its outcome while that waits for the commit.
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
    fn needs(&self, needs: &mut Needs) {
        self.change.needs(needs);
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

/// A change that reads nothing. Its statements are in one transaction.
pub(crate) struct Statements(pub(crate) Vec<Sql>);

impl Change for Statements {
    type Outcome = ();

    fn apply(&self, batch: &mut WriteBatch) {
        batch.statements.extend(self.0.iter().cloned());
    }
}
