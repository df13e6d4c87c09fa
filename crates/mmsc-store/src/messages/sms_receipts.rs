//! Recording which delivery a short message belongs to, so that its SMS receipt can be matched.

use mmsc_core::{Timestamp, Token};

use crate::sql::Sql;
use crate::writer::{Change, WriteBatch};
use crate::{Result, Store};

impl Store {
    /// Records the SMSC's ID of a short message, without waiting for the disk. If the SMSC reuses
    /// an ID, the new record replaces the old one.
    pub async fn note_short_message(&self, id: String, token: Token, now: Timestamp) {
        self.short_messages.0.insert(id.clone(), token.clone());
        self.writer.commit_nowait(RecordShortMessage { id, token, now }).await;
    }

    pub async fn short_message(&self, id: &str) -> Result<Option<Token>> {
        if let Some(token) = self.short_messages.0.get(id) {
            return Ok(Some(token));
        }
        let sql = Sql::new("SELECT token FROM short_messages WHERE id = ?").bind(id);
        self.database.read(&sql).await?.first().map(|row| row.token(0)).transpose()
    }
}

/// The change that records which delivery a short message belongs to.
struct RecordShortMessage {
    id: String,
    token: Token,
    now: Timestamp,
}

impl Change for RecordShortMessage {
    type Outcome = ();

    fn apply(&self, batch: &mut WriteBatch) {
        batch.short_messages.insert(self.id.clone(), (self.token.clone(), self.now));
    }
}
