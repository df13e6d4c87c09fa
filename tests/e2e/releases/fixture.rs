//! Copies of the stores of format 1, and the list of the messages in them.
//!
//! The SQL in this module and in `clock` runs before a server has migrated the copy, so it is
//! written for the schema of format 1 and never has to change.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;
use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection};

use crate::support::Database;

/// A private copy of a stored fixture.
pub(super) struct Fixture {
    pub(super) database: Database,
    /// What the release was given and what it answered for each message, by the name of the case.
    pub(super) cases: Value,
}

pub(super) fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

pub(super) fn format_1() -> PathBuf {
    repository().join("tests/releases/format-1")
}

impl Fixture {
    pub(super) fn sqlite() -> Self {
        Self::copy("sqlite", Database::sqlite())
    }

    pub(super) async fn postgres() -> Self {
        let is_set = std::env::var_os("MMSC_TEST_POSTGRES").is_some();
        assert!(is_set, "MMSC_TEST_POSTGRES is not set; run scripts/test-outside");
        let fixture = Self::copy("postgres", Database::create().await);
        let dump = fs::read_to_string(fixture.database.folder().join("dump.sql")).unwrap();
        fixture.execute(dump).await;
        fixture
    }

    fn copy(name: &str, database: Database) -> Self {
        copy_folder(&format_1().join(name), database.folder());
        let cases = fs::read(database.folder().join("cases.json")).unwrap();
        Self { database, cases: serde_json::from_slice(&cases).unwrap() }
    }

    /// Runs any number of SQL statements.
    pub(super) async fn execute(&self, script: String) {
        let (url, script) = (&self.database.url, sqlx::raw_sql(AssertSqlSafe(script)));
        if url.starts_with("sqlite") {
            let mut connection = SqliteConnection::connect(url).await.unwrap();
            script.execute(&mut connection).await.unwrap();
            connection.close().await.unwrap();
        } else {
            script.execute(&mut PgConnection::connect(url).await.unwrap()).await.unwrap();
        }
    }

    /// Returns the JSON text in the `record` column of each row of `table`.
    pub(super) async fn records(&self, table: &str) -> Vec<String> {
        let (url, sql) = (&self.database.url, AssertSqlSafe(format!("SELECT record FROM {table}")));
        if url.starts_with("sqlite") {
            let mut connection = SqliteConnection::connect(url).await.unwrap();
            let records = sqlx::query_scalar(sql).fetch_all(&mut connection).await.unwrap();
            connection.close().await.unwrap();
            records
        } else {
            let mut connection = PgConnection::connect(url).await.unwrap();
            sqlx::query_scalar(sql).fetch_all(&mut connection).await.unwrap()
        }
    }
}

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (source, target) = (entry.path(), to.join(entry.file_name()));
        if source.is_dir() {
            copy_folder(&source, &target);
        } else {
            fs::write(target, fs::read(source).unwrap()).unwrap();
        }
    }
}
