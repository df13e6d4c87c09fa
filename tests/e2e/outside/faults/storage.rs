//! The faults of what the servers write to: the database, its disk, and the log.

use std::process::Command;
use std::time::Duration;

use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection};
use tokio::task::block_in_place;
use tokio::time::sleep;

use super::senders;
use super::world::World;
use crate::outside::small_disk::{SmallDisk, own_user_id};
use crate::outside::variable;
use crate::support::*;

const MIB: u64 = 1 << 20;

/// The free bytes of the disk while it has no fault.
const PLENTY: u64 = 2048 * MIB;

pub(super) const RESERVE: &str = "store.reserve = '128MiB'";

/// The words by which a server is started so that its log goes through a pipe to `cat`.
pub(super) const LOG_THROUGH_PIPE: [&str; 4] =
    ["bash", "-c", r#"exec "$@" 2> >(exec cat >&2)"#, "-"];

/// The disk that the database under test is on.
pub(super) struct Storage {
    disk: SmallDisk,
    /// The name of the database and of its tablespace, on PostgreSQL.
    postgres: Option<String>,
}

impl Storage {
    pub(super) fn sqlite() -> (Self, Database) {
        let disk = SmallDisk::mount(PLENTY);
        let database = Database::at(format!("sqlite://{}/mmsc.db", disk.path().display()));
        // The audit looks for the packs in the server's folder.
        let [packs, seen] = [disk.path(), database.folder()].map(|at| at.join("mmsc.db-packs"));
        std::os::unix::fs::symlink(packs, seen).unwrap();
        (Self { disk, postgres: None }, database)
    }

    /// Only the tables are on the small disk. PostgreSQL stops if its own log has no room, which is
    /// the same fault as its crash.
    pub(super) async fn postgres() -> (Self, Database) {
        let (disk, name) =
            (SmallDisk::mount(PLENTY), format!("mmsc_{}", uuid::Uuid::now_v7().simple()));
        let user = own_user_id();
        let owner = if user == 0 { "postgres".into() } else { user.to_string() };
        assert!(disk.run("chown", &[&owner]));
        administer(&format!("CREATE TABLESPACE {name} LOCATION '{}'", disk.path().display())).await;
        administer(&format!("CREATE DATABASE {name} TABLESPACE {name}")).await;
        let mut url = url::Url::parse(&variable("MMSC_TEST_POSTGRES")).unwrap();
        url.set_path(&name);
        (Self { disk, postgres: Some(name) }, Database::at(url.into()))
    }

    /// PostgreSQL must forget its files before their disk is unmounted.
    pub(super) async fn remove(self) {
        if let Some(name) = &self.postgres {
            administer(&format!("DROP DATABASE {name} WITH (FORCE)")).await;
            administer(&format!("DROP TABLESPACE {name}")).await;
        }
    }

    /// PostgreSQL crashes, or another program locks the SQLite file for a second.
    pub(super) async fn interrupt(&self, node: &Server) {
        if self.postgres.is_some() {
            return shell(&variable("MMSC_TEST_CRASH_POSTGRES"));
        }
        let mut other = SqliteConnection::connect(&node.database.url).await.unwrap();
        let lock = async || sqlx::query("BEGIN IMMEDIATE").execute(&mut other).await.is_ok();
        eventually("the file is locked", lock).await;
        sleep(Duration::from_secs(1)).await;
        other.close().await.unwrap();
    }

    /// The disk fills up to the last byte. On SQLite it first stops within the reserve, where a
    /// message that was confirmed before must still be delivered.
    pub(super) async fn fill(&self, world: &World, nodes: &[Server], number: u64) {
        if self.postgres.is_none() {
            soon(senders::send_for_later(world, number)).await;
            let is_full = async || {
                block_in_place(|| self.disk.leave_free(48 * MIB));
                nodes[0].readiness().await.1.contains("the disk is full")
            };
            eventually("the reserve is reached", is_full).await;
            let is_delivered = async || world.ledger().delivered.contains_key(&number);
            eventually("a message is delivered from the reserve", is_delivered).await;
        }
        let failed_writes = || -> usize {
            let logs = nodes.iter().map(Server::log);
            logs.map(|log| log.matches("space left").count() + log.matches("disk is full").count())
                .sum()
        };
        let (before, start) = (failed_writes(), std::time::Instant::now());
        let has_failed = async || {
            block_in_place(|| self.disk.leave_free(0));
            start.elapsed() > Duration::from_secs(1)
                && (self.postgres.is_none() || failed_writes() > before)
        };
        eventually("the disk has been full for a while", has_failed).await;
        block_in_place(|| self.disk.leave_free(PLENTY));
        all_become_ready(nodes).await;
    }

    /// The database takes no write. Every node must say that it is not ready, and go on reading.
    pub(super) async fn turn_read_only(&self, nodes: &[Server]) {
        self.set_read_only(nodes, true).await;
        for node in nodes {
            eventually("it is not ready", async || node.readiness().await.0 == 503).await;
            let search = async || node.with_token("GET /api/v1/messages", "").await.status == 200;
            eventually("the operator can search", search).await;
        }
        self.set_read_only(nodes, false).await;
        all_become_ready(nodes).await;
    }

    async fn set_read_only(&self, nodes: &[Server], is_read_only: bool) {
        let Some(name) = &self.postgres else {
            let limit = if is_read_only { "0" } else { "unlimited" };
            return shell(&format!("prlimit --pid {} --fsize={limit}:", nodes[0].id()));
        };
        administer(&format!(
            "ALTER DATABASE {name} SET default_transaction_read_only = {is_read_only}"
        ))
        .await;
        if is_read_only {
            // The setting counts only for new sessions.
            let end = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname";
            administer(&format!("{end} = '{name}'")).await;
        }
    }
}

/// Nobody reads any node's log, and each has lines to write. Messages must go on being confirmed.
pub(super) async fn block_logs(world: &World, nodes: &[Server]) {
    for node in nodes {
        // The write ends when the pipe is full.
        let fill =
            format!("yes '' | dd of=/proc/{}/fd/2 oflag=nonblock bs=512 2>/dev/null", node.id());
        shell(&format!("pkill -STOP -x -P {} cat && ! {fill}", node.id()));
        for _ in 0..10 {
            node.phone("").refusal(&text_request(b"")).await;
        }
    }
    let confirmed = || world.ledger().confirmed.len();
    let before = confirmed();
    eventually("messages are confirmed meanwhile", async || confirmed() > before + 100).await;
    nodes.iter().for_each(|node| shell(&format!("pkill -CONT -x -P {} cat", node.id())));
}

async fn all_become_ready(nodes: &[Server]) {
    for node in nodes {
        eventually("it is ready again", async || node.readiness().await.0 == 200).await;
    }
}

async fn administer(statement: &str) {
    let mut admin = PgConnection::connect(&variable("MMSC_TEST_POSTGRES")).await.unwrap();
    sqlx::query(AssertSqlSafe(statement)).execute(&mut admin).await.unwrap();
}

fn shell(command: &str) {
    let status = block_in_place(|| Command::new("bash").args(["-c", command]).status());
    assert!(status.unwrap().success(), "{command}");
}
