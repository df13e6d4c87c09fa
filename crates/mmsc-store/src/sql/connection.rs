//! A connection and its result rows, with the same interface for SQLite and PostgreSQL.

use std::borrow::Cow;
use std::str::FromStr;

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use mmsc_core::{Timestamp, Token};
use serde::de::DeserializeOwned;
use sqlx::pool::PoolConnection;
use sqlx::postgres::PgRow;
use sqlx::sqlite::SqliteRow;
use sqlx::{AssertSqlSafe, Decode, PgConnection, Postgres, Row as _, Sqlite, Type};

use super::statement::{Sql, Value};
use crate::{Error, Result};

/// A connection to either kind of database.
pub(crate) enum Connection {
    Sqlite(PoolConnection<Sqlite>),
    Postgres(PgSession),
}

/// A connection to PostgreSQL. A reader's is borrowed from the pool, and the writer owns its own.
pub(crate) enum PgSession {
    Pooled(PoolConnection<Postgres>),
    Owned(PgConnection),
}

/// A row of a query's result, from either kind of database.
pub(crate) enum Row {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

/// sqlx's queries are typed by their database, so only a macro can build both.
macro_rules! query {
    ($text:expr, $values:expr) => {
        $values.iter().fold(sqlx::query(AssertSqlSafe($text)), |query, value| match value {
            Value::Integer(number) => query.bind(number),
            Value::Text(text) => query.bind(without_nul(text)),
            Value::Blob(bytes) => query.bind(&bytes[..]),
        })
    };
}

/// Replaces each NUL by U+FFFD, because PostgreSQL fails a whole statement whose text values have
/// one. It is done for writes and searches alike, and on SQLite too, so that both databases agree.
fn without_nul(text: &str) -> Cow<'_, str> {
    if text.contains('\0') { text.replace('\0', "\u{FFFD}").into() } else { text.into() }
}

impl Connection {
    pub(crate) async fn run(&mut self, sql: &Sql) -> Result<Vec<Row>> {
        self.stream(sql).try_collect().await
    }

    pub(crate) fn stream<'a>(&'a mut self, sql: &Sql) -> BoxStream<'a, Result<Row>> {
        match self {
            Self::Sqlite(connection) => {
                let rows = query!(sql.for_sqlite(), sql.values).fetch(&mut **connection);
                rows.map_ok(Row::Sqlite).err_into().boxed()
            }
            Self::Postgres(session) => {
                let connection = match session {
                    PgSession::Pooled(connection) => &mut **connection,
                    PgSession::Owned(connection) => connection,
                };
                let rows = query!(sql.for_postgres(), sql.values).fetch(connection);
                rows.map_ok(Row::Postgres).err_into().boxed()
            }
        }
    }

    /// Runs a statement only on PostgreSQL, where several nodes may share the database.
    pub(crate) async fn run_if_shared(&mut self, text: &'static str) -> Result<()> {
        if matches!(self, Self::Sqlite(_)) {
            Ok(())
        } else {
            self.run(&Sql::new(text)).await.map(drop)
        }
    }

    /// Sets up the connection that the writer keeps.
    pub(crate) async fn configure_for_writer(&mut self) -> Result<()> {
        let setting = match self {
            // Otherwise each statement that changes several rows opens a file for its journal.
            Self::Sqlite(_) => "PRAGMA temp_store = MEMORY",
            // A node that freezes must not keep its locks.
            Self::Postgres(_) => "SET idle_in_transaction_session_timeout = '5s'",
        };
        self.run(&Sql::new(setting)).await.map(drop)
    }

    /// Lets the connection work through whole tables, for as long as that takes. On PostgreSQL it
    /// must not go back to the pool afterwards.
    pub(crate) async fn configure_for_bulk_work(&mut self) -> Result<()> {
        self.run_if_shared("SET statement_timeout = 0").await?;
        self.run_if_shared("SET enable_seqscan = on").await
    }

    /// Returns the connection to its pool, or discards it if `result` is a timeout.
    pub(crate) async fn release<T>(self, result: Result<T>) -> Result<T> {
        if matches!(result, Err(Error::Timeout)) {
            self.discard().await;
        }
        result
    }

    pub(crate) async fn run_all(&mut self, statements: Vec<Sql>) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        for sql in statements {
            rows.extend(self.run(&sql).await?);
        }
        Ok(rows)
    }

    pub(crate) async fn begin(&mut self) -> Result<()> {
        // SQLite cannot wait for its lock once a transaction has read.
        let begin = if matches!(self, Self::Sqlite(_)) { "BEGIN IMMEDIATE" } else { "BEGIN" };
        self.run(&Sql::new(begin)).await.map(drop)
    }

    pub(crate) async fn commit(&mut self) -> Result<()> {
        self.run(&Sql::new("COMMIT")).await.map(drop)
    }

    /// Makes sure that the connection never returns to its pool.
    pub(crate) fn close_on_drop(&mut self) {
        match self {
            Self::Sqlite(connection) => connection.close_on_drop(),
            Self::Postgres(PgSession::Pooled(connection)) => connection.close_on_drop(),
            Self::Postgres(PgSession::Owned(_)) => {}
        }
    }

    /// Closes a connection whose state is unknown. This rolls back its open transaction.
    pub(crate) async fn discard(self) {
        match self {
            // A connection that cannot even be closed is gone all the same.
            Self::Sqlite(connection) => _ = connection.close().await,
            // A graceful close might hang too, so the socket is just dropped.
            Self::Postgres(PgSession::Pooled(connection)) => drop(connection.detach()),
            Self::Postgres(PgSession::Owned(connection)) => drop(connection),
        }
    }
}

impl Row {
    pub(crate) fn get<'a, T>(&'a self, column: usize) -> Result<T>
    where
        T: Decode<'a, Sqlite> + Type<Sqlite> + Decode<'a, Postgres> + Type<Postgres>,
    {
        Ok(match self {
            Self::Sqlite(row) => row.try_get(column)?,
            Self::Postgres(row) => row.try_get(column)?,
        })
    }

    /// The values of all columns, whatever their types. Only integer columns are ever NULL.
    pub(crate) fn values(&self) -> Result<Vec<Value>> {
        let length = match self {
            Self::Sqlite(row) => row.len(),
            Self::Postgres(row) => row.len(),
        };
        let value = |column| {
            (self.get(column).map(Value::Integer))
                .or_else(|_| self.get(column).map(Value::Text))
                .or_else(|_| self.get::<Vec<u8>>(column).map(|bytes| Value::Blob(bytes.into())))
        };
        (0..length).map(value).collect()
    }

    pub(crate) fn count(&self, column: usize) -> Result<u64> {
        self.get::<i64>(column)?.try_into().map_err(|_| Error::Damaged)
    }

    pub(crate) fn parse<T: FromStr>(&self, column: usize) -> Result<T> {
        self.get::<&str>(column)?.parse().map_err(|_| Error::Damaged)
    }

    pub(crate) fn token(&self, column: usize) -> Result<Token> {
        Token::parse(self.get::<&str>(column)?.as_bytes()).ok_or(Error::Damaged)
    }

    pub(crate) fn time(&self, column: usize) -> Result<Option<Timestamp>> {
        Ok(self.get::<Option<i64>>(column)?.map(Timestamp::from_millis))
    }

    pub(crate) fn record<T: DeserializeOwned>(&self, column: usize) -> Result<T> {
        Ok(serde_json::from_str(self.get(column)?)?)
    }
}
