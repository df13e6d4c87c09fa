//! The migrations, and checking which of them a database has had.

use sqlx::migrate::Migrator;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Connection, Row};

use super::primary::{self, Purpose};
use crate::{Location, Result};

pub(super) static SQLITE: Migrator = sqlx::migrate!("./migrations/sqlite");
pub(super) static POSTGRES: Migrator = sqlx::migrate!("./migrations/postgres");

/// The state of a database's schema, compared with the one that this version of mmsc uses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Schema {
    /// No server has used this database.
    Absent,
    /// The schema is older. Opening the store migrates it, which would break a running server.
    Older,
    /// The schema is this version's, or a newer one that opening the store will refuse.
    Complete,
}

impl Schema {
    /// Finds the state of the schema at `location`, without changing the database.
    pub async fn at(location: &Location) -> Result<Self> {
        const VERSION: &str = "SELECT max(version) FROM _sqlx_migrations";
        let (migrator, version): (_, Option<i64>) = match location {
            Location::Sqlite(path) if !path.exists() => return Ok(Self::Absent),
            Location::Sqlite(path) => {
                let mut connection = SqliteConnectOptions::new().filename(path).connect().await?;
                let table = sqlx::query("SELECT 1 FROM sqlite_schema WHERE name = 'outbox'");
                let version = match table.fetch_optional(&mut connection).await? {
                    Some(_) => sqlx::query_scalar(VERSION).fetch_one(&mut connection).await?,
                    None => None,
                };
                connection.close().await?;
                (&SQLITE, version)
            }
            Location::Postgres(url) => {
                let mut connection = primary::find(url, 0, Purpose::Schema).await?.connection;
                // No statement is prepared, since a pooler of transactions would keep it.
                let table = sqlx::raw_sql("SELECT 1 WHERE to_regclass('outbox') IS NOT NULL");
                let version = match table.fetch_optional(&mut connection).await? {
                    Some(_) => {
                        sqlx::raw_sql(VERSION).fetch_one(&mut connection).await?.try_get(0)?
                    }
                    None => None,
                };
                connection.close().await?;
                (&POSTGRES, version)
            }
        };
        Ok(match version {
            None => Self::Absent,
            Some(version) if migrator.iter().any(|step| step.version > version) => Self::Older,
            Some(_) => Self::Complete,
        })
    }
}
