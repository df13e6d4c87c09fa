//! Finding the PostgreSQL server that takes writes (the primary), and following it at a failover.
//!
//! The writer connects again after every failure, and looks for the primary each time. If it finds
//! that on another host, the readers get a new pool there.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use sqlx::pool::PoolOptions;
use sqlx::postgres::PgConnectOptions;
use sqlx::{ConnectOptions, Connection as _, PgConnection, PgPool, Row as _};
use tokio::time::{Instant, sleep_until, timeout};

use super::{STATEMENT_CACHE_SIZE, WAIT_TIMEOUT};
use crate::error::ReadOnly;
use crate::postgres::PostgresUrl;
use crate::{Error, Result};

/// A connection that has been idle for less than this is used without a ping.
const MAX_IDLE_WITHOUT_PING: Duration = Duration::from_millis(20);

/// The pause between two searches while no host takes writes, which bounds the connections and log
/// lines that an outage causes.
const SEARCH_PAUSE: Duration = Duration::from_millis(250);

/// The settings of every session. They are statements, since a pooler refuses start-up parameters.
///
/// - A confirmation must mean that the message is on disk, whatever the server's default.
/// - The server ends a slow statement before we give up its connection. Otherwise its process
///   would go on waiting, and each new attempt would add another.
/// - A plan that was made for a small table stays cached while the table grows, so it must use an
///   index whatever the statistics say. The penalty for a scan would then trigger the JIT compiler.
const SESSION_SETTINGS: &str = "
    SELECT set_config('synchronous_commit', 'on', false)
        WHERE current_setting('synchronous_commit') = 'off';
    SET statement_timeout = '25s';
    SET enable_seqscan = off;
    SET jit = off";

/// Finds whether a commit of ours has waited for a synchronous standby for over two seconds.
pub(super) const WAITS_FOR_STANDBY: &str = "
    SELECT 1 FROM pg_stat_activity
    WHERE datname = current_database() AND usename = session_user
        AND wait_event = 'SyncRep' AND query_start < clock_timestamp() - interval '2 seconds'";

/// What a connection is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// Reading or migrating the schema.
    Schema,
    Writer,
}

/// A connection to the primary, and how it was made.
pub(super) struct Found {
    pub(super) connection: PgConnection,
    host: usize,
    options: PgConnectOptions,
}

/// The hosts of a database, and the readers' pool on the one that is the primary.
pub(super) struct Primary {
    url: PostgresUrl,
    state: Mutex<State>,
}

/// The part of a [`Primary`] that changes.
struct State {
    host: usize,
    readers: PgPool,
    /// The earliest time for the next search.
    next_search: Instant,
}

impl Primary {
    /// Follows the primary from the host at which it was `found`, with `size` readers.
    pub(super) fn new(url: PostgresUrl, found: &Found, size: u32) -> Self {
        let pool = PoolOptions::new().max_connections(size).acquire_timeout(WAIT_TIMEOUT);
        let readers = pool
            .after_connect(|connection: &mut PgConnection, _| {
                Box::pin(async move {
                    sqlx::raw_sql(SESSION_SETTINGS).execute(connection).await.map(drop)
                })
            })
            // A test before each use would double the round trips.
            .test_before_acquire(false)
            .before_acquire(|connection: &mut PgConnection, metadata| {
                Box::pin(async move {
                    Ok(metadata.idle_for < MAX_IDLE_WITHOUT_PING || connection.ping().await.is_ok())
                })
            })
            .connect_lazy_with(found.options.clone());
        let state = State { host: found.host, readers, next_search: Instant::now() };
        Self { url, state: state.into() }
    }

    pub(super) fn readers(&self) -> PgPool {
        self.state().readers.clone()
    }

    /// Connects the writer to the primary, and moves the readers there if it has changed.
    pub(super) async fn connect_writer(&self) -> Result<PgConnection> {
        let (last_host, next_search) = {
            let state = self.state();
            (state.host, state.next_search)
        };
        if next_search > Instant::now() {
            sleep_until(next_search).await;
        }
        let found = find(&self.url, last_host, Purpose::Writer).await;
        let mut state = self.state();
        let Found { connection, host, options } =
            found.inspect_err(|_| state.next_search = Instant::now() + SEARCH_PAUSE)?;
        if host == state.host {
            // The certificates' files may have changed.
            state.readers.set_connect_options(options);
        } else {
            tracing::warn!(host = self.url.address(host), "the database has a new primary");
            let readers = state.readers.options().clone().connect_lazy_with(options);
            // The call itself closes the old pool. Its future only waits for the connections.
            drop(std::mem::replace(&mut state.readers, readers).close());
            state.host = host;
        }
        Ok(connection)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Tries the hosts in turn, beginning at the index `first`, until one takes writes.
///
/// It uses no pool, because a pool would retry, and then report a timeout instead of the cause.
pub(super) async fn find(url: &PostgresUrl, first: usize, purpose: Purpose) -> Result<Found> {
    let mut failures = Vec::new();
    for host in (first..url.host_count()).chain(0..first) {
        let options = url.options(host).await?;
        let options =
            options.statement_cache_capacity(STATEMENT_CACHE_SIZE).disable_statement_logging();
        let connected = timeout(url.connect_timeout, connect_writable(&options, purpose)).await;
        match connected.unwrap_or(Err(Error::Timeout)) {
            Ok(connection) => return Ok(Found { connection, host, options }),
            Err(error) if url.host_count() == 1 => return Err(error),
            Err(error) => failures.push((url.address(host), error)),
        }
    }
    Err(Error::NoPrimary(failures))
}

async fn connect(options: &PgConnectOptions) -> Result<PgConnection> {
    options.connect().await.map_err(|error| Error::Unreachable(error.into()))
}

async fn connect_writable(options: &PgConnectOptions, purpose: Purpose) -> Result<PgConnection> {
    let mut connection = connect(options).await?;
    match prepare(&mut connection, purpose).await {
        Ok(()) => Ok(connection),
        Err(error) => {
            // Closing properly keeps the server's log quiet, and lets a pooler keep its connection.
            let _ = connection.close().await;
            Err(error)
        }
    }
}

async fn prepare(connection: &mut PgConnection, purpose: Purpose) -> Result<()> {
    const STATE: &str =
        "SELECT pg_is_in_recovery(), current_setting('transaction_read_only') = 'on'";
    let state = sqlx::raw_sql(STATE).fetch_one(&mut *connection).await?;
    if state.try_get(0)? {
        return Err(Error::ReadOnly(ReadOnly::Standby));
    } else if state.try_get(1)? {
        return Err(Error::ReadOnly(ReadOnly::Setting));
    } else if purpose == Purpose::Schema {
        return Ok(());
    }
    // A process that waits for a standby does not notice that its client has gone. Ending it would
    // make its commit visible without the standby. So it is left alone, and none is added.
    if sqlx::raw_sql(WAITS_FOR_STANDBY).fetch_optional(&mut *connection).await?.is_some() {
        return Err(Error::StandbyAway);
    }
    Ok(sqlx::raw_sql(SESSION_SETTINGS).execute(connection).await.map(drop)?)
}

impl Found {
    /// Refuses a database or a pooler with which the store would fail later, and less clearly.
    pub(super) async fn check_setup(&mut self, url: &PostgresUrl) -> Result<()> {
        let encoding =
            sqlx::raw_sql("SHOW server_encoding").fetch_one(&mut self.connection).await?;
        let encoding: String = encoding.try_get(0)?;
        // SQL_ASCII stores any bytes as they come.
        if !["UTF8", "SQL_ASCII"].contains(&encoding.as_str()) {
            return Err(Error::Encoding(encoding));
        }
        let check = timeout(url.connect_timeout, self.check_sessions_are_kept()).await;
        check.unwrap_or(Err(Error::Timeout))
    }

    /// Two sessions each have a server process of their own, which never changes. A pooler of
    /// transactions gives both the same idle process, or gives each one process after another.
    async fn check_sessions_are_kept(&mut self) -> Result<()> {
        let (first, mut second) = (&mut self.connection, connect(&self.options).await?);
        let before = [process_id(first).await?, process_id(&mut second).await?];
        let after = [process_id(&mut second).await?, process_id(first).await?];
        second.close().await?;
        let are_kept = before[0] != before[1] && before == [after[1], after[0]];
        if are_kept { Ok(()) } else { Err(Error::TransactionPooling) }
    }
}

async fn process_id(connection: &mut PgConnection) -> Result<i32> {
    Ok(sqlx::raw_sql("SELECT pg_backend_pid()").fetch_one(connection).await?.try_get(0)?)
}
