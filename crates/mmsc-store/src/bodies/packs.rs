//! Packs: files that each hold many bodies, so that bodies which arrive together share one sync.
//!
//! A body is appended and never moves. Its space is freed by punching a hole in the file, and the
//! file is removed with its last body. A pack stays locked for as long as a new row may still be
//! committed that points into it.

use std::fs::{self, File, TryLockError};
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::{mpsc, oneshot, watch};

use super::appender::{Appender, LatestPack, MAX_BATCH_SIZE, PackLock, Request};
use super::extent::{BLOCK_SIZE, Extent, PackId, path};
use crate::{Error, Result};

/// A body of more bytes than this is always read on a blocking thread, because copying it would
/// hold up a thread that serves requests.
const MAX_NONBLOCKING_READ: u64 = 1 << 20;

/// The handle on a folder of packs, through which bodies are appended, read and freed.
#[derive(Clone)]
pub(crate) struct Packs {
    folder: Arc<Path>,
    requests: mpsc::Sender<Request>,
    latest: watch::Receiver<LatestPack>,
}

impl Packs {
    pub(crate) fn open(folder: PathBuf) -> Result<Self> {
        let ((requests, queue), (latest_sender, latest)) =
            (mpsc::channel(MAX_BATCH_SIZE), watch::channel(None));
        let packs = Self { folder: folder.into(), requests, latest };
        let appender = Appender::new(packs.folder.clone(), latest_sender);
        std::thread::Builder::new().name("packs".into()).spawn(|| appender.run(queue))?;
        Ok(packs)
    }

    /// Returns once the bytes are on disk.
    pub(super) async fn append(&self, bytes: Bytes) -> Result<(Extent, PackLock)> {
        let (reply, answer) = oneshot::channel();
        self.requests.send(Request::Append(bytes, reply)).await.map_err(|_| Error::Closed)?;
        answer.await.map_err(|_| Error::Closed)?
    }

    pub(super) async fn appender_ended(&self) {
        self.requests.closed().await;
    }

    /// Closes the current pack, so that the next body starts a new one.
    pub(super) async fn close_current(&self) -> Result<()> {
        self.requests.send(Request::Close).await.map_err(|_| Error::Closed)
    }

    /// Reads a body. It gives `None` if the pack is missing or truncated.
    pub(super) async fn read(&self, extent: Extent) -> Result<Option<Bytes>> {
        if let Some(bytes) = self.read_without_blocking(extent) {
            return Ok(Some(bytes));
        }
        let read = self.run_blocking(move |folder| {
            let file = File::open(path(folder, extent.pack))?;
            // A wrong length in a damaged row must not cause a huge allocation.
            if extent.start.saturating_add(extent.length) > file.metadata()?.len() {
                return Ok(None);
            }
            let mut bytes = vec![0; extent.length as usize];
            file.read_exact_at(&mut bytes, extent.start).map(|()| Some(bytes.into()))
        });
        read.await
    }

    /// Reads a body from the page cache, if that is possible without blocking. Most bodies are
    /// fetched while their pack is still open and cached by the kernel.
    fn read_without_blocking(&self, Extent { pack, start, length }: Extent) -> Option<Bytes> {
        let (latest, file) = self.latest.borrow().clone()?;
        let file = file.upgrade().filter(|_| latest == pack && length <= MAX_NONBLOCKING_READ)?;
        let mut bytes = vec![0; length as usize];
        (read_from_page_cache(&file, &mut bytes, start)? == bytes.len()).then(|| bytes.into())
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    pub(crate) fn path(&self, pack: PackId) -> PathBuf {
        path(&self.folder, pack)
    }

    /// Those of `packs` that have fewer bytes than the number beside them, each with its real
    /// length. A missing pack has a length of 0.
    pub(crate) async fn shorter_than(
        &self,
        packs: Vec<(PackId, u64)>,
    ) -> Result<Vec<(PackId, u64)>> {
        self.run_blocking(move |folder| {
            let if_short = |(pack, expected)| {
                let length = fs::metadata(path(folder, pack)).map_or(0, |file| file.len());
                (length < expected).then_some((pack, length))
            };
            Ok(packs.into_iter().filter_map(if_short).collect())
        })
        .await
    }

    /// Writes, syncs and removes a small file where the next pack or its folder would be created.
    pub(crate) async fn test_write(&self) -> Result<()> {
        self.run_blocking(|folder| {
            let folder = folder.ancestors().find(|folder| folder.exists()).unwrap_or(folder);
            let path = folder.join(format!("write-test-{:x}", rand::random::<u64>()));
            let file = File::create_new(&path)?;
            fs::remove_file(path)?;
            file.write_all_at(&[1; BLOCK_SIZE as usize], 0).and_then(|()| file.sync_data())
        })
        .await
    }

    pub(super) async fn list(&self) -> Result<Vec<PackId>> {
        self.run_blocking(|folder| {
            let id =
                |entry: fs::DirEntry| i64::from_str_radix(entry.file_name().to_str()?, 16).ok();
            Ok(fs::read_dir(folder)?.flatten().filter_map(id).map(PackId).collect())
        })
        .await
    }

    /// Whether no new row can point into the pack any more. A closed pack is never reopened.
    pub(super) async fn is_closed(&self, pack: PackId) -> Result<bool> {
        self.run_blocking(move |folder| {
            let file = File::open(path(folder, pack))?;
            match file.try_lock_shared() {
                // An empty pack may have just been created, and be about to be locked.
                Ok(()) => Ok(file.metadata()?.len() > 0),
                Err(TryLockError::WouldBlock) => Ok(false),
                Err(TryLockError::Error(error)) => Err(error),
            }
        })
        .await
    }

    pub(super) async fn remove(&self, pack: PackId) -> Result<()> {
        self.run_blocking(move |folder| fs::remove_file(path(folder, pack))).await
    }

    /// Frees the space of `ranges` by punching holes, if the file system supports that.
    pub(super) async fn punch(&self, pack: PackId, ranges: Vec<Range<u64>>) -> Result<()> {
        self.run_blocking(move |folder| {
            let file = File::options().write(true).open(path(folder, pack))?;
            let end = file.metadata()?.len().next_multiple_of(BLOCK_SIZE);
            let ranges = ranges.into_iter().map(|range| range.start..range.end.min(end));
            ranges.filter(|range| !range.is_empty()).try_for_each(|range| punch(&file, range))
        })
        .await
    }

    /// Runs file operations on a blocking thread. A missing file gives `T`'s default value.
    async fn run_blocking<T: Default + Send + 'static>(
        &self,
        work: impl FnOnce(&Path) -> io::Result<T> + Send + 'static,
    ) -> Result<T> {
        let folder = self.folder.clone();
        match tokio::task::spawn_blocking(move || work(&folder)).await.map_err(|_| Error::Closed)? {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(T::default()),
            result => Ok(result?),
        }
    }
}

#[cfg(target_os = "linux")]
fn punch(file: &File, range: Range<u64>) -> io::Result<()> {
    use rustix::fs::{FallocateFlags, fallocate};
    let flags = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
    match fallocate(file, flags, range.start, range.end - range.start) {
        Err(rustix::io::Errno::OPNOTSUPP) => Ok(()),
        result => Ok(result?),
    }
}

#[cfg(not(target_os = "linux"))]
fn punch(_: &File, _: Range<u64>) -> io::Result<()> {
    Ok(())
}

#[cfg(target_os = "linux")]
fn read_from_page_cache(file: &File, bytes: &mut [u8], start: u64) -> Option<usize> {
    use rustix::io::{ReadWriteFlags, preadv2};
    preadv2(file, &mut [io::IoSliceMut::new(bytes)], start, ReadWriteFlags::NOWAIT).ok()
}

#[cfg(not(target_os = "linux"))]
fn read_from_page_cache(_: &File, _: &mut [u8], _: u64) -> Option<usize> {
    None
}
