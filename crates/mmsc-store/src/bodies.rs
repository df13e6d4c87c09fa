//! The content of messages: in the database if it is small, else in the object store.

use std::collections::HashSet;
use std::time::Duration;

use bytes::Bytes;
use futures_util::TryStreamExt;
use mmsc_core::{BodyId, Timestamp};

use crate::objects::Objects;
use crate::sql::{Database, Sql};
use crate::writer::NewBody;
use crate::{Error, Result, Store};

/// A write-ahead log writes a body twice. Above this size, a file of its own is cheaper.
const LARGEST_INLINE: usize = 100 << 10;

/// An object is written before its row. One this old that still has none is swept.
const ORPHAN_AGE: Duration = Duration::from_secs(3600);

pub(crate) fn checksum(bytes: &[u8]) -> i64 {
    crc32fast::hash(bytes).into()
}

/// Removes objects whose rows are gone. What it leaves, the sweep finds.
pub(crate) async fn remove(database: &Database, objects: &Objects, ids: Vec<BodyId>) {
    // A backup that began before the rows went still needs them.
    let backups = Sql::new("SELECT 1 FROM backups LIMIT 1");
    if !ids.is_empty() && database.read(&backups).await.is_ok_and(|running| running.is_empty()) {
        objects.remove(ids).await;
    }
}

impl Store {
    /// The bytes of a body, unless its last holder has let go of it.
    pub async fn body(&self, id: BodyId) -> Result<Option<Bytes>> {
        let sql = Sql::new(
            "SELECT bytes, checksum FROM bodies LEFT JOIN body_bytes USING (id) WHERE id = ?",
        );
        let rows = self.database.read(&sql.bind(&id)).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        let bytes = match row.get::<Option<Vec<u8>>>(0)? {
            Some(inline) => Some(inline.into()),
            None => self.object(id).await?,
        };
        let expected: i64 = row.get(1)?;
        bytes.filter(|bytes| checksum(bytes) == expected).map(Some).ok_or(Error::DamagedBody(id))
    }

    pub(crate) async fn object(&self, id: BodyId) -> Result<Option<Bytes>> {
        self.objects.as_ref().ok_or(Error::NoObjectStore)?.get(id).await
    }

    pub(crate) async fn prepare_body(&self, id: BodyId, bytes: Bytes) -> Result<NewBody> {
        let checksum = checksum(&bytes);
        match &self.objects {
            Some(objects) if bytes.len() > LARGEST_INLINE => {
                objects.put(id, bytes).await?;
                Ok(NewBody { inline: None, checksum })
            }
            _ => Ok(NewBody { inline: Some(bytes), checksum }),
        }
    }

    /// Writes, reads and removes an object, if there is an object store.
    pub async fn try_objects(&self, now: Timestamp) -> Result<()> {
        let (Some(objects), id) = (&self.objects, BodyId::generate(now)) else { return Ok(()) };
        objects.put(id, Bytes::from_static(b"check")).await?;
        let found = objects.get(id).await;
        objects.remove(vec![id]).await;
        found?.map(drop).ok_or(Error::DamagedBody(id))
    }

    /// Removes the objects that a crash left without a row, from one of the 256 folders.
    pub async fn sweep_bodies(&self, shard: u8, now: Timestamp) -> Result<()> {
        let Some(objects) = &self.objects else { return Ok(()) };
        let (shard, before) = (format!("{shard:02x}"), now - ORPHAN_AGE);
        let mut listing = objects.list(&shard).try_chunks(256);
        while let Some(chunk) = listing.try_next().await.map_err(|error| error.1)? {
            let ids = chunk.iter().filter_map(|object| object.location.filename()?.parse().ok());
            let mut old: HashSet<BodyId> =
                ids.filter(|id: &BodyId| id.created_at() < before).collect();
            let known = Sql::new("SELECT id FROM bodies WHERE checksum IS NOT NULL AND id IN (..)")
                .with_keys(&old);
            for row in self.database.read_all(known).await? {
                old.remove(&row.parse(0)?);
            }
            remove(&self.database, objects, self.condemn(old).await?).await;
        }
        match objects.remove_unfinished(&shard, before).await {
            Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
                tracing::warn!(%error, "cannot remove an unfinished body");
            }
            _ => {}
        }
        Ok(())
    }

    /// A frozen node, or one with a slow clock, may yet commit a body that looks like an orphan.
    /// Only one of us gets the key, and this gives the IDs for which we did.
    async fn condemn(&self, orphans: HashSet<BodyId>) -> Result<Vec<BodyId>> {
        let mark = Sql::new(
            "INSERT INTO bodies (id, holders, external) VALUES (..) ON CONFLICT (id) \
             DO UPDATE SET holders = 0 WHERE bodies.checksum IS NULL RETURNING id",
        );
        let mut condemned = Vec::new();
        for mark in mark.with_rows(orphans.iter().map(|id| [id.into(), 0i64.into(), 1i64.into()])) {
            for row in self.writer.run(mark).await? {
                condemned.push(row.parse(0)?);
            }
        }
        Ok(condemned)
    }
}
