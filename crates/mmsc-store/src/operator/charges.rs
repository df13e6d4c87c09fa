//! Handing charging records over to files, exactly once.
//!
//! A file is written under a provisional name, and then made to count in the transaction that
//! removes its records. After a crash, the row of its name says what is to become of it.

use mmsc_core::Charge;

use crate::sql::Sql;
use crate::writer::{Change, Needs, WriteBatch};
use crate::{Result, Store};

/// The records of one transaction, or some of them.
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

    /// Makes a synced file count in the place of these rows, unless another has taken any of them.
    pub async fn commit_charge_file(&self, name: String, rows: Vec<String>) -> Result<bool> {
        self.writer.commit(Exported { name, rows }).await
    }

    /// Whether a file counts. If it does not, it never will.
    pub async fn resolve_charge_file(&self, name: &str) -> Result<bool> {
        let judge = Sql::new(
            "INSERT INTO charge_files VALUES (?, 0) \
             ON CONFLICT (name) DO UPDATE SET name = excluded.name RETURNING counts",
        );
        let rows = self.writer.run(judge.bind(name)).await?;
        rows.first().map_or(Ok(false), |row| Ok(row.count(0)? == 1))
    }

    /// Call it once the file's final name is synced.
    pub async fn forget_charge_file(&self, name: &str) -> Result<()> {
        self.writer
            .run(Sql::new("DELETE FROM charge_files WHERE name = ?").bind(name))
            .await
            .map(drop)
    }
}

struct Exported {
    name: String,
    rows: Vec<String>,
}

impl Change for Exported {
    type Outcome = bool;

    fn needs(&self, needs: &mut Needs) {
        needs.charges.extend(self.rows.iter().cloned());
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
