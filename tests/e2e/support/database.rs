use std::path::{Path, PathBuf};

use mmsc_core::Policy;
use mmsc_store::{Bodies, Settings, Store};
use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection};
use tempfile::TempDir;

/// An empty database, and a folder, for one test.
pub(crate) struct Database {
    pub(crate) url: String,
    /// The program and arguments by which its server is started, if any.
    pub(crate) wrapper: Vec<String>,
    folder: TempDir,
}

impl Database {
    pub(crate) async fn create() -> Self {
        let Ok(server) = std::env::var("MMSC_TEST_POSTGRES") else { return Self::sqlite() };
        let name = format!("mmsc_{}", uuid::Uuid::now_v7().simple());
        let mut admin = PgConnection::connect(&server).await.expect("MMSC_TEST_POSTGRES answers");
        sqlx::query(AssertSqlSafe(format!("CREATE DATABASE {name}")))
            .execute(&mut admin)
            .await
            .unwrap();
        let mut url = url::Url::parse(&server).unwrap();
        url.set_path(&name);
        Self { url: url.into(), ..Self::sqlite() }
    }

    pub(crate) fn sqlite() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self {
            url: format!("sqlite://{}/mmsc.db", folder.path().display()),
            wrapper: Vec::new(),
            folder,
        }
    }

    /// The same database, with a folder of its own.
    pub(crate) fn for_another_node(&self) -> Self {
        Self { url: self.url.clone(), wrapper: self.wrapper.clone(), ..Self::sqlite() }
    }

    /// The store, in this process.
    pub(crate) async fn open(&self, policy: &Policy) -> Store {
        let location = self.url.parse().unwrap();
        let settings = Settings {
            bodies: Some(Bodies::Folder(self.folder().join("mmsc.db-bodies"))),
            location,
            rules: policy.delivery.clone(),
        };
        Store::open(settings).await.unwrap()
    }

    pub(crate) fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Runs a statement behind the server's back, and gives the number that it selects.
    pub(crate) async fn query(&self, sql: &str) -> Option<i64> {
        let sql = AssertSqlSafe(sql);
        if self.url.starts_with("sqlite") {
            let mut connection = SqliteConnection::connect(&self.url).await.unwrap();
            sqlx::query_scalar(sql).fetch_optional(&mut connection).await.unwrap()
        } else {
            let mut connection = PgConnection::connect(&self.url).await.unwrap();
            sqlx::query_scalar(sql).fetch_optional(&mut connection).await.unwrap()
        }
    }

    pub(crate) async fn count(&self, table: &str) -> i64 {
        self.query(&format!("SELECT count(*) FROM {table}")).await.unwrap()
    }

    /// The files of the bodies that are not in the database.
    pub(crate) fn body_files(&self) -> Vec<PathBuf> {
        let list = |folder: PathBuf| {
            std::fs::read_dir(folder).into_iter().flatten().map(|e| e.unwrap().path())
        };
        list(self.folder().join("mmsc.db-bodies")).flat_map(list).flat_map(list).collect()
    }

    pub(crate) async fn holds_no_body(&self) -> bool {
        self.count("bodies WHERE checksum IS NOT NULL").await + self.count("body_bytes").await == 0
            && self.body_files().is_empty()
    }
}
