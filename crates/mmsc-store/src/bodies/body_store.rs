//! Choosing where a new body goes, and reading a body from where it is.

use bytes::Bytes;
use mmsc_core::BodyId;

use super::appender::Lock;
use super::location::{KeptBody, Place, checksum};
use super::objects::{ObjectStoreLocation, Objects};
use super::packs::Packs;
use crate::sql::{Database, Sql};
use crate::{Error, Location, Result};

/// A write-ahead log writes a body twice. Above this size, a sync of its pack is cheaper.
const LARGEST_UNPACKED: usize = 4 << 10;

/// Above this size, a body is worth a request to the object store.
const LARGEST_LOCAL: usize = 100 << 10;

/// A body that [`crate::Store::prepare_body`] has written, and that no row refers to yet.
#[derive(Debug, Clone)]
pub struct NewBody {
    pub(crate) kept: KeptBody,
    _lock: Option<Lock>,
}

/// The places outside the database.
#[derive(Clone)]
pub(crate) struct BodyStore {
    pub(super) database: Database,
    pub(super) packs: Option<Packs>,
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
        Ok(Self {
            packs: packs.map(|folder| Packs::open(folder.join(own))).transpose()?,
            objects: objects.map(|place| Objects::open(place, own)).transpose()?,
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

    /// What does not go into a row is on disk when this returns.
    pub(crate) async fn write(&self, id: BodyId, bytes: Bytes) -> Result<NewBody> {
        let checksum = checksum(&bytes);
        let (place, _lock) = match (&self.objects, &self.packs) {
            (Some(objects), _) if bytes.len() > LARGEST_LOCAL => {
                objects.put(id, bytes).await.map(|()| (Place::Object, None))?
            }
            (_, Some(packs)) if bytes.len() > LARGEST_UNPACKED => {
                packs.append(bytes).await.map(|(extent, lock)| (Place::Pack(extent), Some(lock)))?
            }
            _ => (Place::Row(bytes), None),
        };
        Ok(NewBody { kept: KeptBody { place, checksum }, _lock })
    }

    /// The bytes are not checked. `None` if they are missing.
    pub(crate) async fn read(&self, id: BodyId, place: &Place) -> Result<Option<Bytes>> {
        match place {
            Place::Row(bytes) => Ok(Some(bytes.clone())),
            Place::Pack(extent) => self.packs.as_ref().ok_or(Error::Damaged)?.read(*extent).await,
            Place::Object => self.objects.as_ref().ok_or(Error::NoObjectStore)?.get(id).await,
        }
    }

    pub(crate) fn is_local(&self, place: &Place) -> bool {
        !matches!(place, Place::Object) || self.objects.as_ref().is_some_and(Objects::is_local)
    }
}
