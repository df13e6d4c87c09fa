//! The network's block list.

use mmsc_core::Timestamp;

use crate::sql::{Row, Sql};
use crate::{Error, Result, Store};

/// One entry of the block list.
#[derive(Debug, Clone)]
pub struct Block {
    pub id: String,
    /// A [`mmsc_core::SenderPattern`], as it is displayed.
    pub sender: String,
    pub added_at: Timestamp,
    pub added_by: String,
    pub note: String,
}

/// A summary that changes whenever the block list does.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct BlocksVersion {
    pub entries: u64,
    sum_of_times: i64,
}

impl Store {
    pub async fn blocks_version(&self) -> Result<BlocksVersion> {
        let sql =
            Sql::new("SELECT count(*), CAST(coalesce(sum(added_at), 0) AS BIGINT) FROM blocks");
        let row = self.database.read(&sql).await?.pop().ok_or(Error::Damaged)?;
        Ok(BlocksVersion { entries: row.count(0)?, sum_of_times: row.get(1)? })
    }

    /// The whole list, in the order of the senders.
    pub async fn blocks(&self) -> Result<Vec<Block>> {
        let sql =
            Sql::new("SELECT id, sender, added_at, added_by, note FROM blocks ORDER BY sender");
        self.database.read(&sql).await?.iter().map(block).collect()
    }

    /// Adds an entry. If its ID is there already, only a new note is taken. It gives the resulting entry.
    pub async fn add_block(&self, new: &Block) -> Result<Block> {
        let insert = Sql::new(
            "INSERT INTO blocks VALUES (?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE \
             SET note = COALESCE(NULLIF(excluded.note, ''), blocks.note) \
             RETURNING id, sender, added_at, added_by, note",
        );
        let insert = insert.bind(&*new.id).bind(&*new.sender).bind(new.added_at);
        let rows = self.writer.run(insert.bind(&*new.added_by).bind(&*new.note)).await?;
        block(rows.first().ok_or(Error::Damaged)?)
    }

    /// Removes an entry, and gives it if it was there.
    pub async fn remove_block(&self, id: &str) -> Result<Option<Block>> {
        let delete = Sql::new(
            "DELETE FROM blocks WHERE id = ? RETURNING id, sender, added_at, added_by, note",
        );
        self.writer.run(delete.bind(id)).await?.first().map(block).transpose()
    }
}

fn block(row: &Row) -> Result<Block> {
    Ok(Block {
        id: row.get(0)?,
        sender: row.get(1)?,
        added_at: row.time(2)?.unwrap_or_default(),
        added_by: row.get(3)?,
        note: row.get(4)?,
    })
}
