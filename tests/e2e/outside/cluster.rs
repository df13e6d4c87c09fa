//! A PostgreSQL server of one test's own, for what would disturb the other tests.

use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::support::Database;

/// A PostgreSQL server on loopback. It is stopped when this is dropped.
pub(super) struct Cluster {
    folder: TempDir,
    pub(super) port: u16,
}

impl Cluster {
    /// Creates a server that has not been started yet.
    pub(super) fn create() -> Self {
        let cluster = Self::empty();
        cluster.run("initdb --auth trust --username mmsc --encoding UTF8 --no-sync");
        cluster
    }

    pub(super) fn start(self) -> Self {
        self.set("listen_addresses = '127.0.0.1'\nunix_socket_directories = ''\nfsync = off");
        self.set(&format!("port = {}", self.port));
        self.run("pg_ctl start --wait --log log");
        self
    }

    /// Starts a standby that streams from this server.
    pub(super) fn standby(&self) -> Self {
        let standby = Self::empty();
        let source = format!("--host 127.0.0.1 --port {} --username mmsc", self.port);
        standby.run(&format!(
            "pg_basebackup {source} --write-recovery-conf --checkpoint fast --no-sync"
        ));
        standby.start()
    }

    /// Adds lines to `postgresql.conf`, for the next start or reload.
    pub(super) fn set(&self, lines: &str) {
        let file = self.folder.path().join("data/postgresql.conf");
        std::fs::write(&file, std::fs::read_to_string(&file).unwrap() + lines + "\n").unwrap();
    }

    /// Writes a file that only the server's user can read, and gives its path.
    pub(super) fn add_file(&self, name: &str, content: &[u8]) -> PathBuf {
        let path = self.folder.path().join(name);
        std::fs::write(&path, content).unwrap();
        std::fs::set_permissions(&path, PermissionsExt::from_mode(0o600)).unwrap();
        let owner = self.folder.path().join("data").metadata().unwrap().uid();
        std::os::unix::fs::chown(&path, Some(owner), None).unwrap();
        path
    }

    /// The database `postgres` of this server.
    pub(super) fn database(&self) -> Database {
        Database::at(format!("postgres://mmsc@127.0.0.1:{}/postgres", self.port))
    }

    /// Runs one of PostgreSQL's tools on the server's data, which must succeed.
    pub(super) fn run(&self, line: &str) {
        let output = self.tool(line).output().unwrap();
        let log = std::fs::read_to_string(self.folder.path().join("log")).unwrap_or_default();
        assert!(
            output.status.success(),
            "{line}: {}{log}",
            String::from_utf8_lossy(&output.stderr)
        );
    }

    fn empty() -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::set_permissions(&folder, PermissionsExt::from_mode(0o1777)).unwrap();
        let free = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        Self { folder, port: free.local_addr().unwrap().port() }
    }

    fn tool(&self, line: &str) -> Command {
        // PostgreSQL refuses to run as root.
        let is_root = self.folder.path().metadata().unwrap().uid() == 0;
        let mut command = Command::new(if is_root { "runuser" } else { "env" });
        if is_root {
            command.args(["-u", "postgres", "--"]);
        }
        let line = format!("{}/{line} -D data", super::variable("MMSC_TEST_POSTGRES_TOOLS"));
        command.args(line.split(' ')).current_dir(&self.folder);
        command
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // The test may have stopped it already.
        let _ = self.tool("pg_ctl stop --mode immediate").output();
    }
}
