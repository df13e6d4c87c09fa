//! The periodic sweep, which removes the bytes of bodies that no row refers to.

use std::collections::HashSet;
use std::time::Duration;

use futures_util::TryStreamExt;
use mmsc_core::{BodyId, Timestamp};

use crate::bodies::Objects;
use crate::sql::Sql;
use crate::{Result, Store};

/// The age at which an object without a row is swept. A younger one may still get its row, since an
/// object is written first.
const ORPHAN_AGE: Duration = Duration::from_secs(3600);

impl Store {
    /// Removes the bytes that a crash or a backup left without a row, from one of the 256 shards of
    /// the body store.
    pub async fn sweep_bodies(&self, shard: u8, now: Timestamp) -> Result<()> {
        self.bodies.sweep_packs(shard).await?;
        match &self.bodies.objects {
            Some(objects) => self.sweep_objects(objects, shard, now - ORPHAN_AGE).await,
            None => Ok(()),
        }
    }

    async fn sweep_objects(&self, objects: &Objects, shard: u8, before: Timestamp) -> Result<()> {
        let shard = format!("{shard:02x}");
        let mut listing = objects.list(&shard).await?.try_chunks(256);
        while let Some(chunk) = listing.try_next().await.map_err(|error| error.1)? {
            let ids = chunk.iter().filter_map(|object| object.location.filename()?.parse().ok());
            let mut old: HashSet<BodyId> =
                ids.filter(|id: &BodyId| id.created_at() < before).collect();
            let known = Sql::new("SELECT id FROM bodies WHERE checksum IS NOT NULL AND id IN (..)")
                .with_keys(&old);
            for row in self.database.read_all(known).await? {
                old.remove(&row.parse(0)?);
            }
            self.bodies.remove_objects(self.claim_orphans(old).await?).await;
        }
        match objects.remove_unfinished(&shard, before).await {
            Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
                tracing::warn!(%error, "cannot remove an unfinished body");
            }
            _ => {}
        }
        Ok(())
    }

    /// Inserts a tombstone row for each orphan, and gives the IDs that now have one. A frozen node,
    /// or one with a slow clock, may still commit a body that looks like an orphan. The primary key
    /// lets either that commit or the tombstone succeed, but not both.
    async fn claim_orphans(&self, orphans: HashSet<BodyId>) -> Result<Vec<BodyId>> {
        let tombstones = Sql::new(
            "INSERT INTO bodies (id, holders, external) VALUES (..) ON CONFLICT (id) \
             DO UPDATE SET holders = 0 WHERE bodies.checksum IS NULL RETURNING id",
        );
        let mut claimed = Vec::new();
        for statement in
            tombstones.with_rows(orphans.iter().map(|id| [id.into(), 0i64.into(), 1i64.into()]))
        {
            for row in self.writer.run(statement).await? {
                claimed.push(row.parse(0)?);
            }
        }
        Ok(claimed)
    }
}
