//! The one thread that writes packs.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::{Arc, Weak};

use bytes::Bytes;
use tokio::sync::{mpsc, oneshot, watch};

use super::extent::{Extent, PackId, path};
use crate::Result;
use crate::location::create_private_folder;

/// Past this size, a new pack is begun.
const FULL: u64 = 32 << 20;

pub(super) const BATCH: usize = 256;

/// While there is one, its pack is neither swept nor removed.
#[derive(Debug, Clone)]
pub(super) struct Lock(Arc<File>);

/// The pack that was last begun.
pub(super) type Latest = Option<(PackId, Weak<File>)>;

pub(super) enum Request {
    Append(Bytes, oneshot::Sender<Result<(Extent, Lock)>>),
    Close,
}

pub(super) struct Appender {
    folder: Arc<Path>,
    latest: watch::Sender<Latest>,
    current: Option<Pack>,
}

struct Pack {
    id: PackId,
    lock: Lock,
    end: u64,
}

impl Appender {
    pub(super) fn new(folder: Arc<Path>, latest: watch::Sender<Latest>) -> Self {
        Self { folder, latest, current: None }
    }

    pub(super) fn run(mut self, mut queue: mpsc::Receiver<Request>) {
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
        let file = Arc::new(file);
        self.latest.send_replace(Some((id, Arc::downgrade(&file))));
        Ok(Pack { id, lock: Lock(file), end: 0 })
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
