//! Lets requests that need the same body at the same time share one copy of it.
//!
//! Many handsets may wait for the adaptation of one large picture. If each held the original, they
//! would use up the transfer memory with bytes that none of them is sent.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use mmsc_core::BodyId;
use tokio::sync::OnceCell;

/// Each body's bytes, once they are loaded, with the number of requests that use them.
type UsesByBody = HashMap<BodyId, (Arc<OnceCell<Bytes>>, usize)>;

/// The bodies that requests are using.
#[derive(Default)]
pub(super) struct OpenBodies(Mutex<UsesByBody>);

/// One request's use of a body. The body is forgotten when its last use is dropped.
pub(super) struct OpenBody<'a> {
    all: &'a OpenBodies,
    id: BodyId,
    bytes: Arc<OnceCell<Bytes>>,
}

impl OpenBodies {
    pub(super) fn open(&self, id: BodyId) -> OpenBody<'_> {
        let mut bodies = self.lock();
        let (bytes, users) = bodies.entry(id).or_default();
        *users += 1;
        OpenBody { all: self, id, bytes: bytes.clone() }
    }

    fn lock(&self) -> MutexGuard<'_, UsesByBody> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl OpenBody<'_> {
    /// Gives the bytes. `load` runs only if no other request has loaded them.
    pub(super) async fn bytes<E>(
        &self,
        load: impl Future<Output = Result<Bytes, E>>,
    ) -> Result<Bytes, E> {
        self.bytes.get_or_try_init(|| load).await.cloned()
    }
}

impl Drop for OpenBody<'_> {
    fn drop(&mut self) {
        let mut bodies = self.all.lock();
        match bodies.get_mut(&self.id) {
            Some((_, users)) if *users > 1 => *users -= 1,
            _ => _ = bodies.remove(&self.id),
        }
    }
}
