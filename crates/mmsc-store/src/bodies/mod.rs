//! The content of messages: in a row, in a pack beside SQLite, or in the object store.

mod appender;
mod objects;
mod packs;
mod reclaim;

use appender::Lock;
use bytes::Bytes;
use mmsc_core::{BodyId, Timestamp};
pub use objects::ObjectStoreLocation;
use objects::Objects;
use packs::{Extent, PackId, Packs};
pub(crate) use reclaim::Dropped;

use crate::sql::{Database, Row, Sql, Value};
use crate::{Error, Result, Settings, Store};

/// A write-ahead log writes a body twice. Above this size, a sync of its pack is cheaper.
const LARGEST_UNPACKED: usize = 4 << 10;

/// Above this size, a body is worth a request to the object store.
const LARGEST_LOCAL: usize = 100 << 10;

#[derive(Debug, Clone)]
pub(crate) enum Place {
    Row(Bytes),
    Pack(Extent),
    Object,
}

#[derive(Debug, Clone)]
pub(crate) struct KeptBody {
    pub(crate) place: Place,
    pub(crate) checksum: i64,
}

/// A body that [`Store::prepare_body`] has written, and that no row refers to yet.
#[derive(Debug, Clone)]
pub struct NewBody {
    pub(crate) kept: KeptBody,
    _lock: Option<Lock>,
}

impl Place {
    /// Reads `external, pack, start, length` from column `first` on. `in_row` are the bytes of
    /// one that is not external.
    pub(crate) fn read(row: &Row, first: usize, in_row: Bytes) -> Result<Self> {
        Ok(match (row.count(first)?, row.get(first + 1)?) {
            (0, _) => Self::Row(in_row),
            (_, None) => Self::Object,
            (_, Some(pack)) => {
                let (start, length) = (row.count(first + 2)?, row.count(first + 3)?);
                Self::Pack(Extent { pack: PackId(pack), start, length })
            }
        })
    }

    /// The same four columns.
    pub(crate) fn columns(&self) -> [Value; 4] {
        const NULL: Value = Value::Integer(None);
        match *self {
            Self::Pack(Extent { pack, start, length }) => {
                [1i64.into(), pack.0.into(), start.into(), length.into()]
            }
            _ => [i64::from(matches!(self, Self::Object)).into(), NULL, NULL, NULL],
        }
    }
}

pub(crate) fn checksum(bytes: &[u8]) -> i64 {
    crc32fast::hash(bytes).into()
}

/// The places outside the database.
#[derive(Clone)]
pub(crate) struct BodyStore {
    database: Database,
    packs: Option<Packs>,
    objects: Option<Objects>,
}

impl BodyStore {
    pub(crate) async fn open(database: Database, settings: &Settings) -> Result<Self> {
        let rows = database.read(&Sql::new("SELECT name FROM body_folder")).await?;
        let own: &str = rows.first().ok_or(Error::Damaged)?.get(0)?;
        let packs = settings.location.beside("packs").map(std::path::absolute).transpose()?;
        Ok(Self {
            packs: packs.map(|folder| Packs::open(folder.join(own))).transpose()?,
            objects: settings.bodies.clone().map(|place| Objects::open(place, own)).transpose()?,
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

impl Store {
    /// The bytes of a body, unless its last holder has let go of it.
    pub async fn body(&self, id: BodyId) -> Result<Option<Bytes>> {
        match self.find_body(id).await? {
            Some(body) => self.read_body(id, &body).await,
            None => Ok(None),
        }
    }

    /// Like [`Store::body`], for a caller who has just seen a holder. It trusts our memory, which
    /// does not hear of what other nodes drop.
    pub async fn held_body(&self, id: BodyId) -> Result<Option<Bytes>> {
        match self.context.recent.bodies.get(&id) {
            Some(body) => self.read_body(id, &body).await,
            None => self.body(id).await,
        }
    }

    async fn read_body(&self, id: BodyId, body: &KeptBody) -> Result<Option<Bytes>> {
        let bytes = self.bodies.read(id, &body.place).await?;
        let intact = bytes.filter(|bytes| checksum(bytes) == body.checksum);
        // It may have been dropped while we read.
        let row = || Sql::new("SELECT 1 FROM bodies WHERE id = ?").bind(&id);
        if intact.is_none() && !self.database.read(&row()).await?.is_empty() {
            return Err(Error::DamagedBody(id));
        }
        Ok(intact)
    }

    async fn find_body(&self, id: BodyId) -> Result<Option<KeptBody>> {
        let sql = Sql::new(
            "SELECT bytes, checksum, external, pack, start, length \
             FROM bodies LEFT JOIN body_bytes USING (id) WHERE id = ?",
        );
        let rows = self.database.read(&sql.bind(&id)).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        let in_row = row.get::<Option<Vec<u8>>>(0)?.unwrap_or_default().into();
        Ok(Some(KeptBody { place: Place::read(row, 2, in_row)?, checksum: row.get(1)? }))
    }

    /// What does not go into a row is on disk when this returns.
    pub async fn prepare_body(&self, id: BodyId, bytes: Bytes) -> Result<NewBody> {
        let checksum = checksum(&bytes);
        let (place, _lock) = match (&self.bodies.objects, &self.bodies.packs) {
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

    /// Writes, reads and removes an object, if there is an object store.
    pub async fn check_object_store(&self, now: Timestamp) -> Result<()> {
        let Some(objects) = &self.bodies.objects else { return Ok(()) };
        let id = BodyId::generate(now);
        objects.put(id, Bytes::from_static(b"check")).await?;
        let found = objects.get(id).await;
        objects.remove(vec![id]).await;
        found?.map(drop).ok_or(Error::DamagedBody(id))
    }
}
