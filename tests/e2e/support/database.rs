use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use mmsc_core::Policy;
use mmsc_store::{Lane, LeaseQuery, ObjectStoreLocation, Settings, Store};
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

    /// A database that exists already.
    pub(crate) fn at(url: String) -> Self {
        Self { url, ..Self::sqlite() }
    }

    /// The same database, with a folder of its own.
    pub(crate) fn for_another_node(&self) -> Self {
        Self { url: self.url.clone(), wrapper: self.wrapper.clone(), ..Self::sqlite() }
    }

    /// The store, in this process.
    pub(crate) async fn open(&self, policy: &Policy) -> Store {
        let location = self.url.parse().unwrap();
        let bodies = Some(ObjectStoreLocation::Folder(self.folder().join("objects")));
        Store::open_and_run(Settings { location, bodies }, policy.clone()).await.unwrap()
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

    /// The files of the object store that [`Database::open`] sets.
    pub(crate) fn objects(&self) -> Vec<PathBuf> {
        list(self.folder().join("objects")).flat_map(list).flat_map(list).collect()
    }

    pub(crate) fn packs(&self) -> Vec<PathBuf> {
        list(self.folder().join("mmsc.db-packs")).flat_map(list).collect()
    }

    /// The bytes of all packs, but for their holes and padding.
    pub(crate) fn packed_bytes(&self) -> usize {
        let read = |pack| std::fs::read(pack).unwrap_or_default();
        let count = |bytes: Vec<u8>| {
            bytes.chunks(4096).filter(|&block| block != &[0; 4096][..block.len()]).count() * 4096
        };
        self.packs().into_iter().map(read).map(count).sum()
    }

    /// Overwrites some of the packed body that `condition` picks, and gives its file.
    pub(crate) async fn damage_packed(&self, condition: &str) -> PathBuf {
        let column = async |name| {
            self.query(&format!("SELECT {name} FROM bodies WHERE {condition} ORDER BY id DESC"))
                .await
                .unwrap()
        };
        let name = format!("{:016x}", column("pack").await);
        let pack = self.packs().into_iter().find(|pack| pack.ends_with(&name)).unwrap();
        let file = std::fs::File::options().write(true).open(&pack).unwrap();
        file.write_all_at(b"other bytes", column("start").await as u64 + 1000).unwrap();
        pack
    }

    pub(crate) async fn holds_no_body(&self) -> bool {
        self.count("bodies WHERE checksum IS NOT NULL").await + self.count("body_bytes").await == 0
            && self.objects().is_empty()
            && self.packed_bytes() == 0
    }
}

/// Asks for the most urgent jobs of a lane.
pub(crate) fn lease_query(lane: Lane, limit: usize) -> LeaseQuery {
    LeaseQuery { lane, first_rank: 0, limit }
}

fn list(folder: PathBuf) -> impl Iterator<Item = PathBuf> {
    std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path())
}
