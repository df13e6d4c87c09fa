//! The [`Store`] itself: what it consists of, and how it is opened and closed.

use std::path::PathBuf;
use std::sync::Arc;

use mmsc_core::{Live, Policy};

use crate::bodies::{BodyStore, ObjectStoreLocation};
use crate::caches::recent::RecentCache;
use crate::caches::sms_receipts::SmsReceiptCache;
use crate::caches::subscribers::SubscriberCache;
use crate::disk::DiskSpace;
use crate::health::HealthState;
use crate::queue::wakeups::Wakeups;
use crate::sql::{Database, Sql};
use crate::writer::{Context, WriteQueue, Writer};
use crate::{Error, Location, Result};

/// Where a [`Store`] keeps its database and its large bodies.
#[derive(Debug, Clone)]
pub struct Settings {
    pub location: Location,
    /// The object store for large bodies. Without one, they stay in the database, or in pack files
    /// beside SQLite.
    pub bodies: Option<ObjectStoreLocation>,
}

impl Settings {
    /// Watches the disks that the store writes to.
    fn disk_space(&self) -> DiskSpace {
        let packs = self.location.beside("packs").and_then(|packs| std::path::absolute(packs).ok());
        let objects = match &self.bodies {
            Some(ObjectStoreLocation::Folder(folder)) => std::path::absolute(folder).ok(),
            _ => None,
        };
        DiskSpace::watching(packs.and_then(|packs| Some(packs.parent()?.into())), objects)
    }

    /// Also trusts the CA certificates in `file`, for PostgreSQL and for S3.
    #[must_use]
    pub fn trusting(self, file: Option<PathBuf>) -> Self {
        Self {
            location: self.location.trusting(file.clone()),
            bodies: self.bodies.map(|bodies| bodies.trusting(file)),
        }
    }
}

/// The handle through which the rest of mmsc reads and writes everything that is persistent.
pub struct Store {
    pub(crate) database: Database,
    pub(crate) writer: WriteQueue,
    pub(crate) bodies: BodyStore,
    pub(crate) context: Arc<Context>,
    pub(crate) short_messages: SmsReceiptCache,
    pub(crate) health: HealthState,
    pub(crate) disk_space: DiskSpace,
}

impl Store {
    /// Opens the store, and creates or migrates it if need be. The caller must run the writer.
    pub async fn open(settings: Settings) -> Result<(Self, Writer)> {
        let database = Database::open(&settings.location).await?;
        let disk_space = settings.disk_space();
        let bodies = BodyStore::open(database.clone(), &settings.location, settings.bodies).await?;
        let context = Arc::new(Context {
            run_id: rand::random_range(1..i64::MAX),
            wakeups: Arc::default(),
            recent: RecentCache::new(database.is_shared()),
            subscribers: SubscriberCache::default(),
            writer_is_beginning: false.into(),
        });
        let (queue, writer) = WriteQueue::new(database.clone(), bodies.clone(), context.clone());
        let store = Self {
            writer: queue,
            database,
            bodies,
            context,
            short_messages: SmsReceiptCache::default(),
            health: HealthState::default(),
            disk_space,
        };
        Ok((store, writer))
    }

    /// Like [`Store::open`], with the writer already running under a policy that never changes.
    /// It is for short commands and tests: if the writer dies, their next write fails.
    pub async fn open_and_run(settings: Settings, policy: Policy) -> Result<Self> {
        let (store, writer) = Self::open(settings).await?;
        tokio::spawn(writer.run(Live::fixed(Arc::new(policy)), Box::new(|_, _, _| {})));
        Ok(store)
    }

    pub fn wakeups(&self) -> &Wakeups {
        &self.context.wakeups
    }

    /// Waits up to a second for the queued changes to be committed, so that the next read sees
    /// those that nobody waited for.
    pub async fn flush(&self) {
        // A store that cannot be written may still be read.
        let _ = tokio::time::timeout(std::time::Duration::from_secs(1), self.writer.flush()).await;
    }

    /// The random secret that was generated with the database. It is the same on every node.
    pub async fn secret(&self) -> Result<String> {
        let rows = self.database.read(&Sql::new("SELECT value FROM secret")).await?;
        rows.first().ok_or(Error::Damaged)?.get(0)
    }

    /// Commits what is still queued, and closes the database.
    pub async fn close(&self) {
        self.leave_cluster().await;
        self.writer.stop().await;
        self.database.close().await;
    }

    /// Removes this node's row, so that the other nodes take over its leases at once.
    async fn leave_cluster(&self) {
        if self.database.is_shared() {
            // If this fails, the other nodes notice the missing heartbeats.
            let _ = self
                .writer
                .run(Sql::new("DELETE FROM nodes WHERE id = ?").bind(self.context.run_id))
                .await;
        }
    }
}
