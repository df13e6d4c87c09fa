//! The store of mmsc: SQLite or PostgreSQL behind one type. The only crate with SQL.
//!
//! Reads use a pool. Every write goes to one writer, which commits whatever has queued as one
//! synced transaction. Operations take the time from their caller.
//!
//! Internal to mmsc: this API may change in any release.

mod bodies;
mod error;
mod location;
mod messages;
mod operator;
mod queue;
mod sql;
mod subscribers;
mod writer;

use std::sync::Arc;

pub use bodies::{NewBody, ObjectStoreLocation};
pub use error::{Error, Result};
pub use location::{Location, create_private_folder};
pub use messages::deliveries::ListedDelivery;
use mmsc_core::{Live, Policy};
pub use operator::charges::ChargeRow;
pub use operator::cleanup::Retention;
pub use operator::copy::{Copied, OnDamage};
pub use operator::erasure::Erased;
pub use operator::search::{Search, SearchHit};
pub use queue::handoff::{Arrivals, JobReceiver};
pub use queue::outbox::{Lane, Lease, LeaseQuery, QueueSize, RANKS};
pub use queue::wakeups::Wakeups;
pub use sql::Schema;
pub use subscribers::mmbox::DeleteScope;
pub use subscribers::profiles::{ConflictsWith, Import, ImportConflict, ImportRow};
pub use writer::{Observer, Writer};

use crate::bodies::BodyStore;
use crate::messages::cache::Recent;
use crate::sql::{Database, Sql};
use crate::writer::{Context, WriteQueue};

#[derive(Debug, Clone)]
pub struct Settings {
    pub location: Location,
    /// Where large bodies go. With none, they stay in the database, or in packs beside SQLite.
    pub bodies: Option<ObjectStoreLocation>,
}

pub struct Store {
    database: Database,
    writer: WriteQueue,
    bodies: BodyStore,
    context: Arc<Context>,
    subscribers: subscribers::lookup::Cache,
    short_messages: messages::sms_receipts::Cache,
}

impl Store {
    /// Opens the store, and creates or migrates it if need be. The caller must run the writer.
    pub async fn open(settings: Settings) -> Result<(Self, Writer)> {
        let database = Database::open(&settings.location).await?;
        let bodies = BodyStore::open(database.clone(), &settings).await?;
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
            subscribers: subscribers::lookup::Cache::default(),
            short_messages: messages::sms_receipts::Cache::default(),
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
}
