//! Taking jobs from the outbox, and saying what became of them.

use std::time::Duration;

use mmsc_core::{
    Destination, Effect, Event, Handover, Happening, Job, JobId, LinkId, News, Status, Task,
    Timestamp,
};

use crate::sql::{Row, Sql, Value};
use crate::writer::{Change, Draft, Needs, Statements};
use crate::{Result, Store};

/// A job that is ours for a while. If we do not settle it in that time, it is taken again.
#[derive(Debug, Clone)]
pub struct Lease {
    pub job: Job,
    /// How often it has been postponed.
    pub failures: u32,
}

#[derive(Debug, Clone)]
pub enum Outcome {
    Sent(Handover),
    Postponed {
        until: Timestamp,
        reason: String,
    },
    /// The other side will never take it.
    Refused {
        reason: String,
    },
    GivenUp {
        reason: String,
    },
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
        let sql = Sql::new(
            "WITH taken AS MATERIALIZED ( \
                 SELECT id FROM outbox \
                 WHERE link = ? AND priority IN (0, 1, 2, 3) AND due <= ? \
                     AND (leased_until <= ? OR leased_by NOT IN (SELECT id FROM nodes UNION SELECT ?)) \
                 ORDER BY priority, due LIMIT ? FOR UPDATE SKIP LOCKED) \
             UPDATE outbox SET leased_by = ?, leased_until = ? \
             WHERE id IN (SELECT id FROM taken) RETURNING record, failures, due",
        );
        let sql = sql.bind(link.to_string()).bind(now).bind(now).bind(self.run).bind(limit);
        let mut rows = self.writer.run(sql.bind(self.run).bind(now + term)).await?;
        rows.sort_by_key(|row| row.time(2).ok());
        let mut leases: Vec<_> = rows.iter().filter_map(lease).collect();
        leases.sort_by_key(|lease| lease.job.rank());
        Ok(leases)
    }

    /// Ends leases whose jobs were not tried, without waiting for the disk.
    pub async fn give_back(&self, leases: impl IntoIterator<Item = Lease>) {
        let ids: Vec<_> = leases.into_iter().map(|lease| lease.job.id()).collect();
        self.writer.mark(Statements(end_leases(self.run, &ids))).await;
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
            let oldest = Sql::new(
                "SELECT id FROM outbox WHERE address = ? AND link = ? AND due <= ? \
                     AND (leased_until <= ? OR leased_by NOT IN (SELECT id FROM nodes UNION SELECT ?)) \
                 ORDER BY due LIMIT 1",
            );
            let oldest = oldest.bind(destination.address()).bind(destination.link().to_string());
            let found = self.database.read(&oldest.bind(now).bind(now).bind(self.run)).await?;
            let Some(found) = found.first() else { return Ok(None) };
            let take = Sql::new(
                "UPDATE outbox SET leased_by = ?, leased_until = ? \
                 WHERE id = ? \
                     AND (leased_until <= ? OR leased_by NOT IN (SELECT id FROM nodes UNION SELECT ?)) \
                 RETURNING record, failures",
            );
            let take = take.bind(self.run).bind(now + term).bind(found.get::<&str>(0)?);
            let taken = self.writer.run(take.bind(now).bind(self.run)).await?;
            if let Some(lease) = taken.first().and_then(lease) {
                return Ok(Some(lease));
            }
        }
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
        self.writer.mark(Settle { job, outcome, now }).await;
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

    fn apply(&self, draft: &mut Draft) {
        draft.carry_out([Effect::Enqueue(Box::new(self.job.clone()))], self.now);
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

    fn apply(&self, draft: &mut Draft) {
        let Self { job, outcome, now } = self;
        // An update, so that a job which was withdrawn meanwhile does not come back.
        match outcome {
            Outcome::Postponed { until, .. } => {
                let postpone = Sql::new(
                    "UPDATE outbox SET due = ?, failures = failures + 1, leased_until = 0 WHERE id = ?",
                );
                draft.statements.push(postpone.bind(*until).bind(&job.id()));
            }
            Outcome::Sent(Handover::Unacknowledged(wait)) => {
                let repeat = Sql::new(
                    "UPDATE outbox SET due = ?, record = ?, failures = 0, leased_until = 0 WHERE id = ?",
                );
                let record = Value::record(&Job { sends: job.sends + 1, ..job.clone() });
                draft.statements.extend(
                    record.map(|record| repeat.bind(*now + *wait).bind(record).bind(&job.id())),
                );
            }
            _ => draft.carry_out([Effect::Withdraw(job.id())], *now),
        }
        if let Some(event) = self.event() {
            draft.apply(&job.token, event, *now);
        }
    }
}

impl Settle {
    fn event(&self) -> Option<Event> {
        let result = match &self.outcome {
            Outcome::Refused { reason } if self.job.task == Task::Send => {
                let is_recipient = matches!(self.job.destination, Destination::Provider { .. });
                let status = if is_recipient { Status::Rejected } else { Status::Unreachable };
                return Some(Event::Reported(News::new(status, self.now).because(reason)));
            }
            Outcome::Sent(handover) => Ok(*handover),
            Outcome::Postponed { reason, .. }
            | Outcome::Refused { reason }
            | Outcome::GivenUp { reason } => Err(reason.clone()),
        };
        Some(Event::Noted(match (&self.job.task, result) {
            (Task::Notify(_) | Task::Invite(_), Ok(_)) => return Some(Event::Notified),
            (Task::Notify(_) | Task::Invite(_), Err(why)) => Happening::NotificationFailed(why),
            (Task::Send, Ok(handover)) => return Some(Event::Handed(handover)),
            (Task::Send, Err(why)) => Happening::NotSent(why),
            (Task::Report(_) | Task::ReadReport(_) | Task::Bounce(_), result) => {
                result.map_or_else(Happening::ReportFailed, |_| Happening::ReportSent)
            }
            (Task::Recall, result) => {
                result.map_or_else(Happening::RecallFailed, |_| Happening::RecallSent)
            }
            (Task::Route, Err(why)) => Happening::LookupFailed(why),
            (Task::Route | Task::Answer(_) | Task::Expand(_), _) => return None,
        }))
    }
}
