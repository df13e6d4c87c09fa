//! How packs are named, and how a body's position in a pack is given.

use std::ops::Range;
use std::path::{Path, PathBuf};

/// The size of a block in bytes. Bodies never share a block, so that all of a body's space can be
/// freed.
pub(super) const BLOCK_SIZE: u64 = 4096;

/// The random ID of a pack, which is also its file name in hexadecimal.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PackId(pub(crate) i64);

/// The position of one body in a pack, with its start and length in bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Extent {
    pub(crate) pack: PackId,
    pub(crate) start: u64,
    pub(crate) length: u64,
}

impl Extent {
    /// The range of bytes that the body occupies, rounded up to whole blocks.
    pub(super) fn blocks(&self) -> Range<u64> {
        self.start..self.start.saturating_add(self.length.div_ceil(BLOCK_SIZE) * BLOCK_SIZE)
    }
}

pub(super) fn path(folder: &Path, pack: PackId) -> PathBuf {
    folder.join(format!("{:016x}", pack.0))
}
