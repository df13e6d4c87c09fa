//! The console's sessions that have logged out.

use mmsc_core::Timestamp;

use crate::sql::Sql;
use crate::{Result, Store};

impl Store {
    /// Records a logout. The record is kept until `end`, when the session is over anyway.
    pub async fn record_logout(&self, session: &str, end: Timestamp) -> Result<()> {
        let insert = Sql::new("INSERT INTO logouts VALUES (?, ?) ON CONFLICT DO NOTHING");
        self.writer.run(insert.bind(session).bind(end)).await.map(drop)
    }

    pub async fn has_logged_out(&self, session: &str) -> Result<bool> {
        let select = Sql::new("SELECT 1 FROM logouts WHERE session = ?");
        Ok(!self.database.read(&select.bind(session)).await?.is_empty())
    }
}
