//! Freeing the space of bodies, either after the commit that drops them or in a sweep.

use std::ops::Range;

use mmsc_core::BodyId;
use tokio::sync::mpsc;

use super::body_store::BodyStore;
use super::extent::{Extent, PackId};
use super::location::BodyLocation;
use super::packs::Packs;
use crate::Result;
use crate::sql::Sql;

/// The bodies outside the database whose rows a commit has deleted, so that their space can be
/// freed.
#[derive(Default)]
pub(crate) struct DroppedBodies {
    objects: Vec<BodyId>,
    extents: Vec<Extent>,
}

impl DroppedBodies {
    pub(crate) fn add(&mut self, id: BodyId, location: &BodyLocation) {
        match location {
            BodyLocation::Row(_) => {}
            BodyLocation::Pack(extent) => self.extents.push(*extent),
            BodyLocation::Object => self.objects.push(id),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.objects.is_empty() && self.extents.is_empty()
    }
}

impl BodyStore {
    /// Frees the space of the bodies that commits drop. The sweep frees any that this misses.
    pub(crate) async fn reclaim(&self, mut queue: mpsc::Receiver<DroppedBodies>) {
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
            if let Err(error) = self.free(packs, of_pack[0].pack, merge_adjacent(of_pack)).await {
                tracing::warn!(%error, "cannot remove a body");
            }
        }
    }

    /// Whether no backup is running. A backup that began before the rows were deleted still needs
    /// their bytes, so this must be the last check before bytes are removed.
    async fn no_backup_runs(&self) -> bool {
        let backups = Sql::new("SELECT 1 FROM backups LIMIT 1");
        self.database.read(&backups).await.is_ok_and(|running| running.is_empty())
    }

    pub(crate) async fn remove_objects(&self, ids: Vec<BodyId>) {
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

    /// Frees the unused space in the packs whose ID has `shard` as its lowest byte.
    pub(crate) async fn sweep_packs(&self, shard: u8) -> Result<()> {
        if let Some(packs) = &self.packs {
            for pack in packs.list().await?.into_iter().filter(|pack| pack.0 as u8 == shard) {
                if let Err(error) = self.sweep_pack(packs, pack).await {
                    tracing::warn!(%error, "cannot sweep a pack");
                }
            }
        }
        Ok(())
    }

    async fn sweep_pack(&self, packs: &Packs, pack: PackId) -> Result<()> {
        if !packs.is_closed(pack).await? {
            // On a quiet server the pack would stay open for months. Close it for the next sweep.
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

/// The byte ranges of sorted extents, with adjacent ones merged into one range.
fn merge_adjacent(extents: &[Extent]) -> Vec<Range<u64>> {
    let runs = extents.chunk_by(|one, next| one.blocks().end == next.start);
    runs.filter_map(|run| Some(run.first()?.start..run.last()?.blocks().end)).collect()
}
