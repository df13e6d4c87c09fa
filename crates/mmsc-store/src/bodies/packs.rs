//! Files that each hold many bodies, so that one sync serves all that came together.
//!
//! A body is appended and never moves. Its space goes back as a hole in the file, and the file
//! goes with its last body. A pack is locked for as long as a row may yet come to point into it.

use std::fs::{self, File, TryLockError};
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::{mpsc, oneshot, watch};

use super::appender::{Appender, BATCH, Latest, Lock, Request};
use super::extent::{BLOCK, Extent, PackId, path};
use crate::{Error, Result};

/// A larger body is not copied on a thread that serves requests.
const LARGEST_READ_AT_ONCE: u64 = 1 << 20;

#[derive(Clone)]
pub(crate) struct Packs {
    folder: Arc<Path>,
    requests: mpsc::Sender<Request>,
    latest: watch::Receiver<Latest>,
}

impl Packs {
    pub(crate) fn open(folder: PathBuf) -> Result<Self> {
        let ((requests, queue), (begun, latest)) = (mpsc::channel(BATCH), watch::channel(None));
        let packs = Self { folder: folder.into(), requests, latest };
        let appender = Appender::new(packs.folder.clone(), begun);
        std::thread::Builder::new().name("packs".into()).spawn(|| appender.run(queue))?;
        Ok(packs)
    }

    /// Returns once the bytes are on disk.
    pub(super) async fn append(&self, bytes: Bytes) -> Result<(Extent, Lock)> {
        let (reply, answer) = oneshot::channel();
        self.requests.send(Request::Append(bytes, reply)).await.map_err(|_| Error::Closed)?;
        answer.await.map_err(|_| Error::Closed)?
    }

    pub(super) async fn appender_ended(&self) {
        self.requests.closed().await;
    }

    /// Has the next body begin a new pack.
    pub(super) async fn close_current(&self) -> Result<()> {
        self.requests.send(Request::Close).await.map_err(|_| Error::Closed)
    }

    /// `None` if the pack is gone, or cut short.
    pub(super) async fn read(&self, extent: Extent) -> Result<Option<Bytes>> {
        if let Some(bytes) = self.read_at_once(extent) {
            return Ok(Some(bytes));
        }
        let read = self.off_thread(move |folder| {
            let file = File::open(path(folder, extent.pack))?;
            // A damaged row must not take the memory.
            if extent.start.saturating_add(extent.length) > file.metadata()?.len() {
                return Ok(None);
            }
            let mut bytes = vec![0; extent.length as usize];
            file.read_exact_at(&mut bytes, extent.start).map(|()| Some(bytes.into()))
        });
        read.await
    }

    /// Most bodies are fetched while their pack is open and the kernel has them in memory.
    fn read_at_once(&self, Extent { pack, start, length }: Extent) -> Option<Bytes> {
        let (latest, file) = self.latest.borrow().clone()?;
        let file = file.upgrade().filter(|_| latest == pack && length <= LARGEST_READ_AT_ONCE)?;
        let mut bytes = vec![0; length as usize];
        (read_from_memory(&file, &mut bytes, start)? == bytes.len()).then(|| bytes.into())
    }

    pub(super) async fn list(&self) -> Result<Vec<PackId>> {
        self.off_thread(|folder| {
            let id =
                |entry: fs::DirEntry| i64::from_str_radix(entry.file_name().to_str()?, 16).ok();
            Ok(fs::read_dir(folder)?.flatten().filter_map(id).map(PackId).collect())
        })
        .await
    }

    /// Whether no more rows can come to point into the pack. That never changes back.
    pub(super) async fn is_closed(&self, pack: PackId) -> Result<bool> {
        self.off_thread(move |folder| {
            let file = File::open(path(folder, pack))?;
            match file.try_lock_shared() {
                // One that is empty may have been made just now, and be about to be locked.
                Ok(()) => Ok(file.metadata()?.len() > 0),
                Err(TryLockError::WouldBlock) => Ok(false),
                Err(TryLockError::Error(error)) => Err(error),
            }
        })
        .await
    }

    pub(super) async fn remove(&self, pack: PackId) -> Result<()> {
        self.off_thread(move |folder| fs::remove_file(path(folder, pack))).await
    }

    /// Gives the space of `ranges` back, where the file system can.
    pub(super) async fn punch(&self, pack: PackId, ranges: Vec<Range<u64>>) -> Result<()> {
        self.off_thread(move |folder| {
            let file = File::options().write(true).open(path(folder, pack))?;
            let end = file.metadata()?.len().next_multiple_of(BLOCK);
            let ranges = ranges.into_iter().map(|range| range.start..range.end.min(end));
            ranges.filter(|range| !range.is_empty()).try_for_each(|range| punch(&file, range))
        })
        .await
    }

    /// A file that is not there gives the default.
    async fn off_thread<T: Default + Send + 'static>(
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
fn read_from_memory(file: &File, bytes: &mut [u8], start: u64) -> Option<usize> {
    use rustix::io::{ReadWriteFlags, preadv2};
    preadv2(file, &mut [io::IoSliceMut::new(bytes)], start, ReadWriteFlags::NOWAIT).ok()
}

#[cfg(not(target_os = "linux"))]
fn read_from_memory(_: &File, _: &mut [u8], _: u64) -> Option<usize> {
    None
}
