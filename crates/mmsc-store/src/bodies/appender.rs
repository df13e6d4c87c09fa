//! The one thread that appends bodies to pack files.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::{Arc, Weak};

use bytes::Bytes;
use tokio::sync::{mpsc, oneshot, watch};

use super::extent::{Extent, PackId, path};
use crate::Result;
use crate::files::create_private_folder;

/// Once a pack has reached this size in bytes, the next body starts a new pack.
const FULL_PACK_SIZE: u64 = 32 << 20;

/// The maximum number of requests that share one sync, and the capacity of their queue.
pub(super) const MAX_BATCH_SIZE: usize = 256;

/// A shared handle on a pack's file lock. While one exists, the pack is neither swept nor removed.
#[derive(Debug, Clone)]
pub(super) struct PackLock(Arc<File>);

/// The pack that was created last, with its file for as long as that is open.
pub(super) type LatestPack = Option<(PackId, Weak<File>)>;

/// A request to the appender thread.
pub(super) enum Request {
    Append(Bytes, oneshot::Sender<Result<(Extent, PackLock)>>),
    /// Closes the current pack, so that the next body starts a new one.
    Close,
}

/// The state of the thread that appends bodies to the current pack and syncs it.
pub(super) struct Appender {
    folder: Arc<Path>,
    latest: watch::Sender<LatestPack>,
    current: Option<OpenPack>,
}

/// The pack to which bodies are being appended.
struct OpenPack {
    id: PackId,
    lock: PackLock,
    /// The offset in bytes at which the next body starts.
    end: u64,
}

impl Appender {
    pub(super) fn new(folder: Arc<Path>, latest: watch::Sender<LatestPack>) -> Self {
        Self { folder, latest, current: None }
    }

    pub(super) fn run(mut self, mut queue: mpsc::Receiver<Request>) {
        let mut batch = Vec::new();
        while queue.blocking_recv_many(&mut batch, MAX_BATCH_SIZE) > 0 {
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
                // The caller may have stopped waiting. The sweep then frees the body's space.
                let _ = reply.send(own.map_err(Clone::clone));
            }
        }
    }

    /// Appends bodies and syncs them. A pack is not used again after a failure, because a later
    /// sync could succeed although data was lost.
    fn write(&mut self, bodies: Vec<Bytes>) -> Result<(Vec<Extent>, PackLock)> {
        // A pack that someone has removed can still be written, but not read after a restart.
        let current = self.current.take().filter(|pack| path(&self.folder, pack.id).exists());
        let mut pack = current.map_or_else(|| self.create_pack(), Ok)?;
        let confirmed = pack.end;
        match pack.append(bodies) {
            Ok(extents) => {
                let lock = pack.lock.clone();
                self.current = Some(pack).filter(|pack| pack.end < FULL_PACK_SIZE);
                Ok((extents, lock))
            }
            Err(error) => {
                // Free the unconfirmed bytes at once, since the disk may be full.
                let _ = match confirmed {
                    0 => fs::remove_file(path(&self.folder, pack.id)),
                    _ => pack.lock.0.set_len(confirmed),
                };
                Err(error.into())
            }
        }
    }

    fn create_pack(&self) -> Result<OpenPack> {
        create_private_folder(&self.folder)?;
        let id = PackId(rand::random_range(0..i64::MAX));
        let file = File::create_new(path(&self.folder, id))?;
        let made = file.lock().and_then(|()| {
            // Sync three levels of folders, since the pack's folder and its parent may be new too.
            self.folder.ancestors().take(3).try_for_each(|folder| File::open(folder)?.sync_all())
        });
        made.inspect_err(|_| _ = fs::remove_file(path(&self.folder, id)))?;
        let file = Arc::new(file);
        self.latest.send_replace(Some((id, Arc::downgrade(&file))));
        Ok(OpenPack { id, lock: PackLock(file), end: 0 })
    }
}

impl OpenPack {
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
