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
use tokio::sync::{mpsc, oneshot};

use crate::location::create_private_folder;
use crate::{Error, Result};

/// Past this size, a new pack is begun.
const FULL: u64 = 32 << 20;

/// Bodies share no block, so that each can be given back whole.
const BLOCK: u64 = 4096;

const BATCH: usize = 256;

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

/// While there is one, its pack is neither swept nor removed.
#[derive(Debug, Clone)]
pub(crate) struct Lock(Arc<File>);

enum Request {
    Append(Bytes, oneshot::Sender<Result<(Extent, Lock)>>),
    Close,
}

#[derive(Clone)]
pub(crate) struct Packs {
    folder: Arc<Path>,
    requests: mpsc::Sender<Request>,
}

impl Packs {
    pub(crate) fn open(folder: PathBuf) -> Result<Self> {
        let (requests, queue) = mpsc::channel(BATCH);
        let packs = Self { folder: folder.into(), requests };
        let appender = Appender { folder: packs.folder.clone(), current: None };
        std::thread::Builder::new().name("packs".into()).spawn(|| appender.run(queue))?;
        Ok(packs)
    }

    /// Returns once the bytes are on disk.
    pub(super) async fn append(&self, bytes: Bytes) -> Result<(Extent, Lock)> {
        let (reply, answer) = oneshot::channel();
        self.requests.send(Request::Append(bytes, reply)).await.map_err(|_| Error::Closed)?;
        answer.await.map_err(|_| Error::Closed)?
    }

    /// Has the next body begin a new pack.
    pub(super) async fn close_current(&self) -> Result<()> {
        self.requests.send(Request::Close).await.map_err(|_| Error::Closed)
    }

    /// `None` if the pack is gone, or cut short.
    pub(super) async fn read(&self, extent: Extent) -> Result<Option<Bytes>> {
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

fn path(folder: &Path, pack: PackId) -> PathBuf {
    folder.join(format!("{:016x}", pack.0))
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

/// The one thread that writes packs.
struct Appender {
    folder: Arc<Path>,
    current: Option<Pack>,
}

struct Pack {
    id: PackId,
    lock: Lock,
    end: u64,
}

impl Appender {
    fn run(mut self, mut queue: mpsc::Receiver<Request>) {
        let mut batch = Vec::new();
        while queue.blocking_recv_many(&mut batch, BATCH) > 0 {
            let (mut bodies, mut replies) = (Vec::new(), Vec::new());
            for request in batch.drain(..) {
                match request {
                    Request::Append(bytes, reply) => {
                        bodies.push(bytes);
                        replies.push(reply);
                    }
                    Request::Close => self.current = None,
                }
            }
            if bodies.is_empty() {
                continue;
            }
            let written = self.write(bodies);
            if let Err(error) = &written {
                tracing::error!(%error, "cannot write to the store");
            }
            for (index, reply) in replies.into_iter().enumerate() {
                let own = written.as_ref().map(|(extents, lock)| (extents[index], lock.clone()));
                // Whoever asked may have stopped waiting. The sweep finds what they leave.
                let _ = reply.send(own.map_err(Clone::clone));
            }
        }
    }

    /// A pack that fails once is not used again, since a later sync could hide the loss.
    fn write(&mut self, bodies: Vec<Bytes>) -> Result<(Vec<Extent>, Lock)> {
        let mut pack = self.current.take().map_or_else(|| self.begin(), Ok)?;
        let confirmed = pack.end;
        match pack.append(bodies) {
            Ok(extents) => {
                let lock = pack.lock.clone();
                self.current = Some(pack).filter(|pack| pack.end < FULL);
                Ok((extents, lock))
            }
            Err(error) => {
                // A full disk needs the space back at once.
                let _ = match confirmed {
                    0 => fs::remove_file(path(&self.folder, pack.id)),
                    _ => pack.lock.0.set_len(confirmed),
                };
                Err(error.into())
            }
        }
    }

    fn begin(&self) -> Result<Pack> {
        create_private_folder(&self.folder)?;
        let id = PackId(rand::random_range(0..i64::MAX));
        let file = File::create_new(path(&self.folder, id))?;
        let made = file.lock().and_then(|()| {
            // Its own folder and the one around that may be new too.
            self.folder.ancestors().take(3).try_for_each(|folder| File::open(folder)?.sync_all())
        });
        made.inspect_err(|_| _ = fs::remove_file(path(&self.folder, id)))?;
        Ok(Pack { id, lock: Lock(file.into()), end: 0 })
    }
}

impl Pack {
    fn append(&mut self, bodies: Vec<Bytes>) -> io::Result<Vec<Extent>> {
        let mut extents = Vec::new();
        for bytes in bodies {
            let extent = Extent { pack: self.id, start: self.end, length: bytes.len() as u64 };
            self.lock.0.write_all_at(&bytes, extent.start)?;
            self.end = extent.blocks().end;
            extents.push(extent);
        }
        self.lock.0.sync_data().map(|()| extents)
    }
}
