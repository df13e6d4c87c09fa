//! Opening the database, and its pools.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use serde::de::DeserializeOwned;
use sqlx::pool::PoolOptions;
use sqlx::postgres::PgListener;
use sqlx::sqlite::{SqliteAutoVacuum, SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection as _, SqlitePool};

use super::connection::{Connection, PgSession, Row};
use super::primary::{self, Primary, Purpose, WAITS_FOR_STANDBY};
use super::reader_shares::{ReaderPermit, ReaderShares};
use super::statement::Sql;
use super::{STATEMENT_CACHE_SIZE, WAIT_TIMEOUT, schema};
use crate::disk::Capacity;
use crate::files::create_private_file;
use crate::postgres::PostgresUrl;
use crate::{Error, Location, Result};

/// The number of connections for reads on SQLite. PostgreSQL gets twice as many.
const READ_CONNECTIONS: u32 = 4;

/// The number of pages in SQLite's write-ahead log that triggers a checkpoint. A page that changes
/// often is copied to the database only once for each checkpoint.
const CHECKPOINT_PAGES: u64 = 4000;

/// The size of a page of SQLite in bytes.
const PAGE_SIZE: u64 = 4096;

/// On a small disk, a checkpoint comes when the log has the disk's size divided by this number. The
/// log then fits into the reserve many times.
const LOG_SHARE_DIVISOR: u64 = 128;

/// How long a read or a transaction may take on PostgreSQL.
const QUERY_TIMEOUT: Duration = Duration::from_secs(30);

/// The connection pools of an open database. The writer has a connection of its own, so that
/// readers cannot starve it.
#[derive(Clone)]
pub(crate) struct Database {
    backend: Backend,
    reader_shares: Arc<ReaderShares>,
}

/// Where the connections to either kind of database come from.
#[derive(Clone)]
enum Backend {
    Sqlite { readers: SqlitePool, writer: SqlitePool },
    Postgres(Arc<Primary>),
}

impl Database {
    pub(crate) async fn open(location: &Location) -> Result<Self> {
        match location {
            Location::Sqlite(path) => Self::open_sqlite(path).await,
            Location::Postgres(url) => Self::open_postgres(url).await,
        }
    }

    async fn open_sqlite(path: &Path) -> Result<Self> {
        create_private_file(path)?;
        let disk_size =
            Capacity::of(&std::path::absolute(path)?).map_or(u64::MAX, |disk| disk.size);
        let checkpoint_pages =
            (disk_size / LOG_SHARE_DIVISOR / PAGE_SIZE).clamp(1, CHECKPOINT_PAGES);
        let options = SqliteConnectOptions::new()
            .filename(path)
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .pragma("journal_size_limit", (4 * checkpoint_pages * PAGE_SIZE).to_string())
            .pragma("wal_autocheckpoint", checkpoint_pages.to_string())
            .busy_timeout(WAIT_TIMEOUT)
            .statement_cache_capacity(STATEMENT_CACHE_SIZE)
            .disable_statement_logging();
        if path.metadata().is_ok_and(|file| file.len() == 0) {
            // This lets the file shrink when the disk is full. Only a new database can be given it.
            options
                .clone()
                .auto_vacuum(SqliteAutoVacuum::Incremental)
                .connect()
                .await?
                .close()
                .await?;
        }
        let pool = |size| {
            let pool = PoolOptions::new().max_connections(size).acquire_timeout(WAIT_TIMEOUT);
            pool.test_before_acquire(false).connect_lazy_with(options.clone())
        };
        let writer: SqlitePool = pool(1);
        schema::SQLITE.run(&writer).await?;
        Ok(Self::new(Backend::Sqlite { readers: pool(READ_CONNECTIONS), writer }, READ_CONNECTIONS))
    }

    async fn open_postgres(url: &PostgresUrl) -> Result<Self> {
        let mut found = primary::find(url, 0, Purpose::Schema).await?;
        found.check_setup(url).await?;
        schema::POSTGRES.run(&mut found.connection).await?;
        let primary = Primary::new(url.clone(), &found, 2 * READ_CONNECTIONS);
        found.connection.close().await?;
        // One of the connections may be kept to listen for other nodes' pushes.
        Ok(Self::new(Backend::Postgres(Arc::new(primary)), 2 * READ_CONNECTIONS - 1))
    }

    fn new(backend: Backend, readers: u32) -> Self {
        Self { backend, reader_shares: Arc::new(ReaderShares::new(readers as usize)) }
    }

    pub(crate) async fn read(&self, sql: &Sql) -> Result<Vec<Row>> {
        let (_permit, mut connection) = self.connect_within_share().await?;
        let rows = self.with_timeout(connection.run(sql)).await;
        connection.release(rows).await
    }

    pub(crate) async fn read_all(&self, statements: Vec<Sql>) -> Result<Vec<Row>> {
        let (_permit, mut connection) = self.connect_within_share().await?;
        let rows = self.with_timeout(connection.run_all(statements)).await;
        connection.release(rows).await
    }

    /// Whether other nodes may use this database too, which is the case on PostgreSQL.
    pub(crate) fn is_shared(&self) -> bool {
        matches!(self.backend, Backend::Postgres(_))
    }

    /// Runs `work` with a timeout on PostgreSQL, because a host that vanishes does not close its
    /// connections.
    pub(crate) async fn with_timeout<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        if !self.is_shared() {
            return work.await;
        }
        tokio::time::timeout(QUERY_TIMEOUT, work).await.unwrap_or(Err(Error::Timeout))
    }

    /// Begins a transaction that does not see what others commit while it lasts.
    pub(crate) async fn snapshot(&self) -> Result<Connection> {
        let mut connection = self.connect_reader().await?;
        // If the caller is cancelled, the open transaction must not go back to the pool.
        connection.close_on_drop();
        let level = if self.is_shared() { " ISOLATION LEVEL REPEATABLE READ" } else { "" };
        connection.run(&Sql::new("BEGIN").then(level)).await?;
        connection.configure_for_bulk_work().await?;
        Ok(connection)
    }

    pub(crate) async fn listen(&self, channel: &str) -> Result<PgListener> {
        let Backend::Postgres(primary) = &self.backend else { return Err(Error::Closed) };
        let mut listener = PgListener::connect_with(&primary.readers()).await?;
        listener.listen(channel).await?;
        Ok(listener)
    }

    /// The record in the first column of the first row, if there is a row.
    pub(crate) async fn read_record<T: DeserializeOwned>(&self, sql: &Sql) -> Result<Option<T>> {
        self.read(sql).await?.first().map(|row| row.record(0)).transpose()
    }

    /// What a write that does not finish is waiting for, if the database can say. `is_beginning`
    /// says that the writer's transaction has not begun yet.
    pub(crate) async fn why_stuck(&self, is_beginning: bool) -> Result<Option<Error>> {
        const WAITS_FOR_LOCK: &str = "
            SELECT 1 FROM pg_stat_activity
            WHERE datname = current_database() AND usename = session_user
                AND wait_event_type = 'Lock' AND query_start < clock_timestamp() - interval '1 second'";
        if !self.is_shared() {
            // SQLite takes its only lock when a transaction begins.
            return Ok(is_beginning.then_some(Error::Locked));
        }
        // A commit that waits for a standby keeps its locks, so it is asked about first.
        for (question, error) in
            [(WAITS_FOR_STANDBY, Error::StandbyAway), (WAITS_FOR_LOCK, Error::Locked)]
        {
            if !self.read(&Sql::new(question)).await?.is_empty() {
                return Ok(Some(error));
            }
        }
        Ok(None)
    }

    /// Takes a connection for a read, when the current caller's share allows it. The wait for that
    /// has a timeout too, or during an outage each read would wait for all earlier ones to fail.
    async fn connect_within_share(&self) -> Result<(Option<ReaderPermit<'_>>, Connection)> {
        let permit = tokio::time::timeout(WAIT_TIMEOUT, self.reader_shares.acquire()).await;
        Ok((permit.map_err(|_| Error::Timeout)?, self.connect_reader().await?))
    }

    /// Takes a connection from the readers' pool. sqlx's futures are boxed because they are
    /// kilobytes large, and would otherwise be part of every caller's future.
    async fn connect_reader(&self) -> Result<Connection> {
        Ok(match &self.backend {
            Backend::Sqlite { readers, .. } => {
                Connection::Sqlite(Box::pin(readers.acquire()).await?)
            }
            Backend::Postgres(primary) => Connection::Postgres(PgSession::Pooled(
                Box::pin(primary.readers().acquire()).await?,
            )),
        })
    }

    pub(crate) async fn connect_writer(&self) -> Result<Connection> {
        Ok(match &self.backend {
            Backend::Sqlite { writer, .. } => Connection::Sqlite(Box::pin(writer.acquire()).await?),
            Backend::Postgres(primary) => {
                Connection::Postgres(PgSession::Owned(Box::pin(primary.connect_writer()).await?))
            }
        })
    }

    pub(crate) async fn close(&self) {
        match &self.backend {
            Backend::Sqlite { readers, writer } => {
                readers.close().await;
                writer.close().await;
            }
            Backend::Postgres(primary) => primary.readers().close().await,
        }
    }
}
