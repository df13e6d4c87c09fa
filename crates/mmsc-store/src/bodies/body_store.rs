//! Choosing where a new body goes, and reading a body from where it is.

use bytes::Bytes;
use mmsc_core::BodyId;

use super::appender::PackLock;
use super::location::{BodyLocation, StoredBody, checksum};
use super::objects::{ObjectStoreLocation, Objects};
use super::packs::Packs;
use crate::sql::{Database, Sql};
use crate::{Error, Location, Result};

/// A body of more bytes than this goes into a pack, if there are packs. In a row, the write-ahead
/// log would write it twice, which costs more than the sync of a pack.
const PACK_THRESHOLD: usize = 4 << 10;

/// A body of more bytes than this goes to the object store, if there is one. A smaller one is not
/// worth the request.
const OBJECT_THRESHOLD: usize = 100 << 10;

/// A body that [`crate::Store::prepare_body`] has written, and that no row refers to yet.
#[derive(Debug, Clone)]
pub struct NewBody {
    pub(crate) stored: StoredBody,
    _lock: Option<PackLock>,
}

/// Reads and writes the bodies that are kept outside the database, in packs or in the object store.
#[derive(Clone)]
pub(crate) struct BodyStore {
    pub(super) database: Database,
    pub(crate) packs: Option<Packs>,
    pub(crate) objects: Option<Objects>,
}

impl BodyStore {
    pub(crate) async fn open(
        database: Database,
        location: &Location,
        objects: Option<ObjectStoreLocation>,
    ) -> Result<Self> {
        let rows = database.read(&Sql::new("SELECT name FROM body_folder")).await?;
        let own: &str = rows.first().ok_or(Error::Damaged)?.get(0)?;
        let packs = location.beside("packs").map(std::path::absolute).transpose()?;
        let objects = objects.map(|location| Objects::open(location, own)).transpose()?;
        if let Some(objects) = &objects {
            match objects.create_folder_if_unused(&database).await {
                // The health checks report this. Small messages and backups work meanwhile.
                Ok(()) | Err(Error::MissingFolder(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(Self {
            packs: packs.map(|folder| Packs::open(folder.join(own))).transpose()?,
            objects,
            database,
        })
    }

    /// Completes if the thread that writes the packs has died, after which no body can be stored.
    pub(crate) async fn failed(&self) {
        match &self.packs {
            Some(packs) => packs.appender_ended().await,
            None => std::future::pending().await,
        }
    }

    /// Whether a body of `size` bytes goes to the object store.
    pub(crate) fn is_for_object_store(&self, size: u64) -> bool {
        self.objects.is_some() && size > OBJECT_THRESHOLD as u64
    }

    /// Chooses a body's location by its size. A body for a pack or the object store is on disk when
    /// this returns. A body for a row is written by the commit.
    pub(crate) async fn write(&self, id: BodyId, bytes: Bytes) -> Result<NewBody> {
        let checksum = checksum(&bytes);
        let (location, _lock) = match (&self.objects, &self.packs) {
            (Some(objects), _) if self.is_for_object_store(bytes.len() as u64) => {
                objects.put(id, bytes).await.map(|()| (BodyLocation::Object, None))?
            }
            (_, Some(packs)) if bytes.len() > PACK_THRESHOLD => packs
                .append(bytes)
                .await
                .map(|(extent, lock)| (BodyLocation::Pack(extent), Some(lock)))?,
            _ => (BodyLocation::Row(bytes), None),
        };
        Ok(NewBody { stored: StoredBody { location, checksum }, _lock })
    }

    /// Reads a body without verifying its checksum. It gives `None` if the bytes are missing.
    pub(crate) async fn read(&self, id: BodyId, location: &BodyLocation) -> Result<Option<Bytes>> {
        match location {
            BodyLocation::Row(bytes) => Ok(Some(bytes.clone())),
            BodyLocation::Pack(extent) => {
                self.packs.as_ref().ok_or(Error::Damaged)?.read(*extent).await
            }
            BodyLocation::Object => {
                self.objects.as_ref().ok_or(Error::NoObjectStore)?.get(id).await
            }
        }
    }

    pub(crate) fn is_local(&self, location: &BodyLocation) -> bool {
        !matches!(location, BodyLocation::Object)
            || self.objects.as_ref().is_some_and(Objects::is_local)
    }
}
