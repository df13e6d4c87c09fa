//! Giving back the space of bodies: after the commit that drops them, or in a sweep.

use std::collections::HashSet;
use std::ops::Range;
use std::time::Duration;

use futures_util::TryStreamExt;
use mmsc_core::{BodyId, Timestamp};
use tokio::sync::mpsc;

use super::{BodyStore, Extent, Objects, PackId, Packs, Place};
use crate::sql::Sql;
use crate::{Result, Store};

/// An object is written before its row. One this old that still has none is swept.
const ORPHAN_AGE: Duration = Duration::from_secs(3600);

/// The bodies outside the database that no row points to any more.
#[derive(Default)]
pub(crate) struct Dropped {
    objects: Vec<BodyId>,
    extents: Vec<Extent>,
}

impl Dropped {
    pub(crate) fn add(&mut self, id: BodyId, place: &Place) {
        match place {
            Place::Row(_) => {}
            Place::Pack(extent) => self.extents.push(*extent),
            Place::Object => self.objects.push(id),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.objects.is_empty() && self.extents.is_empty()
    }
}

impl BodyStore {
    /// Frees the space of the bodies that commits drop. What it misses, the sweep finds.
    pub(crate) async fn reclaim(&self, mut queue: mpsc::Receiver<Dropped>) {
        let (mut commits, capacity) = (Vec::new(), queue.max_capacity());
        while queue.recv_many(&mut commits, capacity).await > 0 {
            let (objects, extents): (Vec<_>, Vec<_>) =
                commits.drain(..).map(|one| (one.objects, one.extents)).unzip();
            self.free_extents(extents.concat()).await;
            self.remove_objects(objects.concat()).await;
        }
    }

    async fn free_extents(&self, mut extents: Vec<Extent>) {
        let Some(packs) = &self.packs else { return };
        extents.sort();
        for of_pack in extents.chunk_by(|one, next| one.pack == next.pack) {
            if let Err(error) = self.free(packs, of_pack[0].pack, joined(of_pack)).await {
                tracing::warn!(%error, "cannot remove a body");
            }
        }
    }

    /// A backup that began before the rows went still needs their bytes. So ask last.
    async fn no_backup_runs(&self) -> bool {
        let backups = Sql::new("SELECT 1 FROM backups LIMIT 1");
        self.database.read(&backups).await.is_ok_and(|running| running.is_empty())
    }

    async fn remove_objects(&self, ids: Vec<BodyId>) {
        if let Some(objects) = self.objects.as_ref().filter(|_| !ids.is_empty())
            && self.no_backup_runs().await
        {
            objects.remove(ids).await;
        }
    }

    async fn free(&self, packs: &Packs, pack: PackId, unused: Vec<Range<u64>>) -> Result<()> {
        let any = Sql::new("SELECT 1 FROM bodies WHERE pack = ? LIMIT 1").bind(pack.0);
        let is_empty = packs.is_closed(pack).await? && self.database.read(&any).await?.is_empty();
        match self.no_backup_runs().await {
            true if is_empty => packs.remove(pack).await,
            true => packs.punch(pack, unused).await,
            false => Ok(()),
        }
    }

    async fn sweep_pack(&self, packs: &Packs, pack: PackId) -> Result<()> {
        if !packs.is_closed(pack).await? {
            // On a quiet server it would stay open for months. The next round sweeps it.
            return packs.close_current().await;
        }
        let in_use = Sql::new("SELECT start, length FROM bodies WHERE pack = ? ORDER BY start");
        let (mut gaps, mut end) = (Vec::new(), 0);
        for row in self.database.read(&in_use.bind(pack.0)).await? {
            let used = Extent { pack, start: row.count(0)?, length: row.count(1)? }.blocks();
            gaps.push(end..used.start);
            end = end.max(used.end);
        }
        gaps.push(end..u64::MAX);
        self.free(packs, pack, gaps).await
    }
}

/// The blocks of sorted extents, with neighbours as one range.
fn joined(extents: &[Extent]) -> Vec<Range<u64>> {
    let runs = extents.chunk_by(|one, next| one.blocks().end == next.start);
    runs.filter_map(|run| Some(run.first()?.start..run.last()?.blocks().end)).collect()
}

impl Store {
    /// Removes the bytes that a crash or a backup left without a row, from one 256th of the store.
    pub async fn sweep_bodies(&self, shard: u8, now: Timestamp) -> Result<()> {
        if let Some(packs) = &self.bodies.packs {
            for pack in packs.list().await?.into_iter().filter(|pack| pack.0 as u8 == shard) {
                if let Err(error) = self.bodies.sweep_pack(packs, pack).await {
                    tracing::warn!(%error, "cannot sweep a pack");
                }
            }
        }
        match &self.bodies.objects {
            Some(objects) => self.sweep_objects(objects, shard, now - ORPHAN_AGE).await,
            None => Ok(()),
        }
    }

    async fn sweep_objects(&self, objects: &Objects, shard: u8, before: Timestamp) -> Result<()> {
        let shard = format!("{shard:02x}");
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
            self.bodies.remove_objects(self.condemn(old).await?).await;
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
