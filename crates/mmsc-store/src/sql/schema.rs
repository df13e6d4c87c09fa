//! The migrations, and how far a database has come in them.

use sqlx::migrate::Migrator;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Connection};

use super::connection::connect_postgres;
use crate::{Location, Result};

pub(super) static SQLITE: Migrator = sqlx::migrate!("./migrations/sqlite");
pub(super) static POSTGRES: Migrator = sqlx::migrate!("./migrations/postgres");

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Schema {
    /// No server has used this database.
    Absent,
    /// Opening it migrates it, which a server that is using it would not survive.
    Older,
    /// It is this version's, or a newer one's that will be refused.
    Complete,
}

impl Schema {
    /// It changes nothing.
    pub async fn at(location: &Location) -> Result<Self> {
        const VERSION: &str = "SELECT max(version) FROM _sqlx_migrations";
        let (ours, version): (_, Option<i64>) = match location {
            Location::Sqlite(path) if !path.exists() => return Ok(Self::Absent),
            Location::Sqlite(path) => {
                let mut open = SqliteConnectOptions::new().filename(path).connect().await?;
                let table = sqlx::query("SELECT 1 FROM sqlite_schema WHERE name = 'outbox'");
                let version = match table.fetch_optional(&mut open).await? {
                    Some(_) => sqlx::query_scalar(VERSION).fetch_one(&mut open).await?,
                    None => None,
                };
                open.close().await?;
                (&SQLITE, version)
            }
            Location::Postgres(options) => {
                let mut open = connect_postgres(options).await?;
                let table = sqlx::query("SELECT 1 WHERE to_regclass('outbox') IS NOT NULL");
                if table.fetch_optional(&mut open).await?.is_none() {
                    return Ok(Self::Absent);
                }
                (&POSTGRES, sqlx::query_scalar(VERSION).fetch_one(&mut open).await?)
            }
        };
        Ok(match version {
            None => Self::Absent,
            Some(version) if ours.iter().any(|step| step.version > version) => Self::Older,
            Some(_) => Self::Complete,
        })
    }
}
