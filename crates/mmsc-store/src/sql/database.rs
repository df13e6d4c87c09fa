//! Opening the database, and its pools.

use std::path::Path;
use std::time::Duration;

use serde::de::DeserializeOwned;
use sqlx::pool::PoolOptions;
use sqlx::postgres::{PgConnectOptions, PgListener};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection as _, PgConnection, PgPool, SqlitePool};

use super::connection::{Connection, Row, connect_postgres};
use super::schema;
use super::statement::Sql;
use crate::location::create_private_file;
use crate::{Error, Location, Result};

/// The number of connections for reads on SQLite. PostgreSQL gets twice as many.
const READ_CONNECTIONS: u32 = 4;
/// How long to wait for a connection from a pool, or for SQLite's lock.
const WAIT_TIMEOUT: Duration = Duration::from_secs(5);

/// The number of pages in SQLite's write-ahead log that triggers a checkpoint. A page that changes
/// often is copied to the database only once for each checkpoint.
const CHECKPOINT_PAGES: u32 = 4000;

/// A connection that has been idle for less than this is used without a ping.
const MAX_IDLE_WITHOUT_PING: Duration = Duration::from_millis(20);

/// How long a read or a transaction may take on PostgreSQL.
const QUERY_TIMEOUT: Duration = Duration::from_secs(30);

/// The number of prepared statements that a connection keeps. It is large because each number of
/// rows in a batch needs a statement of its own.
const STATEMENT_CACHE_SIZE: usize = 512;

/// The connection pools of an open database. The writer has a connection of its own, so that
/// readers cannot starve it.
#[derive(Clone)]
pub(crate) struct Database {
    readers: Pool,
    writer: Pool,
}

/// A connection pool for either kind of database.
#[derive(Clone)]
enum Pool {
    Sqlite(SqlitePool),
    Postgres(PgPool),
}

impl Database {
    pub(crate) async fn open(location: &Location) -> Result<Self> {
        match location {
            Location::Sqlite(path) => Self::open_sqlite(path).await,
            Location::Postgres(options) => Self::open_postgres(options).await,
        }
    }

    async fn open_sqlite(path: &Path) -> Result<Self> {
        create_private_file(path)?;
        let options = SqliteConnectOptions::new()
            .filename(path)
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .pragma("journal_size_limit", (64 << 20).to_string())
            .pragma("wal_autocheckpoint", CHECKPOINT_PAGES.to_string())
            .busy_timeout(WAIT_TIMEOUT)
            .statement_cache_capacity(STATEMENT_CACHE_SIZE)
            .disable_statement_logging();
        let pool = |size| {
            let pool = PoolOptions::new().max_connections(size).acquire_timeout(WAIT_TIMEOUT);
            pool.test_before_acquire(false).connect_lazy_with(options.clone())
        };
        let writer: SqlitePool = pool(1);
        schema::SQLITE.run(&writer).await?;
        Ok(Self { readers: Pool::Sqlite(pool(READ_CONNECTIONS)), writer: Pool::Sqlite(writer) })
    }

    async fn open_postgres(options: &PgConnectOptions) -> Result<Self> {
        /// Turns synchronous commits on, whatever the server's default, because a confirmation must
        /// mean that the message is on disk.
        const SYNC: &str = "SELECT set_config('synchronous_commit', 'on', false)
                            WHERE current_setting('synchronous_commit') = 'off'";
        let options = options
            .clone()
            .statement_cache_capacity(STATEMENT_CACHE_SIZE)
            .disable_statement_logging();
        let mut first = connect_postgres(&options).await?;
        schema::POSTGRES.run(&mut first).await?;
        first.close().await?;

        let pool = |size| {
            let pool = PoolOptions::new().max_connections(size).acquire_timeout(WAIT_TIMEOUT);
            pool.after_connect(|connection, _| {
                Box::pin(async move { sqlx::query(SYNC).execute(connection).await.map(drop) })
            })
            // A test before each use would double the round trips.
            .test_before_acquire(false)
            .before_acquire(|connection: &mut PgConnection, metadata| {
                Box::pin(async move {
                    Ok(metadata.idle_for < MAX_IDLE_WITHOUT_PING || connection.ping().await.is_ok())
                })
            })
            .connect_lazy_with(options.clone())
        };
        Ok(Self {
            readers: Pool::Postgres(pool(2 * READ_CONNECTIONS)),
            writer: Pool::Postgres(pool(1)),
        })
    }

    pub(crate) async fn read(&self, sql: &Sql) -> Result<Vec<Row>> {
        let mut connection = self.readers.acquire().await?;
        let rows = self.with_timeout(connection.run(sql)).await;
        connection.release(rows).await
    }

    pub(crate) async fn read_all(&self, statements: Vec<Sql>) -> Result<Vec<Row>> {
        let mut connection = self.readers.acquire().await?;
        let rows = self.with_timeout(connection.run_all(statements)).await;
        connection.release(rows).await
    }

    /// Whether other nodes may use this database too, which is the case on PostgreSQL.
    pub(crate) fn is_shared(&self) -> bool {
        matches!(self.writer, Pool::Postgres(_))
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
        let mut connection = self.readers.acquire().await?;
        let level = if self.is_shared() { " ISOLATION LEVEL REPEATABLE READ" } else { "" };
        connection.run(&Sql::new("BEGIN").then(level)).await?;
        Ok(connection)
    }

    pub(crate) async fn listen(&self, channel: &str) -> Result<PgListener> {
        let Pool::Postgres(pool) = &self.readers else { return Err(Error::Closed) };
        let mut listener = PgListener::connect_with(pool).await?;
        listener.listen(channel).await?;
        Ok(listener)
    }

    /// The record in the first column of the first row, if there is a row.
    pub(crate) async fn read_record<T: DeserializeOwned>(&self, sql: &Sql) -> Result<Option<T>> {
        self.read(sql).await?.first().map(|row| row.record(0)).transpose()
    }

    pub(crate) async fn connect_writer(&self) -> Result<Connection> {
        self.writer.acquire().await
    }

    pub(crate) async fn close(&self) {
        for pool in [&self.readers, &self.writer] {
            match pool {
                Pool::Sqlite(pool) => pool.close().await,
                Pool::Postgres(pool) => pool.close().await,
            }
        }
    }
}

impl Pool {
    /// Takes a connection from the pool. sqlx's futures are boxed because they are kilobytes large,
    /// and would otherwise be part of every caller's future.
    async fn acquire(&self) -> Result<Connection> {
        Ok(match self {
            Self::Sqlite(pool) => Connection::Sqlite(Box::pin(pool.acquire()).await?),
            Self::Postgres(pool) => Connection::Postgres(Box::pin(pool.acquire()).await?),
        })
    }
}
