//! How packs are named, and how a body's position in a pack is given.

use std::ops::Range;
use std::path::{Path, PathBuf};

/// Bodies share no block, so that each can be given back whole.
pub(super) const BLOCK: u64 = 4096;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PackId(pub(crate) i64);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Extent {
    pub(crate) pack: PackId,
    pub(crate) start: u64,
    pub(crate) length: u64,
}

impl Extent {
    pub(super) fn blocks(&self) -> Range<u64> {
        self.start..self.start.saturating_add(self.length.div_ceil(BLOCK) * BLOCK)
    }
}

pub(super) fn path(folder: &Path, pack: PackId) -> PathBuf {
    folder.join(format!("{:016x}", pack.0))
}
