//! The reserve of free disk space, which new messages may not use.
//!
//! Freeing space takes space: SQLite must write its log before it can delete anything. So intake
//! stops while there is still room for expiry, acknowledgements and the clean-up.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytesize::ByteSize;

/// The default reserve is the disk's size divided by this number, within the two bounds below.
const RESERVE_DIVISOR: u64 = 20;

/// The smallest default reserve in bytes, unless that is more than a quarter of the disk. It holds
/// SQLite's log several times.
const MIN_RESERVE: u64 = 64 << 20;

/// The largest default reserve in bytes.
const MAX_RESERVE: u64 = 1 << 30;

/// The bytes of a file system.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Capacity {
    pub(crate) size: u64,
    /// What an ordinary user may still write.
    pub(crate) free: u64,
}

impl Capacity {
    /// Measures the file system on which `path` is, or would be. It takes about a microsecond on a
    /// local disk. It gives `None` if the file system does not tell its size.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        let found = path.ancestors().find_map(|folder| rustix::fs::statvfs(folder).ok())?;
        let [size, free] =
            [found.f_blocks, found.f_bavail].map(|n| n.saturating_mul(found.f_frsize));
        (size > 0).then_some(Self { size, free })
    }

    fn default_reserve(self) -> u64 {
        (self.size / RESERVE_DIVISOR).max(MIN_RESERVE.min(self.size / 4)).min(MAX_RESERVE)
    }
}

/// What a write is for, which decides how much of the reserve it may use.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SpaceUse {
    /// A new message, which may use none of the reserve.
    Intake,
    /// Something that follows from a confirmed message and can wait, such as the deliveries of a
    /// campaign. It may use half of the reserve.
    FollowUp,
}

/// What a watched disk holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum DiskRole {
    /// The SQLite database and its packs.
    Database,
    /// The folder that `store.bodies` names.
    Objects,
}

/// The transient error for a message that would use the reserve. Its text may be shown to the
/// sender.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the server's free disk space is down to store.reserve, {}; try again later", ByteSize(*.reserve))]
pub struct LowSpace {
    pub(crate) role: DiskRole,
    pub(crate) free: u64,
    pub(crate) reserve: u64,
}

/// Watches the disks of a store. The disk of PostgreSQL and the size of a bucket cannot be seen from
/// here.
#[derive(Debug, Default)]
pub(crate) struct DiskSpace {
    /// The folder of the SQLite database. It is local, and is measured for each claim.
    database: Option<PathBuf>,
    /// The folder that `store.bodies` names. It may be a network mount that hangs, so only
    /// [`DiskSpace::measure_objects`] measures it.
    objects: Option<PathBuf>,
    /// The last measurement of `objects`, less what has been claimed since.
    objects_capacity: Mutex<Option<Capacity>>,
    /// The bytes that are claimed on the database's disk, and may not be written yet.
    claimed: Arc<AtomicU64>,
    /// The bytes of the free pages within the SQLite file, as last counted.
    pub(crate) reusable: AtomicU64,
    /// Whether a claim has been refused since this was last cleared.
    pub(crate) has_refused: AtomicBool,
}

/// Disk space that is set aside for one write. Drop it once that is done.
#[derive(Debug)]
pub struct SpaceClaim {
    claimed: Arc<AtomicU64>,
    bytes: u64,
}

impl Drop for SpaceClaim {
    fn drop(&mut self) {
        self.claimed.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}

impl DiskSpace {
    pub(crate) fn watching(database: Option<PathBuf>, objects: Option<PathBuf>) -> Self {
        Self { database, objects, ..Self::default() }
    }

    pub(crate) fn folder(&self, role: DiskRole) -> Option<&Path> {
        match role {
            DiskRole::Database => self.database.as_deref(),
            DiskRole::Objects => self.objects.as_deref(),
        }
    }

    pub(crate) async fn measure_objects(&self) {
        if let Some(folder) = self.objects.clone() {
            let measured = tokio::task::spawn_blocking(move || Capacity::of(&folder)).await;
            *self.objects_capacity() = measured.ok().flatten();
        }
    }

    fn objects_capacity(&self) -> MutexGuard<'_, Option<Capacity>> {
        self.objects_capacity.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Claims `bytes` on the database's disk. `reserve` is the operator's setting, if there is one.
    pub(crate) fn claim(
        &self,
        bytes: u64,
        purpose: SpaceUse,
        reserve: Option<u64>,
    ) -> Result<SpaceClaim, LowSpace> {
        let claimed = self.claimed.fetch_add(bytes, Ordering::Relaxed) + bytes;
        let claim = SpaceClaim { claimed: self.claimed.clone(), bytes };
        if let Some(capacity) = self.database.as_deref().and_then(Capacity::of) {
            let checked = self.check(DiskRole::Database, capacity, claimed, purpose, reserve);
            checked.inspect_err(|_| self.has_refused.store(true, Ordering::Relaxed))?;
        }
        Ok(claim)
    }

    /// Checks that the folder of objects has room for `bytes`, without claiming them.
    pub(crate) fn check_objects(&self, bytes: u64, reserve: Option<u64>) -> Result<(), LowSpace> {
        let capacity = *self.objects_capacity();
        capacity.map_or(Ok(()), |known| {
            self.check(DiskRole::Objects, known, bytes, SpaceUse::Intake, reserve)
        })
    }

    /// Counts a new object against the folder of objects, until that is next measured.
    pub(crate) fn count_object(&self, bytes: u64) {
        if let Some(Capacity { free, .. }) = &mut *self.objects_capacity() {
            *free = free.saturating_sub(bytes);
        }
    }

    fn check(
        &self,
        role: DiskRole,
        capacity: Capacity,
        claimed: u64,
        purpose: SpaceUse,
        reserve: Option<u64>,
    ) -> Result<(), LowSpace> {
        let reserve = reserve.unwrap_or(capacity.default_reserve());
        // A database that cannot shrink keeps the space of what it deletes. That space is as good
        // as free for its rows, but not for its log and its packs.
        let reusable = match role {
            DiskRole::Database => self.reusable.load(Ordering::Relaxed),
            DiskRole::Objects => 0,
        };
        let must_stay_free = match purpose {
            SpaceUse::Intake => reserve - reusable.min(reserve / 2),
            SpaceUse::FollowUp => reserve / 2,
        };
        if capacity.free < must_stay_free.saturating_add(claimed) {
            return Err(LowSpace { role, free: capacity.free, reserve });
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: u64 = 1 << 20;

    #[test]
    fn the_default_reserve_suits_the_disk() {
        let reserve = |size| Capacity { size: size * MIB, free: 0 }.default_reserve() / MIB;
        assert_eq!([16, 256, 1000, 10_000, 1_000_000].map(reserve), [4, 64, 64, 500, 1024]);
    }

    #[test]
    fn only_follow_ups_and_reusable_pages_open_the_reserve_and_only_half_of_it() {
        let fits = |free, purpose, reusable: u64| {
            let space = DiskSpace { reusable: reusable.into(), ..DiskSpace::default() };
            let capacity = Capacity { size: 1000, free };
            space.check(DiskRole::Database, capacity, 10, purpose, Some(100)).is_ok()
        };
        assert_eq!([110, 109].map(|free| fits(free, SpaceUse::Intake, 0)), [true, false]);
        assert_eq!([60, 59].map(|free| fits(free, SpaceUse::FollowUp, 0)), [true, false]);
        assert_eq!([60, 59].map(|free| fits(free, SpaceUse::Intake, 900)), [true, false]);
    }

    #[test]
    fn writes_that_are_under_way_count_until_they_end() {
        let folder = tempfile::tempdir().unwrap();
        let space = DiskSpace::watching(Some(folder.path().join("new")), None);
        let most = Capacity::of(folder.path()).unwrap().free / 3 * 2;
        let claim = || space.claim(most, SpaceUse::Intake, Some(1));
        let first = claim().unwrap();
        assert!(claim().is_err());
        drop(first);
        assert!(claim().is_ok());
    }
}
