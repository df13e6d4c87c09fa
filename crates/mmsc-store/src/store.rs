//! The [`Store`] itself: what it consists of, and how it is opened and closed.

use std::sync::Arc;

use mmsc_core::{Live, Policy};

use crate::bodies::{BodyStore, ObjectStoreLocation};
use crate::caches::recent::Recent;
use crate::caches::{sms_receipts, subscribers};
use crate::queue::wakeups::Wakeups;
use crate::sql::{Database, Sql};
use crate::writer::{Context, WriteQueue, Writer};
use crate::{Error, Location, Result};

#[derive(Debug, Clone)]
pub struct Settings {
    pub location: Location,
    /// Where large bodies go. With none, they stay in the database, or in packs beside SQLite.
    pub bodies: Option<ObjectStoreLocation>,
}

pub struct Store {
    pub(crate) database: Database,
    pub(crate) writer: WriteQueue,
    pub(crate) bodies: BodyStore,
    pub(crate) context: Arc<Context>,
    pub(crate) subscribers: subscribers::Cache,
    pub(crate) short_messages: sms_receipts::Cache,
}

impl Store {
    /// Opens the store, and creates or migrates it if need be. The caller must run the writer.
    pub async fn open(settings: Settings) -> Result<(Self, Writer)> {
        let database = Database::open(&settings.location).await?;
        let bodies = BodyStore::open(database.clone(), &settings.location, settings.bodies).await?;
        let context = Arc::new(Context {
            run: rand::random_range(1..i64::MAX),
            wakeups: Arc::default(),
            recent: Recent::new(database.is_shared()),
        });
        let (queue, writer) = WriteQueue::new(database.clone(), bodies.clone(), context.clone());
        let store = Self {
            writer: queue,
            database,
            bodies,
            context,
            subscribers: subscribers::Cache::default(),
            short_messages: sms_receipts::Cache::default(),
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

    /// Lets the next read see the marks that are queued, unless that takes long.
    pub async fn flush(&self) {
        // A store that cannot be written may still be read.
        let _ = tokio::time::timeout(std::time::Duration::from_secs(1), self.writer.flush()).await;
    }

    /// It is the same on every node.
    pub async fn secret(&self) -> Result<String> {
        let rows = self.database.read(&Sql::new("SELECT value FROM secret")).await?;
        rows.first().ok_or(Error::Damaged)?.get(0)
    }

    /// Whether the database answers.
    pub async fn ping(&self) -> Result<()> {
        self.database.read(&Sql::new("SELECT 1 FROM messages LIMIT 1")).await.map(drop)
    }

    /// Commits what is still queued, and closes the database.
    pub async fn close(&self) {
        self.leave().await;
        self.writer.stop().await;
        self.database.close().await;
    }

    async fn leave(&self) {
        if self.database.is_shared() {
            // If this fails, the others notice by themselves.
            let _ = self
                .writer
                .run(Sql::new("DELETE FROM nodes WHERE id = ?").bind(self.context.run))
                .await;
        }
    }
}
