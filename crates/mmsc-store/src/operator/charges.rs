//! Moving charging records from the database into files, exactly once.
//!
//! A file is written under a provisional name, and then marked as valid in the transaction that
//! removes its records. After a crash, its row in `charge_files` says whether to keep it.

use mmsc_core::Charge;

use crate::sql::Sql;
use crate::writer::{Change, ReadSet, WriteBatch};
use crate::{Result, Store};

/// One row of charging records that are not yet in a file. It has some or all of the records of one
/// transaction.
#[derive(Debug, Clone)]
pub struct ChargeRow {
    pub id: String,
    /// Empty if the row is damaged.
    pub charges: Vec<Charge>,
}

impl Store {
    /// The next `limit` rows, the oldest first.
    pub async fn charges(&self, after: &str, limit: usize) -> Result<Vec<ChargeRow>> {
        let sql = Sql::new("SELECT id, record FROM charges WHERE id > ? ORDER BY id LIMIT ?");
        let rows = self.database.read(&sql.bind(after).bind(limit)).await?;
        rows.iter()
            .map(|row| {
                Ok(ChargeRow { id: row.get(0)?, charges: row.record(1).unwrap_or_default() })
            })
            .collect()
    }

    /// Marks a synced file as valid and deletes the rows that it contains. It gives `false`, and
    /// changes nothing, if another file has taken any of the rows.
    pub async fn commit_charge_file(&self, name: String, rows: Vec<String>) -> Result<bool> {
        self.writer.commit(CommitChargeFile { name, rows }).await
    }

    /// Whether a file was marked as valid. If it was not, this call prevents that for good.
    pub async fn resolve_charge_file(&self, name: &str) -> Result<bool> {
        let resolve = Sql::new(
            "INSERT INTO charge_files VALUES (?, 0) \
             ON CONFLICT (name) DO UPDATE SET name = excluded.name RETURNING counts",
        );
        let rows = self.writer.run(resolve.bind(name)).await?;
        rows.first().map_or(Ok(false), |row| Ok(row.count(0)? == 1))
    }

    /// Deletes a file's row in `charge_files`. Call it once the file's final name is synced.
    pub async fn forget_charge_file(&self, name: &str) -> Result<()> {
        self.writer
            .run(Sql::new("DELETE FROM charge_files WHERE name = ?").bind(name))
            .await
            .map(drop)
    }
}

/// The change that marks a charging file as valid and deletes its rows, if they all still exist.
struct CommitChargeFile {
    name: String,
    rows: Vec<String>,
}

impl Change for CommitChargeFile {
    type Outcome = bool;

    fn declare_reads(&self, reads: &mut ReadSet) {
        reads.charges.extend(self.rows.iter().cloned());
    }

    fn apply(&self, batch: &mut WriteBatch) -> bool {
        let has_all = self.rows.iter().all(|id| batch.charges.remove(id));
        if has_all {
            let remove = Sql::new("DELETE FROM charges WHERE id IN (..)");
            batch.statements.extend(remove.with_keys(self.rows.iter().map(String::as_str)));
            batch
                .statements
                .push(Sql::new("INSERT INTO charge_files VALUES (?, 1)").bind(&*self.name));
        }
        has_all
    }
}
