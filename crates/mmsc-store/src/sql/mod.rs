//! Statements that are written once and run on both databases.

mod connection;
mod database;
mod schema;
mod statement;

pub(crate) use connection::{Connection, Row};
pub(crate) use database::Database;
pub use schema::Schema;
pub(crate) use statement::{Sql, Value};
