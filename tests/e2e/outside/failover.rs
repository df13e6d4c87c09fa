//! Databases that stop taking writes: read-only ones, standbys, and a change of the primary.

use std::os::unix::fs::{MetadataExt, PermissionsExt};

use sqlx::{Connection, PgConnection};

use super::cluster::Cluster;
use crate::store_health::send_large;
use crate::support::*;

#[tokio::test]
#[ignore = "needs setpriv"]
async fn a_read_only_sqlite_file_is_reported_until_it_can_be_written() {
    let mut server = Server::start_on(Database::sqlite(), "");
    server.kill();
    let file = server.database.folder().join("mmsc.db");
    if file.metadata().unwrap().uid() == 0 {
        // Root ignores a file's mode unless it gives up this capability.
        let wrapper = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"];
        server.database.wrapper = wrapper.map(Into::into).into();
    }
    std::fs::set_permissions(&file, PermissionsExt::from_mode(0o400)).unwrap();
    server.restart();
    server.reports_problem(503, "read_only", "the database is read-only").await;
    server.check_fails("this user cannot write its file").await;
    std::fs::set_permissions(&file, PermissionsExt::from_mode(0o600)).unwrap();
    server.becomes_healthy().await;
    send_large(&server).await.unwrap();

    let mut packs = server.database.packs();
    let (pack, words) = (packs.pop().unwrap(), "the folder of bodies cannot be written");
    server.kill();
    std::fs::set_permissions(pack.parent().unwrap(), PermissionsExt::from_mode(0o500)).unwrap();
    server.restart();
    server.check_fails(words).await;
    assert!(send_large(&server).await.unwrap_err().is_transient());
    server.reports_problem(503, "packs_unwritable", words).await;
    std::fs::set_permissions(pack.parent().unwrap(), PermissionsExt::from_mode(0o700)).unwrap();
    server.becomes_healthy().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_database_that_is_set_read_only_is_reported_until_it_is_set_back() {
    let cluster = Cluster::create().start();
    let server = Server::start_on(cluster.database(), "");
    let id = server.phone(ALICE).text(BOB, []).await;
    let notification = server.phone(BOB).notification().await;
    cluster.set("default_transaction_read_only = on");
    cluster.run("pg_ctl reload");
    server.reports_problem(503, "read_only", "the database is read-only").await;
    server.check_fails("default_transaction_read_only is on").await;
    assert!(send_large(&server).await.unwrap_err().is_transient());
    assert_eq!(server.phone(BOB).get(&notification).await.message_id(), Some(&*id));

    cluster.set("default_transaction_read_only = off");
    cluster.run("pg_ctl reload");
    server.becomes_healthy().await;
    send_large(&server).await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_server_follows_the_primary_to_a_promoted_standby() {
    let primary = Cluster::create().start();
    let standby = primary.standby();
    let hosts = format!("127.0.0.1:{},127.0.0.1:{}", standby.port, primary.port);
    let url = format!("postgres://mmsc@{hosts}/postgres?target_session_attrs=read-write");
    let server = Server::start_on(Database::at(url), "");
    let before = server.phone(ALICE).text(BOB, []).await;

    primary.run("pg_ctl stop --mode fast");
    server.reports_problem(503, "read_only", "the database is read-only").await;
    server
        .check_fails(&format!(
            "{} (the database is read-only: the server is a standby)",
            standby.port
        ))
        .await;
    // The old primary comes back with the old rows, so a reader that stays there misses new ones.
    primary.set("default_transaction_read_only = on");
    primary.run("pg_ctl start --wait --log log");
    standby.run("pg_ctl promote --wait");
    server.becomes_healthy().await;
    let after = server.phone(ALICE).text(BOB, []).await;
    for id in [before, after] {
        assert_eq!(server.phone(BOB).receive().await.message_id(), Some(&*id));
    }
    assert_eq!(standby.database().count("messages").await, 2);
    server.logs("the database has a new primary").await;

    standby.run("pg_ctl stop --mode immediate");
    primary.run("pg_ctl stop --mode immediate");
    server.reports_problem(503, "unreachable", "the database cannot be reached").await;
}

/// Starts a primary whose commits wait for the standby, and that standby.
fn synchronous_pair() -> (Cluster, Cluster) {
    let primary = Cluster::create().start();
    let standby = primary.standby();
    primary.set("synchronous_standby_names = '*'");
    primary.run("pg_ctl reload");
    (primary, standby)
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_absent_synchronous_standby_is_reported_and_no_processes_pile_up() {
    let (primary, standby) = synchronous_pair();
    let server = Server::start_on(primary.database(), "");
    standby.run("pg_ctl stop --mode immediate");
    let words = "commits wait for a synchronous standby";
    server.reports_problem(503, "standby_away", words).await;
    server.check_fails(words).await;
    assert!(send_large(&server).await.unwrap_err().is_transient());
    // This line comes when the writer has given up its first connection, and has tried another.
    server.logs(&format!("cannot write to the store error={words}")).await;
    assert!(send_large(&server).await.unwrap_err().is_transient());
    let stuck = "pg_stat_activity WHERE wait_event = 'SyncRep' OR wait_event_type = 'Lock'";
    assert_eq!(server.database.count(stuck).await, 1);

    standby.run("pg_ctl start --wait --log log");
    server.becomes_healthy().await;
    send_large(&server).await.unwrap();
}

/// A restart can make a commit visible that the standby lacks. PostgreSQL waits for the standby only
/// in a transaction that writes, so a retry must write before it is confirmed from that commit.
#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_retry_is_confirmed_only_after_a_write_of_its_own() {
    super::variable("MMSC_TEST_POSTGRES");
    let server = Server::start("").await;
    let (alice, request) = (server.phone(ALICE), text_request(b""));
    let id = alice.submit(&request).await;
    let fail_test_writes = "ALTER TABLE nodes ADD CONSTRAINT only_heartbeats CHECK (id > 0)";
    server.database.query(fail_test_writes).await;
    let is_transient = async || (0xC0..0xE0).contains(&alice.refusal(&request).await.0);
    assert!(is_transient().await);
    // A retry that would be refused as a new message is recognised in another place.
    server.provision(&format!("number,bar_sending\n{ALICE},yes")).await;
    eventually("the bar counts", async || {
        alice.send(mmsc_client::Draft::new().to(CAROL).text("Hi")).await.is_err()
    })
    .await;
    assert!(is_transient().await);
    server.database.query("ALTER TABLE nodes DROP CONSTRAINT only_heartbeats").await;
    assert_eq!(alice.submit(&request).await, id);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_locked_table_is_reported_and_no_processes_pile_up() {
    super::variable("MMSC_TEST_POSTGRES");
    let server = Server::start("").await;
    let mut other = PgConnection::connect(&server.database.url).await.unwrap();
    sqlx::raw_sql("BEGIN; LOCK nodes IN SHARE MODE").execute(&mut other).await.unwrap();
    server.reports_problem(503, "locked", "another program holds a lock").await;
    server.logs("cannot write to the store").await;
    let waiting =
        "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
    let long_waiting = format!("{waiting} AND query_start < now() - interval '20 seconds'");
    assert_eq!(server.database.count(&long_waiting).await, 0);
    other.close().await.unwrap();
    server.becomes_healthy().await;
}
