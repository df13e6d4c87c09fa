//! Deliveries and jobs whose stored JSON cannot be parsed.
//!
//! Such a record is set aside, or it would block the timers or the jobs behind it. It stays in its
//! table unchanged, is counted, and returns to work if it can be parsed again, as after a repair.

use mmsc_core::{Delivery, Job, Named, Stage, Timestamp};

use crate::sql::Sql;
use crate::writer::Statements;
use crate::{Result, Store};

/// The number of rows that one query of [`Store::restore_repaired`] reads.
const PAGE_SIZE: usize = 256;

impl Store {
    /// The number of deliveries that are set aside. [`Store::queues`] counts the jobs.
    pub async fn damaged_deliveries(&self) -> Result<u64> {
        let sql = Sql::new("SELECT count(*) FROM deliveries WHERE stage = ?");
        let rows = self.database.read(&sql.bind(Stage::Damaged.name())).await?;
        rows.first().map_or(Ok(0), |row| row.count(0))
    }

    /// Puts the deliveries that can be parsed again back to work.
    pub(crate) async fn restore_repaired_deliveries(&self, now: Timestamp) -> Result<()> {
        let select =
            Sql::new("SELECT record, token FROM deliveries WHERE stage = ? AND token || '' > ?")
                .bind(Stage::Damaged.name());
        // The timer that fires next writes the delivery's real stage and its next timer.
        let restore = Sql::new("UPDATE deliveries SET due = ? WHERE token IN (..)").bind(now);
        self.restore_repaired::<Delivery>(select, restore).await?;
        self.context.wakeups.set_timer(now);
        Ok(())
    }

    /// Puts the jobs of one link that can be parsed again back into its queue.
    pub(crate) async fn restore_repaired_jobs(&self, link: &str) -> Result<()> {
        let select = Sql::new(
            "SELECT record, id FROM outbox WHERE link = ? AND priority IN (8, 9, 10, 11) AND id || '' > ?",
        );
        let restore =
            Sql::new("UPDATE outbox SET priority = priority % 4, failures = 0 WHERE id IN (..)");
        self.restore_repaired::<Job>(select.bind(link), restore).await
    }

    /// Runs `restore` for the keys whose records parse as `T`. `select` gives `record, key` for the
    /// keys above its last parameter. Its `||` keeps the planner on the index of damaged rows.
    async fn restore_repaired<T: serde::de::DeserializeOwned>(
        &self,
        select: Sql,
        restore: Sql,
    ) -> Result<()> {
        let mut after = String::new();
        loop {
            let page = select.clone().bind(after).then(" ORDER BY 2 LIMIT ?").bind(PAGE_SIZE);
            let rows = self.database.read(&page).await?;
            let Some(last) = rows.last() else { return Ok(()) };
            after = last.get(1)?;
            let repaired = rows.iter().filter(|row| row.record::<T>(0).is_ok());
            let keys = repaired.map(|row| row.get(1)).collect::<Result<Vec<&str>>>()?;
            if !keys.is_empty() {
                tracing::info!(count = keys.len(), "damaged records can be read again");
                self.writer.commit(Statements(restore.clone().with_keys(keys))).await?;
            }
        }
    }
}
