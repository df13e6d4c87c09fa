//! Recording which delivery a short message belongs to, so that its SMS receipt can be matched.

use mmsc_core::{SmsKey, Timestamp, Token};

use crate::sql::Sql;
use crate::writer::{Change, WriteBatch};
use crate::{Result, Store};

impl Store {
    /// Records the SMSC's ID of a short message, without waiting for the disk. If the SMSC reuses
    /// an ID, the new record replaces the old one.
    pub async fn note_short_message(&self, id: String, token: Token, now: Timestamp) {
        self.short_messages.0.insert(id.clone(), token.clone());
        self.writer.commit_nowait(RecordShortMessage { id, record: Some((token, now)) }).await;
    }

    /// Removes the record of a short message, without waiting for the disk.
    pub async fn forget_short_message(&self, id: String) {
        self.short_messages.0.remove(&id);
        self.writer.commit_nowait(RecordShortMessage { id, record: None }).await;
    }

    /// Finds the 64 oldest short messages to these digits that the SMSC has given no usable ID.
    pub async fn oldest_short_messages_to(&self, digits: &str) -> Result<Vec<(String, Token)>> {
        // The cache cannot be searched by range, so the latest changes must be in the table.
        self.writer.flush().await?;
        let sql = without_id("SELECT id, token", digits).then(" ORDER BY id LIMIT 64");
        let rows = self.database.read(&sql).await?;
        rows.iter().map(|row| Ok((row.get(0)?, row.token(1)?))).collect()
    }

    pub async fn short_message(&self, id: &str) -> Result<Option<Token>> {
        if let Some(token) = self.short_messages.0.get(id) {
            return Ok(Some(token));
        }
        let sql = Sql::new("SELECT token FROM short_messages WHERE id = ?").bind(id);
        self.database.read(&sql).await?.first().map(|row| row.token(0)).transpose()
    }
}

/// A statement on the short messages without an ID whose recipient ends in `number`. That may be in
/// national form, and must have only digits and a plus sign.
pub(crate) fn without_id(start: &'static str, number: &str) -> Sql {
    let range = SmsKey::range_without_id(number);
    let sql = Sql::new(start).then(" FROM short_messages WHERE id >= ? AND id < ? AND id LIKE ?");
    sql.bind(range.start).bind(range.end).bind(format!("%{}", number.trim_start_matches('0')))
}

/// The change that records which delivery a short message belongs to.
struct RecordShortMessage {
    id: String,
    /// The delivery and the time of the submit, or `None` to remove the record.
    record: Option<(Token, Timestamp)>,
}

impl Change for RecordShortMessage {
    type Outcome = ();

    fn apply(&self, batch: &mut WriteBatch) {
        batch.short_messages.insert(self.id.clone(), self.record.clone());
    }
}
