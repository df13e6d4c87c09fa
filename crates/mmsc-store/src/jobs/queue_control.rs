//! The operator's control of the queues: listing, pausing and flushing them, and leasing their jobs for
//! a new route.

use std::collections::BTreeMap;
use std::time::Duration;

use mmsc_core::{Job, LinkId, Timestamp};

use crate::queue::lease::{Lane, Lease};
use crate::sql::{Row, Sql};
use crate::{Result, Store};

/// The number of jobs that one transaction changes.
const JOBS_PER_COMMIT: usize = 256;

/// Since when a link is paused, and by which user.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Pause {
    pub since: Timestamp,
    pub by: String,
}

/// A job in the list of a link's queue.
#[derive(Debug, Clone)]
pub struct ListedJob {
    /// `None` if the stored record is damaged.
    pub job: Option<Job>,
    pub queued_at: Timestamp,
    pub due: Timestamp,
    pub failures: u64,
    pub is_leased: bool,
}

/// The jobs on one page of a queue.
#[derive(Debug)]
pub struct QueuePage {
    /// The jobs that are now leased to the caller.
    pub leases: Vec<Lease>,
    /// The number of jobs that could not be leased, because they are being sent.
    pub busy: usize,
    /// Where the next page starts, if there may be one. It holds a secret token.
    pub next: Option<String>,
}

impl Store {
    pub async fn paused_links(&self) -> Result<BTreeMap<String, Pause>> {
        let rows = self
            .database
            .read(&Sql::new("SELECT link, since, paused_by FROM paused_links"))
            .await?;
        let pause = |row: &Row| {
            Ok((row.get(0)?, Pause { since: row.time(1)?.unwrap_or_default(), by: row.get(2)? }))
        };
        rows.iter().map(pause).collect()
    }

    /// Records a pause. A link that is paused already keeps its first one.
    pub async fn pause_link(&self, link: &LinkId, pause: Pause) -> Result<()> {
        let insert = Sql::new("INSERT INTO paused_links VALUES (?, ?, ?) ON CONFLICT DO NOTHING");
        self.writer
            .run(insert.bind(link.to_string()).bind(pause.since).bind(pause.by))
            .await
            .map(drop)
    }

    pub async fn resume_link(&self, link: &LinkId) -> Result<()> {
        let delete = Sql::new("DELETE FROM paused_links WHERE link = ?");
        self.writer.run(delete.bind(link.to_string())).await.map(drop)
    }

    /// One page of a link's jobs. The untried come first, each lane in the order in which it is sent.
    pub async fn jobs(
        &self,
        link: &LinkId,
        start: u64,
        limit: usize,
        now: Timestamp,
    ) -> Result<Vec<ListedJob>> {
        let sql = Sql::new(
            "SELECT record, queued_at, due, failures, \
             leased_until > ? AND leased_by IN (SELECT id FROM nodes UNION SELECT ?) \
             FROM outbox WHERE link = ? ORDER BY priority, due, queued_at LIMIT ? OFFSET ?",
        );
        let sql =
            sql.bind(now).bind(self.context.run_id).bind(link.to_string()).bind(limit).bind(start);
        let listed = |row: &Row| {
            Ok(ListedJob {
                job: row.record(0).ok(),
                queued_at: row.time(1)?.unwrap_or_default(),
                due: row.time(2)?.unwrap_or_default(),
                failures: row.count(3)?,
                is_leased: row.get(4)?,
            })
        };
        self.database.read(&sql).await?.iter().map(listed).collect()
    }

    /// Makes the jobs that wait after a failure due now, and gives their number.
    pub async fn flush_link(&self, link: &LinkId, now: Timestamp) -> Result<usize> {
        let waiting = |start: Sql| {
            (start.then(" FROM outbox WHERE link = ? AND priority IN (4, 5, 6, 7) AND due > ?"))
                .bind(link.to_string())
                .bind(now)
        };
        // The jobs are counted first, since those that fail again would keep the loop going.
        let counted = self.database.read(&waiting(Sql::new("SELECT count(*)"))).await?;
        let count = counted.first().map_or(Ok(0), |row| row.count(0))? as usize;
        let update =
            waiting(Sql::new("UPDATE outbox SET due = ? WHERE id IN (SELECT id").bind(now));
        let update = update.then(" LIMIT ?)").bind(JOBS_PER_COMMIT);
        for _ in 0..count.div_ceil(JOBS_PER_COMMIT) {
            self.writer.run(update.clone()).await?;
        }
        Ok(count)
    }

    /// Leases the next page of a link's jobs for `term`, whether or not they are due.
    pub async fn lease_page(
        &self,
        link: &LinkId,
        after: &str,
        now: Timestamp,
        term: Duration,
    ) -> Result<QueuePage> {
        // The `||` has the database walk the primary key, and not sort the link's whole queue.
        let page = Sql::new(
            "SELECT id FROM outbox WHERE id > ? AND link || '' = ? AND priority < 8 ORDER BY id LIMIT ?",
        );
        let rows = self
            .database
            .read(&page.bind(after).bind(link.to_string()).bind(JOBS_PER_COMMIT))
            .await?;
        let ids = rows.iter().map(|row| row.get(0)).collect::<Result<Vec<&str>>>()?;
        let take = Sql::new(
            "UPDATE outbox SET leased_by = ?, leased_until = ? WHERE link || '' = ? AND id IN ",
        );
        let take = take.bind(self.context.run_id).bind(now + term).bind(link.to_string());
        // The list is padded, so that the connection keeps one prepared statement for it.
        let take =
            take.then_list(ids.iter().copied().chain(std::iter::repeat("")).take(JOBS_PER_COMMIT));
        let taken = self
            .writer
            .run(self.and_unleased(take, now).then(" RETURNING record, failures, id"))
            .await?;
        Ok(QueuePage {
            leases: self.read_leases(&taken, Lane::Untried).await?,
            busy: ids.len() - taken.len(),
            next: ids.get(JOBS_PER_COMMIT - 1).map(|&last| last.into()),
        })
    }
}
