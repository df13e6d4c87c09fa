//! The content of messages: in the database if it is small, else in the object store.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use mmsc_core::{BodyId, Timestamp};
use object_store::local::LocalFileSystem;
use object_store::{ObjectStore, ObjectStoreExt};

use crate::location::create_private_folder;
use crate::sql::Sql;
use crate::writer::NewBody;
use crate::{Error, Result, Store};

/// A write-ahead log writes a body twice. Above this size, a file of its own is cheaper.
const LARGEST_INLINE: usize = 100 << 10;

/// An object is written before its row. One this old that still has none will never get it.
const ORPHAN_AGE: Duration = Duration::from_secs(3600);

#[derive(Clone)]
pub(crate) struct Objects {
    store: Arc<dyn ObjectStore>,
    folder: PathBuf,
}

impl Objects {
    pub(crate) fn in_folder(folder: &Path) -> Result<Self> {
        create_private_folder(folder)?;
        let store = Arc::new(LocalFileSystem::new_with_prefix(folder)?.with_fsync(true));
        Ok(Self { store, folder: folder.into() })
    }

    /// The end of an ID is random, and spreads the objects over 256 folders.
    fn path(id: BodyId) -> object_store::path::Path {
        let name = id.to_string();
        format!("{}/{name}", &name[name.len() - 2..]).into()
    }

    /// Removes objects whose rows are gone. What a failure leaves, the sweep finds.
    pub(crate) fn remove_later(&self, ids: Vec<BodyId>) {
        if !ids.is_empty() {
            let objects = self.clone();
            tokio::spawn(async move { objects.remove(ids).await });
        }
    }

    async fn remove(&self, ids: Vec<BodyId>) {
        let paths = stream::iter(ids).map(|id| Ok(Self::path(id))).boxed();
        let mut results = self.store.delete_stream(paths);
        while let Some(result) = results.next().await {
            match result {
                Ok(_) | Err(object_store::Error::NotFound { .. }) => {}
                Err(error) => tracing::warn!(%error, "cannot remove a body"),
            }
        }
    }

    /// A crash while an object is written leaves `ID#1`, which the object store does not list.
    async fn remove_unfinished(&self, shard: &str, before: Timestamp) -> std::io::Result<()> {
        let mut entries = tokio::fs::read_dir(self.folder.join(shard)).await?;
        while let Some(entry) = entries.next_entry().await? {
            let name = entry.file_name();
            let id = name.to_str().and_then(|name| name.split_once('#')?.0.parse::<BodyId>().ok());
            if id.is_some_and(|id| id.created_at() < before) {
                tokio::fs::remove_file(entry.path()).await?;
            }
        }
        Ok(())
    }
}

impl Store {
    /// The bytes of a body, unless its last holder has let go of it.
    pub async fn body(&self, id: BodyId) -> Result<Option<Bytes>> {
        let sql = Sql::new("SELECT bytes FROM bodies LEFT JOIN body_bytes USING (id) WHERE id = ?");
        let rows = self.database.read(&sql.bind(&id)).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        if let Some(inline) = row.get::<Option<Vec<u8>>>(0)? {
            return Ok(Some(inline.into()));
        }
        let objects = self.objects.as_ref().ok_or(Error::Damaged)?;
        Ok(Some(objects.store.get(&Objects::path(id)).await?.bytes().await?))
    }

    pub(crate) async fn prepare_body(&self, id: BodyId, bytes: Bytes) -> Result<NewBody> {
        match &self.objects {
            Some(objects) if bytes.len() > LARGEST_INLINE => {
                objects.store.put(&Objects::path(id), bytes.into()).await?;
                Ok(NewBody::External)
            }
            _ => Ok(NewBody::Inline(bytes)),
        }
    }

    /// Removes the objects that a crash left without a row, from one of the 256 folders.
    pub async fn sweep_bodies(&self, shard: u8, now: Timestamp) -> Result<()> {
        let Some(objects) = &self.objects else { return Ok(()) };
        let (shard, before) = (format!("{shard:02x}"), now - ORPHAN_AGE);
        let mut listing = objects.store.list(Some(&shard.as_str().into())).try_chunks(256);
        while let Some(chunk) = listing.try_next().await.map_err(|error| error.1)? {
            let ids = chunk.iter().filter_map(|object| object.location.filename()?.parse().ok());
            let mut old: HashSet<BodyId> =
                ids.filter(|id: &BodyId| id.created_at() < before).collect();
            let known = Sql::new("SELECT id FROM bodies WHERE id IN (..)").with_keys(&old);
            for row in self.database.read_all(known).await? {
                old.remove(&row.parse(0)?);
            }
            objects.remove(old.into_iter().collect()).await;
        }
        match objects.remove_unfinished(&shard, before).await {
            Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
                tracing::warn!(%error, "cannot remove an unfinished body");
            }
            _ => {}
        }
        Ok(())
    }
}
