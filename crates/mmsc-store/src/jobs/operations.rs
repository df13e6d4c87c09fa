//! Recording cancellations and erasures, and carrying a cancellation out step by step.
//!
//! Each step is one bounded transaction, and is safe to repeat. So any node can go on with an
//! operation after a crash, and it does no harm if two work on it at once.

use mmsc_core::{Event, Job, MessageId, Named, Operation, Stage, Task, Timestamp};

use crate::jobs::campaign_batches::select_batches;
use crate::messages::bulk_events::{ApplyToEach, DeliveryPage};
use crate::operator::erasure::delete_identity;
use crate::sql::{Row, Sql};
use crate::writer::{Change, ReadSet, Statements, WriteBatch};
use crate::{Result, Store};

/// An operation that is recorded and not finished.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PendingOperation {
    pub operation: Operation,
    /// Whether it is this node's task, because this node has worked on it last or the one that did
    /// is dead.
    pub is_ours: bool,
}

/// What is left of an operation after a step.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    Unfinished,
    Finished,
}

impl Store {
    /// Records an operation, unless the same one is pending, and returns once that is on disk. An
    /// erasure also removes the subscriber's profile and credentials at once.
    pub async fn record_operation(&self, operation: &Operation) -> Result<()> {
        let insert = Sql::new("INSERT INTO operations VALUES (?, ?, '', ?) ON CONFLICT DO NOTHING");
        let insert = insert.bind(operation.id()).bind(self.context.run_id);
        let mut statements = vec![insert.bind(serde_json::to_string(operation)?)];
        let Operation::Erase { number } = operation else {
            return self.writer.commit(Statements(statements)).await;
        };
        statements.extend(delete_identity(number));
        self.writer.commit(Statements(statements)).await?;
        self.context.subscribers.invalidate(number);
        Ok(())
    }

    /// The pending operations of all nodes. A row that cannot be read is left out.
    pub async fn pending_operations(&self) -> Result<Vec<PendingOperation>> {
        let sql = Sql::new(
            "SELECT record, node = ? OR node NOT IN (SELECT id FROM nodes) FROM operations",
        );
        let pending = |row: &Row| {
            Some(PendingOperation { operation: row.record(0).ok()?, is_ours: row.get(1).ok()? })
        };
        let rows = self.database.read(&sql.bind(self.context.run_id)).await?;
        Ok(rows.iter().filter_map(pending).collect())
    }

    /// The number of recipients for whom a message still waits, including those in its batches.
    pub async fn count_waiting(&self, message: &MessageId) -> Result<usize> {
        // One statement reads both, so that a batch which is expanded meanwhile counts once.
        let sql = (select_batches("record, CAST(0 AS BIGINT)").then(" AND address = ?"))
            .bind(message)
            .then(
                " UNION ALL SELECT '', count(*) FROM deliveries WHERE message_id = ? AND stage IN ",
            )
            .bind(message)
            .then_list(Stage::WAITING.map(Stage::name));
        let mut waiting = 0;
        for row in self.database.read(&sql).await? {
            waiting += match row.record(0) {
                Ok(Job { task: Task::Expand(batch), .. }) => batch.recipients.len(),
                _ => row.count(1)? as usize,
            };
            // A large campaign has megabytes of batches, which must not hold up this thread.
            tokio::task::consume_budget().await;
        }
        Ok(waiting)
    }

    /// Applies `event` to the next deliveries of `message`, for the cancellation `operation`. The
    /// message must have no batches left.
    pub async fn cancel_step(
        &self,
        operation: &Operation,
        message: &MessageId,
        event: Event,
        now: Timestamp,
    ) -> Result<Progress> {
        let position = Sql::new("SELECT position FROM operations WHERE id = ?");
        let Some(row) = self.database.read(&position.bind(operation.id())).await?.pop() else {
            return Ok(Progress::Finished);
        };
        let DeliveryPage { tokens, next } = self.delivery_page(message, row.get(0)?).await?;
        self.commit_step(operation, ApplyToEach { tokens, event, now }, next).await
    }

    /// Commits one step of `operation`, together with the `position` that the next step starts at.
    /// Without a position, the operation is finished.
    pub(crate) async fn commit_step(
        &self,
        operation: &Operation,
        change: impl Change,
        position: Option<String>,
    ) -> Result<Progress> {
        let (bookkeeping, progress) = match position {
            Some(position) => {
                let update = Sql::new("UPDATE operations SET node = ?, position = ? WHERE id = ?");
                (update.bind(self.context.run_id).bind(position), Progress::Unfinished)
            }
            None => (Sql::new("DELETE FROM operations WHERE id = ?"), Progress::Finished),
        };
        let bookkeeping = bookkeeping.bind(operation.id());
        self.writer.commit(Step { change, bookkeeping }).await.map(|()| progress)
    }
}

/// The change that makes one step of an operation, and updates the operation's row.
struct Step<C> {
    change: C,
    bookkeeping: Sql,
}

impl<C: Change> Change for Step<C> {
    type Outcome = ();

    fn declare_reads(&self, reads: &mut ReadSet) {
        self.change.declare_reads(reads);
    }

    fn apply(&self, batch: &mut WriteBatch) {
        self.change.apply(batch);
        batch.statements.push(self.bookkeeping.clone());
    }
}
