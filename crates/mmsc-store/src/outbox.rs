//! Taking jobs from the outbox, and saying what became of them.

use std::time::Duration;

use mmsc_core::{Destination, Effect, Handover, Job, JobId, LinkId, Outcome, Timestamp};

use crate::sql::{Row, Sql, Value};
use crate::writer::{Change, Needs, Statements, WriteBatch};
use crate::{Result, Store};

/// A job that is ours for a while. If we do not settle it in that time, it is taken again.
#[derive(Debug, Clone)]
pub struct Lease {
    pub job: Job,
    /// How often it has been postponed.
    pub failures: u32,
}

/// What waits for one link.
#[derive(Debug, Clone)]
pub struct Queue {
    pub link: String,
    pub depth: u64,
    pub oldest: Option<Timestamp>,
}

impl Store {
    /// It reads an index of the whole outbox.
    pub async fn queues(&self) -> Result<Vec<Queue>> {
        let sql = Sql::new("SELECT link, count(*), min(queued_at) FROM outbox GROUP BY link");
        let queue =
            |row: &Row| Ok(Queue { link: row.get(0)?, depth: row.count(1)?, oldest: row.time(2)? });
        self.database.read(&sql).await?.iter().map(queue).collect()
    }

    /// Takes up to `limit` jobs of a link that are due, the most urgent first.
    pub async fn lease(
        &self,
        link: &LinkId,
        limit: usize,
        now: Timestamp,
        term: Duration,
    ) -> Result<Vec<Lease>> {
        // Naming the priorities lets the index skip the jobs that are not yet due.
        let due = Sql::new(
            "WITH taken AS MATERIALIZED (SELECT id FROM outbox \
             WHERE link = ? AND priority IN (0, 1, 2, 3) AND due <= ?",
        );
        let take = self.and_unleased(due.bind(link.to_string()).bind(now), now).then(
            " ORDER BY priority, due LIMIT ? FOR UPDATE SKIP LOCKED) \
             UPDATE outbox SET leased_by = ?, leased_until = ? \
             WHERE id IN (SELECT id FROM taken) RETURNING record, failures, due",
        );
        let mut rows =
            self.writer.run(take.bind(limit).bind(self.context.run).bind(now + term)).await?;
        rows.sort_by_key(|row| row.time(2).ok());
        let mut leases: Vec<_> = rows.iter().filter_map(lease).collect();
        leases.sort_by_key(|lease| lease.job.rank());
        Ok(leases)
    }

    /// Ends leases whose jobs were not tried, without waiting for the disk.
    pub async fn give_back(&self, leases: impl IntoIterator<Item = Lease>) {
        let ids: Vec<_> = leases.into_iter().map(|lease| lease.job.id()).collect();
        self.writer.commit_nowait(Statements(end_leases(self.context.run, &ids))).await;
    }

    /// Takes the oldest job that waits for `destination`.
    pub async fn lease_for(
        &self,
        destination: &Destination,
        now: Timestamp,
        term: Duration,
    ) -> Result<Option<Lease>> {
        loop {
            // Most polls find nothing, and those need not trouble the writer.
            let due = Sql::new("SELECT id FROM outbox WHERE address = ? AND link = ? AND due <= ?");
            let due = due.bind(destination.address()).bind(destination.link().to_string());
            let oldest = self.and_unleased(due.bind(now), now).then(" ORDER BY due LIMIT 1");
            let Some(found) = self.database.read(&oldest).await?.pop() else { return Ok(None) };
            let take = Sql::new("UPDATE outbox SET leased_by = ?, leased_until = ? WHERE id = ?");
            let take = take.bind(self.context.run).bind(now + term).bind(found.get::<&str>(0)?);
            let take = self.and_unleased(take, now).then(" RETURNING record, failures");
            let taken = self.writer.run(take).await?;
            if let Some(lease) = taken.first().and_then(lease) {
                return Ok(Some(lease));
            }
        }
    }

    /// A lease ends with its term, or with its process.
    fn and_unleased(&self, sql: Sql, now: Timestamp) -> Sql {
        sql.then(
            " AND (leased_until <= ? OR leased_by NOT IN (SELECT id FROM nodes UNION SELECT ?))",
        )
        .bind(now)
        .bind(self.context.run)
    }

    /// When the next postponed job of a link is due.
    pub async fn next_job(&self, link: &LinkId, now: Timestamp) -> Result<Option<Timestamp>> {
        let sql = Sql::new(
            "SELECT min(due) FROM outbox WHERE link = ? AND priority IN (0, 1, 2, 3) AND due > ?",
        );
        let rows = self.database.read(&sql.bind(link.to_string()).bind(now)).await?;
        rows.first().map_or(Ok(None), |row| row.time(0))
    }

    /// Queues a job that no delivery has called for, and returns once it is on disk.
    pub async fn enqueue(&self, job: Job, now: Timestamp) -> Result<()> {
        self.writer.commit(Enqueue { job, now }).await
    }

    /// Ends a lease, without waiting for the disk. If a crash loses this, the job is sent again.
    pub async fn settle(&self, job: Job, outcome: Outcome, now: Timestamp) {
        self.writer.commit_nowait(Settle { job, outcome, now }).await;
    }
}

pub(crate) fn end_leases(run: i64, ids: &[JobId]) -> Vec<Sql> {
    let sql = Sql::new("UPDATE outbox SET leased_until = 0 WHERE leased_by = ? AND id IN (..)");
    sql.bind(run).with_keys(ids)
}

/// A job that cannot be read keeps its lease, and so stays out of the others' way.
fn lease(row: &Row) -> Option<Lease> {
    let read = || Ok(Lease { job: row.record(0)?, failures: row.get::<i64>(1)? as u32 });
    read().inspect_err(|error: &crate::Error| tracing::error!(%error, "a job is set aside")).ok()
}

struct Enqueue {
    job: Job,
    now: Timestamp,
}

impl Change for Enqueue {
    type Outcome = ();

    fn apply(&self, batch: &mut WriteBatch) {
        batch.carry_out([Effect::Enqueue(Box::new(self.job.clone()))], self.now);
    }
}

struct Settle {
    job: Job,
    outcome: Outcome,
    now: Timestamp,
}

impl Change for Settle {
    type Outcome = ();

    fn needs(&self, needs: &mut Needs) {
        needs.deliveries.insert(self.job.token.clone());
    }

    fn apply(&self, batch: &mut WriteBatch) {
        let Self { job, outcome, now } = self;
        // An update, so that a job which was withdrawn meanwhile does not come back.
        match outcome {
            Outcome::Postponed { until, .. } => {
                let postpone = Sql::new(
                    "UPDATE outbox SET due = ?, failures = failures + 1, leased_until = 0 WHERE id = ?",
                );
                batch.statements.push(postpone.bind(*until).bind(&job.id()));
            }
            Outcome::Sent(Handover::Unacknowledged(wait)) => {
                let repeat = Sql::new(
                    "UPDATE outbox SET due = ?, record = ?, failures = 0, leased_until = 0 WHERE id = ?",
                );
                let record = Value::record(&Job { sends: job.sends + 1, ..job.clone() });
                batch.statements.extend(
                    record.map(|record| repeat.bind(*now + *wait).bind(record).bind(&job.id())),
                );
            }
            _ => batch.carry_out([Effect::Withdraw(job.id())], *now),
        }
        if let Some(event) = outcome.event(job, *now) {
            batch.apply(&job.token, event, *now);
        }
    }
}
