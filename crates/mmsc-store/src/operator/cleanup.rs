//! Deleting expired records, in transactions small enough not to hold up the writer.

use std::time::Duration;

use mmsc_core::{BodyId, LinkId, MessageId, Timestamp};

use crate::sql::Sql;
use crate::writer::Statements;
use crate::{Result, Store};

/// The maximum number of rows or messages that one step of the clean-up deletes.
const DELETE_BATCH_SIZE: usize = 256;

/// The maximum number of deliveries that one step of the clean-up deletes.
const MAX_DELIVERIES_PER_STEP: usize = 1024;

/// How long the tombstone of a swept object is kept. It makes a late commit of that body fail.
const TOMBSTONE_RETENTION: Duration = Duration::from_secs(30 * 24 * 3600);

/// How long each kind of record is kept before the clean-up deletes it.
#[derive(Debug, Clone, Copy)]
pub struct Retention {
    /// How long the record of a message is kept after it was accepted.
    pub history: Duration,
    pub refusals: Duration,
    /// How long the confirmation of a request is kept for its retries.
    pub confirmations: Duration,
    /// How long a job may wait for a handset that never polls.
    pub jobs: Duration,
}

impl Store {
    pub async fn clean_up(&self, retention: Retention, now: Timestamp) -> Result<()> {
        let confirmations = Sql::new(
            "DELETE FROM receipts WHERE fingerprint IN \
             (SELECT fingerprint FROM receipts WHERE at < ? LIMIT ?) RETURNING 1",
        );
        self.delete_in_steps(confirmations.bind(now - retention.confirmations)).await?;
        self.restore_repaired_deliveries(now).await?;
        self.clean_queues(now - retention.jobs).await?;
        let short_messages = Sql::new(
            "DELETE FROM short_messages WHERE id IN \
             (SELECT id FROM short_messages WHERE at < ? LIMIT ?) RETURNING 1",
        );
        self.delete_in_steps(short_messages.bind(now - retention.jobs)).await?;
        let sessions = Sql::new(
            "DELETE FROM sessions WHERE (network, gateway, session_id, number) IN \
             (SELECT network, gateway, session_id, number FROM sessions WHERE forget_at < ? LIMIT ?) \
             RETURNING 1",
        );
        self.delete_in_steps(sessions.bind(now)).await?;
        let refusals = Sql::new(
            "DELETE FROM refusals WHERE (address, id) IN \
             (SELECT address, id FROM refusals WHERE id < ? LIMIT ?) RETURNING 1",
        );
        self.delete_in_steps(refusals.bind(&MessageId::boundary(now - retention.refusals))).await?;
        let swept = Sql::new(
            "DELETE FROM bodies WHERE id IN \
             (SELECT id FROM bodies WHERE checksum IS NULL AND id < ? LIMIT ?) RETURNING 1",
        );
        self.delete_in_steps(swept.bind(&BodyId::generate(now - TOMBSTONE_RETENTION))).await?;
        self.writer.run(Sql::new("DELETE FROM backups WHERE forget_at < ?").bind(now)).await?;
        self.writer.run(Sql::new("DELETE FROM logouts WHERE forget_at < ?").bind(now)).await?;
        self.delete_finished_messages(now - retention.history).await
    }

    /// Restores each link's repaired jobs, and deletes the jobs that were due before `before`. This
    /// is needed because a link that is no longer configured has no task to expire its jobs.
    async fn clean_queues(&self, before: Timestamp) -> Result<()> {
        let mut link = String::new();
        loop {
            let next = Sql::new("SELECT link FROM outbox WHERE link > ? ORDER BY link LIMIT 1");
            let Some(row) = self.database.read(&next.bind(link)).await?.pop() else {
                return Ok(());
            };
            link = row.get(0)?;
            self.restore_repaired_jobs(&link).await?;
            // Keep campaign batches: each holds a body, and their link always runs.
            if link == LinkId::Campaign.to_string() {
                continue;
            }
            let jobs = Sql::new(
                "DELETE FROM outbox WHERE id IN (SELECT id FROM outbox \
                 WHERE link = ? AND priority IN (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11) AND due < ? \
                 LIMIT ?) RETURNING 1",
            );
            self.delete_in_steps(jobs.bind(&*link).bind(before)).await?;
        }
    }

    async fn delete_in_steps(&self, sql: Sql) -> Result<()> {
        let sql = sql.bind(DELETE_BATCH_SIZE);
        while self.writer.run(sql.clone()).await?.len() == DELETE_BATCH_SIZE {}
        Ok(())
    }

    /// Deletes the messages accepted before `before` that are finished. A message whose deliveries
    /// have no timer left can never get one again.
    async fn delete_finished_messages(&self, before: Timestamp) -> Result<()> {
        let (mut after, boundary) = (MessageId::from(""), MessageId::boundary(before));
        loop {
            let finished = Sql::new(
                "SELECT id FROM messages WHERE id > ? AND id < ? AND NOT EXISTS \
                 (SELECT 1 FROM deliveries WHERE message_id = messages.id AND due IS NOT NULL) \
                 AND NOT EXISTS (SELECT 1 FROM outbox WHERE address = messages.id) \
                 ORDER BY id LIMIT ?",
            );
            let rows = self
                .database
                .read(&finished.bind(&after).bind(&boundary).bind(DELETE_BATCH_SIZE))
                .await?;
            let ids = rows.iter().map(|row| Ok(row.get::<&str>(0)?.into()));
            let ids = ids.collect::<Result<Vec<MessageId>>>()?;
            let Some(last) = ids.last() else { return Ok(()) };
            after = last.clone();
            self.delete_excess_deliveries(&ids).await?;
            let deletes = [
                "DELETE FROM deliveries WHERE message_id IN (..)",
                "DELETE FROM campaign_stages WHERE message_id IN (..)",
                "DELETE FROM messages WHERE id IN (..)",
            ];
            let deletes = deletes.map(|delete| Sql::new(delete).with_keys(&ids));
            self.writer.commit(Statements(deletes.concat())).await?;
            ids.iter().for_each(|id| _ = self.context.recent.messages.remove(id));
        }
    }

    /// Deletes deliveries of these messages until so few are left that one step can delete them.
    async fn delete_excess_deliveries(&self, messages: &[MessageId]) -> Result<()> {
        // The limit is a literal, because a list must come after every parameter. It must not be
        // below `MAX_DELIVERIES_PER_STEP`.
        let select = Sql::new("SELECT token FROM deliveries WHERE message_id IN (..) LIMIT 1024");
        loop {
            let rows = self.database.read_all(select.clone().with_keys(messages)).await?;
            let Some(rows) = rows.get(..MAX_DELIVERIES_PER_STEP) else { return Ok(()) };
            let tokens = rows.iter().map(|row| row.get(0)).collect::<Result<Vec<&str>>>()?;
            let delete = Sql::new("DELETE FROM deliveries WHERE token IN (..)");
            self.writer.commit(Statements(delete.with_keys(tokens))).await?;
        }
    }
}
