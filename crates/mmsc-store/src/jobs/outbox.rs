//! Leasing jobs from the outbox, and recording what became of them.

use std::time::Duration;

use mmsc_core::{Destination, Effect, Handover, Job, LinkId, Outcome, Sent, Timestamp};

use crate::queue::lease::{Lane, Lease, end_leases};
use crate::sql::{Row, Sql, Value};
use crate::writer::{Change, ReadSet, Statements, WriteBatch};
use crate::{JobReceiver, Result, Store, set_aside};

/// Which of a link's due jobs to lease.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LeaseQuery {
    pub lane: Lane,
    /// Jobs that are more urgent than this rank are passed over. With 0, none are.
    pub first_rank: u8,
    pub limit: usize,
}

/// The size and age of one link's queue in the outbox.
#[derive(Debug, Clone)]
pub struct QueueSize {
    pub link: String,
    /// The number of jobs, without the damaged ones.
    pub depth: u64,
    /// When the oldest of them was queued.
    pub oldest: Option<Timestamp>,
    /// The number of them that have failed, and wait for another attempt.
    pub retries: u64,
    /// When the oldest of the others was queued.
    pub oldest_untried: Option<Timestamp>,
    /// The number of jobs that are set aside because they cannot be read.
    pub damaged: u64,
}

impl Store {
    /// Counts the jobs of every link. It reads an index of the whole outbox.
    pub async fn queues(&self) -> Result<Vec<QueueSize>> {
        let sql = Sql::new(
            "SELECT link, count(*), min(CASE WHEN priority < 8 THEN queued_at END), \
             count(CASE WHEN priority >= 8 THEN 1 END), count(CASE WHEN priority >= 4 THEN 1 END), \
             min(CASE WHEN priority < 4 THEN queued_at END) FROM outbox GROUP BY link",
        );
        let queue = |row: &Row| {
            let damaged = row.count(3)?;
            let depth = row.count(1)? - damaged;
            let (retries, oldest_untried) = (row.count(4)? - damaged, row.time(5)?);
            Ok(QueueSize {
                link: row.get(0)?,
                depth,
                oldest: row.time(2)?,
                retries,
                oldest_untried,
                damaged,
            })
        };
        self.database.read(&sql).await?.iter().map(queue).collect()
    }

    /// Makes the caller the receiver of this link's new jobs, replacing any earlier receiver.
    pub fn receive_jobs(&self, link: LinkId, lease_term: Duration) -> JobReceiver {
        self.context.wakeups.open_handoff(link, lease_term)
    }

    /// Leases due jobs of a link for `term`. The most urgent come first, and then the oldest.
    pub async fn lease(
        &self,
        link: &LinkId,
        LeaseQuery { lane, first_rank, limit }: LeaseQuery,
        now: Timestamp,
        term: Duration,
    ) -> Result<Vec<Lease>> {
        // Each priority is one range of the index, so that no plan needs to sort or to join, which
        // PostgreSQL does if the table was small when it was analysed. Both databases run the
        // parts of a UNION ALL in order, and stop at the limit.
        let take = Sql::new(
            "UPDATE outbox SET leased_by = ?, leased_until = ? \
             WHERE id = ANY (ARRAY(SELECT id FROM (",
        );
        let mut take = take.bind(self.context.run_id).bind(now + term);
        for (index, priority) in lane.priorities(first_rank).enumerate() {
            let due = (take.then(if index == 0 { "" } else { " UNION ALL " }))
                .then("SELECT id FROM (SELECT id FROM outbox WHERE link = ? AND priority = ? AND due <= ?")
                .bind(link.to_string())
                .bind(priority)
                .bind(now);
            take = (self.and_unleased(due, now))
                .then(" ORDER BY due LIMIT ? FOR UPDATE SKIP LOCKED) AS one_priority")
                .bind(limit);
        }
        let take =
            take.then(") AS due_jobs LIMIT ?)) RETURNING record, failures, id, due").bind(limit);
        loop {
            let mut rows = self.writer.run(take.clone()).await?;
            rows.sort_by_key(|row| row.time(3).ok());
            let mut leases = self.read_leases(&rows, lane).await?;
            leases.sort_by_key(|lease| lease.job.rank());
            // The caller takes a short list to mean that nothing else is due.
            if leases.len() < rows.len() {
                self.release(link, leases).await;
            } else {
                return Ok(leases);
            }
        }
    }

    /// Ends leases whose jobs were not tried, without waiting for the disk.
    pub async fn release(&self, link: &LinkId, leases: Vec<Lease>) {
        let ids: Vec<_> = leases.into_iter().map(|lease| lease.job.id()).collect();
        if !ids.is_empty() {
            self.writer.commit_nowait(Statements(end_leases(self.context.run_id, &ids))).await;
            self.context.wakeups.wake_link(link);
        }
    }

    /// Ends every lease that this process has on a link's jobs, without waiting for the disk. It
    /// reads the link's whole queue, and is meant for when the link's task has died.
    pub async fn release_all(&self, link: &LinkId) {
        let release = Sql::new(
            "UPDATE outbox SET leased_until = 0 WHERE link = ? AND leased_by = ? AND leased_until > 0",
        );
        let release = release.bind(link.to_string()).bind(self.context.run_id);
        self.writer.commit_nowait(Statements(vec![release])).await;
    }

    /// Leases the oldest job that waits for `destination`.
    pub async fn lease_for(
        &self,
        destination: &Destination,
        now: Timestamp,
        term: Duration,
    ) -> Result<Option<Lease>> {
        loop {
            // Most polls find nothing, so check with a read before using the writer.
            let due = Sql::new(
                "SELECT id FROM outbox WHERE address = ? AND link = ? AND due <= ? AND priority + 0 < 8",
            );
            let due = due.bind(destination.address()).bind(destination.link().to_string());
            let oldest = self.and_unleased(due.bind(now), now).then(" ORDER BY due LIMIT 1");
            let Some(found) = self.database.read(&oldest).await?.pop() else { return Ok(None) };
            let take = Sql::new("UPDATE outbox SET leased_by = ?, leased_until = ? WHERE id = ?");
            let take = take.bind(self.context.run_id).bind(now + term).bind(found.get::<&str>(0)?);
            let take = self.and_unleased(take, now).then(" RETURNING record, failures, id");
            let taken = self.writer.run(take).await?;
            if let Some(lease) = self.read_leases(&taken, Lane::Untried).await?.pop() {
                return Ok(Some(Lease { lane: Lane::after(lease.failures), ..lease }));
            }
        }
    }

    /// Reads rows of `record, failures, id`, and sets aside the jobs that cannot be parsed.
    pub(super) async fn read_leases(&self, rows: &[Row], lane: Lane) -> Result<Vec<Lease>> {
        let (mut leases, mut unreadable) = (Vec::with_capacity(rows.len()), Vec::new());
        for row in rows {
            match row.record(0) {
                Ok(job) => leases.push(Lease { job, lane, failures: row.count(1)? as u32 }),
                Err(_) => unreadable.push(row.get::<&str>(2)?),
            }
        }
        if !unreadable.is_empty() {
            self.writer.commit(Statements(set_aside::jobs(unreadable))).await?;
        }
        Ok(leases)
    }

    /// Adds the condition that a job is not leased. A lease ends when its term is over or its
    /// process has died.
    pub(super) fn and_unleased(&self, sql: Sql, now: Timestamp) -> Sql {
        sql.then(
            " AND (leased_until <= ? OR leased_by NOT IN (SELECT id FROM nodes UNION SELECT ?))",
        )
        .bind(now)
        .bind(self.context.run_id)
    }

    /// The first time after `now` at which a job in this lane becomes due.
    pub async fn next_due(
        &self,
        link: &LinkId,
        lane: Lane,
        now: Timestamp,
    ) -> Result<Option<Timestamp>> {
        // One subquery for each priority, so that each reads only one entry of the index.
        let mut sql = Sql::new("SELECT min(due) FROM (");
        for (index, priority) in lane.priorities(0).enumerate() {
            sql = (sql.then(if index == 0 { "" } else { " UNION ALL " }))
                .then("SELECT due FROM (SELECT due FROM outbox WHERE link = ? AND priority = ?")
                .then(" AND due > ? ORDER BY due LIMIT 1) AS one_priority")
                .bind(link.to_string())
                .bind(priority)
                .bind(now);
        }
        let rows = self.database.read(&sql.then(") AS earliest")).await?;
        rows.first().map_or(Ok(None), |row| row.time(0))
    }

    /// Queues a job that is not the effect of a delivery's event, and returns once it is on disk.
    pub async fn enqueue(&self, job: Job, now: Timestamp) -> Result<()> {
        self.writer.commit(Enqueue { job, now }).await
    }

    /// Ends a lease, without waiting for the disk. If a crash loses this, the job is sent again.
    pub async fn settle(&self, job: Job, outcome: Outcome, now: Timestamp) {
        self.writer.commit_nowait(Settle { job, outcome, now }).await;
    }
}

/// The change that adds one job to the outbox.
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

/// The change that records the outcome of a leased job, in the outbox and in its delivery.
struct Settle {
    job: Job,
    outcome: Outcome,
    now: Timestamp,
}

impl Change for Settle {
    type Outcome = ();

    fn declare_reads(&self, reads: &mut ReadSet) {
        reads.deliveries.insert(self.job.token.clone());
    }

    fn apply(&self, batch: &mut WriteBatch) {
        let Self { job, outcome, now } = self;
        // A job that stays is updated and not written anew, so that one which was withdrawn
        // meanwhile does not come back.
        match outcome {
            Outcome::Postponed { until, failures, .. } => {
                let postpone = Sql::new(
                    "UPDATE outbox SET due = ?, failures = ?, priority = ?, leased_until = 0 WHERE id = ?",
                );
                let priority = Lane::after(*failures).first_priority() + i64::from(job.rank());
                let postpone = postpone.bind(*until).bind(i64::from(*failures)).bind(priority);
                batch.statements.push(postpone.bind(&job.id()));
            }
            Outcome::Blocked { until } => {
                let block = Sql::new("UPDATE outbox SET due = ?, leased_until = 0 WHERE id = ?");
                batch.statements.push(block.bind(*until).bind(&job.id()));
            }
            Outcome::Sent(Sent { handover: Handover::Unacknowledged(wait), .. }) => {
                let repeat = Sql::new(
                    "UPDATE outbox SET due = ?, priority = ?, record = ?, failures = 0, leased_until = 0 \
                     WHERE id = ?",
                );
                let repeat = repeat.bind(*now + *wait).bind(i64::from(job.rank()));
                let record = Value::record(&Job { sends: job.sends + 1, ..job.clone() });
                batch.statements.extend(record.map(|record| repeat.bind(record).bind(&job.id())));
            }
            Outcome::Redirected(destination) => {
                let moved = Job { destination: destination.clone(), ..job.clone() };
                batch.carry_out([Effect::Enqueue(Box::new(moved))], *now);
            }
            _ => batch.carry_out([Effect::Withdraw(job.id())], *now),
        }
        if let Some(event) = outcome.event(job, *now) {
            batch.apply(&job.token, event, *now);
        }
    }
}

#[cfg(test)]
mod tests {
    use mmsc_core::{Policy, Priority, Token};

    use super::*;
    use crate::{Location, Settings};

    /// A change that commits its job early, so that the writer's own commit fails although the job
    /// is stored.
    struct InDoubt(Job);

    impl Change for InDoubt {
        type Outcome = ();

        fn apply(&self, batch: &mut WriteBatch) {
            batch.carry_out([Effect::Enqueue(Box::new(self.0.clone()))], Timestamp::default());
            batch.statements.push(Sql::new("COMMIT"));
        }
    }

    #[tokio::test]
    async fn a_job_leased_by_a_commit_in_doubt_does_not_wait_for_its_term() {
        let folder = tempfile::tempdir().unwrap();
        let location = Location::Sqlite(folder.path().join("db"));
        let settings = Settings { location, bodies: None };
        let store = Store::open_and_run(settings, Policy::default()).await.unwrap();
        let (now, term) = (Timestamp::default(), Duration::from_secs(60));
        let job = Job {
            token: Token::generate(now),
            message_id: "m".into(),
            destination: Destination::Handset("+12025550102".parse().unwrap()),
            priority: Priority::Normal,
            is_bulk: false,
            expires_at: now + term,
            task: mmsc_core::Task::Recall,
            sends: 0,
            earlier_notifications: 0,
        };
        let receiver = store.receive_jobs(LinkId::Push, term);
        receiver.set_credits(1);
        assert!(store.writer.commit(InDoubt(job)).await.is_err());
        let leased = Sql::new("SELECT id FROM outbox WHERE leased_until > 0");
        assert_eq!(store.database.read(&leased).await.unwrap().len(), 1);

        let query = LeaseQuery { lane: Lane::Untried, first_rank: 0, limit: 9 };
        for expected in [1, 0] {
            assert_eq!(store.lease(&LinkId::Push, query, now, term).await.unwrap().len(), expected);
        }
    }
}
