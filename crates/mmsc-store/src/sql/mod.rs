//! Statements that are written once and run on both databases.

mod connection;
mod database;
mod primary;
mod reader_shares;
mod schema;
mod statement;

use std::time::Duration;

pub(crate) use connection::{Connection, Row};
pub(crate) use database::Database;
pub use reader_shares::{current_reader, reading_as};
pub use schema::Schema;
pub(crate) use statement::{Sql, Value};

/// How long to wait for a connection from a pool, or for SQLite's lock.
const WAIT_TIMEOUT: Duration = Duration::from_secs(5);

/// The number of prepared statements that a connection keeps. It is large because each number of
/// rows in a batch needs a statement of its own.
const STATEMENT_CACHE_SIZE: usize = 512;
