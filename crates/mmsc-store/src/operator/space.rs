//! Claiming disk space for a write, and winning space back when it is low.

use std::sync::atomic::Ordering;

use bytesize::ByteSize;

use crate::disk::{DiskRole, LowSpace, SpaceClaim, SpaceUse};
use crate::health::{Cause, Problem};
use crate::sql::Sql;
use crate::{Result, Store};

/// The store counts as full if it has no room for a message of this many bytes.
const USUAL_MESSAGE_SIZE: u64 = 300 << 10;

impl Store {
    /// Sets space aside for a `body` and for `records`, both in bytes, unless that would use too much
    /// of the reserve. `reserve` is the operator's setting. Without one, it suits each disk's size.
    pub fn claim_space(
        &self,
        body: u64,
        records: u64,
        purpose: SpaceUse,
        reserve: Option<u64>,
    ) -> std::result::Result<SpaceClaim, LowSpace> {
        if !self.bodies.is_for_object_store(body) {
            return self.disk_space.claim(body + records, purpose, reserve);
        }
        self.disk_space.check_objects(body, reserve)?;
        let claim = self.disk_space.claim(records, purpose, reserve)?;
        self.disk_space.count_object(body);
        Ok(claim)
    }

    /// Measures the folder of `store.bodies`. Claims rely on the last such measurement.
    pub async fn measure_body_folder(&self) {
        self.disk_space.measure_objects().await;
    }

    /// The problem of a disk that has no room for an ordinary message, if there is one.
    pub fn space_problem(&self, reserve: Option<u64>) -> Option<Problem> {
        let claim = self.disk_space.claim(USUAL_MESSAGE_SIZE, SpaceUse::Intake, reserve);
        let LowSpace { role, free, reserve } =
            claim.and(self.disk_space.check_objects(USUAL_MESSAGE_SIZE, reserve)).err()?;
        let folder = self.disk_space.folder(role)?;
        let cause = match role {
            DiskRole::Database => Cause::DiskFull,
            DiskRole::Objects => Cause::BodyDiskFull,
        };
        let (folder, free, reserve) = (folder.display(), ByteSize(free), ByteSize(reserve));
        Some(Problem::new(
            cause,
            format!(
                "{folder} has {free} free and store.reserve is {reserve}, so a message of {} is refused",
                ByteSize(USUAL_MESSAGE_SIZE)
            ),
        ))
    }

    /// Whether a write has found no room since the last call.
    pub fn take_space_shortage(&self) -> bool {
        self.disk_space.has_refused.swap(false, Ordering::Relaxed)
    }

    /// Frees the space in every pack that no body uses.
    pub async fn sweep_all_packs(&self) -> Result<()> {
        for shard in 0..=u8::MAX {
            self.bodies.sweep_packs(shard).await?;
        }
        Ok(())
    }

    /// Counts the free pages of SQLite's file, and gives their bytes.
    pub(crate) async fn count_reusable_space(&self) -> Result<u64> {
        if self.database.is_shared() {
            return Ok(0);
        }
        let sql = "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size";
        let rows = self.database.read(&Sql::new(sql)).await?;
        let bytes = rows.first().map_or(Ok(0), |row| row.count(0))?;
        self.disk_space.reusable.store(bytes, Ordering::Relaxed);
        Ok(bytes)
    }

    /// Gives the free pages of SQLite's file back to the file system, in short transactions. It does
    /// nothing to a database that was created without the ability to shrink.
    pub async fn shrink_database(&self) -> Result<()> {
        let mut reusable = self.count_reusable_space().await?;
        while reusable > 0 {
            self.writer.run(Sql::new("PRAGMA incremental_vacuum(64)")).await?;
            let before = std::mem::replace(&mut reusable, self.count_reusable_space().await?);
            if reusable >= before {
                return Ok(());
            }
            if reusable == 0 {
                // The file gets shorter only when the log is copied into it.
                self.database.read(&Sql::new("PRAGMA wal_checkpoint(PASSIVE)")).await?;
            }
        }
        Ok(())
    }
}
