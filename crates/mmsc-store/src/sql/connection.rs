//! A connection and its rows, whichever the database.

use std::str::FromStr;

use mmsc_core::{Timestamp, Token};
use serde::de::DeserializeOwned;
use sqlx::pool::PoolConnection;
use sqlx::postgres::PgRow;
use sqlx::sqlite::SqliteRow;
use sqlx::{AssertSqlSafe, Decode, Postgres, Row as _, Sqlite, Type};

use super::{Sql, Value};
use crate::{Error, Result};

pub(crate) enum Connection {
    Sqlite(PoolConnection<Sqlite>),
    Postgres(PoolConnection<Postgres>),
}

pub(crate) enum Row {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

/// sqlx's queries are typed by their database, so only a macro can build both.
macro_rules! fetch {
    ($connection:expr, $text:expr, $values:expr, $row:path) => {{
        let query =
            $values.iter().fold(sqlx::query(AssertSqlSafe($text)), |query, value| match value {
                Value::Integer(number) => query.bind(number),
                Value::Text(text) => query.bind(text),
                Value::Blob(bytes) => query.bind(&bytes[..]),
            });
        query.fetch_all(&mut **$connection).await?.into_iter().map($row).collect()
    }};
}

impl Connection {
    pub(crate) async fn run(&mut self, sql: &Sql) -> Result<Vec<Row>> {
        Ok(match self {
            Self::Sqlite(open) => fetch!(open, sql.for_sqlite(), sql.values, Row::Sqlite),
            Self::Postgres(open) => fetch!(open, sql.for_postgres(), sql.values, Row::Postgres),
        })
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

    /// Closes a connection whose state is in doubt. That rolls back what it had begun.
    pub(crate) async fn discard(self) {
        // A connection that cannot even be closed is gone all the same.
        let _ = match self {
            Self::Sqlite(open) => open.close().await,
            Self::Postgres(open) => open.close().await,
        };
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
