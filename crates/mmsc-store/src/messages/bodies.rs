//! Writing the body of a message, and reading it back with a check of its checksum.

use std::sync::atomic::Ordering;

use bytes::Bytes;
use mmsc_core::BodyId;

use crate::bodies::{BodyLocation, NewBody, StoredBody, checksum};
use crate::sql::Sql;
use crate::{Error, Result, Store};

impl Store {
    /// The bytes of a body, or `None` if its last holder has released it.
    pub async fn body(&self, id: BodyId) -> Result<Option<Bytes>> {
        match self.find_body(id).await? {
            Some(body) => self.read_body(id, &body).await,
            None => Ok(None),
        }
    }

    /// Like [`Store::body`], for a caller who has just seen that something holds the body. It uses
    /// the cache, which may still have bodies that other nodes have dropped.
    pub async fn held_body(&self, id: BodyId) -> Result<Option<Bytes>> {
        match self.context.recent.bodies.get(&id) {
            Some(body) => self.read_body(id, &body).await,
            None => self.body(id).await,
        }
    }

    async fn read_body(&self, id: BodyId, body: &StoredBody) -> Result<Option<Bytes>> {
        let bytes = self.bodies.read(id, &body.location).await;
        let bytes = bytes.inspect_err(|_| self.health.note_unreadable(id))?;
        let intact = bytes.filter(|bytes| checksum(bytes) == body.checksum);
        // The body may have been dropped during the read. It is damaged only if its row remains.
        let row = || Sql::new("SELECT 1 FROM bodies WHERE id = ?").bind(&id);
        if intact.is_none() && !self.database.read(&row()).await?.is_empty() {
            self.health.note_unreadable(id);
            return Err(Error::DamagedBody(id));
        }
        Ok(intact)
    }

    async fn find_body(&self, id: BodyId) -> Result<Option<StoredBody>> {
        let sql = Sql::new(
            "SELECT bytes, checksum, external, pack, start, length \
             FROM bodies LEFT JOIN body_bytes USING (id) WHERE id = ?",
        );
        let rows = self.database.read(&sql.bind(&id)).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        let in_row = row.get::<Option<Vec<u8>>>(0)?.unwrap_or_default().into();
        Ok(Some(StoredBody {
            location: BodyLocation::read(row, 2, in_row)?,
            checksum: row.get(1)?,
        }))
    }

    /// Prepares a body for the commit that will refer to it. A body that goes into a pack or the
    /// object store is on disk when this returns.
    pub async fn prepare_body(&self, id: BodyId, bytes: Bytes) -> Result<NewBody> {
        let written = self.bodies.write(id, bytes).await;
        written.inspect_err(|_| self.health.body_write_failed.store(true, Ordering::Relaxed))
    }
}
