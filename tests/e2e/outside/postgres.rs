//! What only PostgreSQL can do to us. The script runs the other tests on it as well.

use sqlx::{Connection, PgConnection};

use super::cluster::Cluster;
use crate::support::*;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_server_carries_on_after_postgres_drops_its_connections() {
    super::variable("MMSC_TEST_POSTGRES");
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let before = alice.text(BOB, []).await;
    let drop_all = "SELECT count(pg_terminate_backend(pid, 5000)) FROM pg_stat_activity \
        WHERE datname = current_database() AND pid <> pg_backend_pid()";
    assert!(server.database.query(drop_all).await.unwrap() > 0);
    let after = alice.text(BOB, []).await;
    for id in [before, after] {
        assert_eq!(bob.receive().await.message_id(), Some(&*id));
    }
}

/// The output of a command on the store at `url`, which has no server.
fn run_on(url: &str, line: &str, variables: &[(&str, &str)]) -> String {
    let folder = tempfile::tempdir().unwrap();
    let mut command = mmsc();
    command.args(line.split(' ')).current_dir(&folder).env("HOME", folder.path());
    command.env("MMSC_STORE__URL", url).env("MMSC_MM1__LISTEN", "127.0.0.1:0");
    command.env("MMSC_ADMIN__LISTEN", "127.0.0.1:0").envs(variables.iter().copied());
    let output = command.output().unwrap();
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

fn through_pgbouncer(database: &str) -> String {
    format!("postgres://mmsc@127.0.0.1:{}/{database}", super::variable("MMSC_TEST_PGBOUNCER_PORT"))
}

#[tokio::test]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn two_nodes_and_the_commands_work_through_pgbouncer_with_its_defaults() {
    let url = through_pgbouncer(Database::create().await.url.rsplit('/').next().unwrap());
    let [one, other] = [(); 2].map(|()| Server::start_on(Database::at(url.clone()), ""));
    let (alice, bob) = (one.phone(ALICE), other.phone(BOB));
    let (message, id) = tokio::join!(bob.receive(), alice.text(BOB, []));
    assert_eq!(message.message_id(), Some(&*id));
    alice.expect_report(&id, BOB, mmsc_pdu::Status::Retrieved).await;
    // Two busy nodes leave too few of PgBouncer's 20 connections for a command.
    drop(other);
    says(&one.operate("check").await.1, "ok    store");
    says(&one.operate("store backup saved.db").await.1, "Copied and checked. Messages: 1.");
    one.becomes_healthy().await;
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer"]
fn a_pooler_of_transactions_is_refused_with_the_cure() {
    // The database is empty, so the second command is one that may make a store.
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("number\n{ALICE}")).unwrap();
    for command in ["check", &format!("subscribers import {}", file.path().display())] {
        says(
            &run_on(&through_pgbouncer("by_transaction"), command, &[]),
            "set pool_mode = session",
        );
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_database_that_cannot_hold_all_text_is_refused_with_the_cure() {
    let server = super::variable("MMSC_TEST_POSTGRES");
    let create = "CREATE DATABASE latin ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0";
    let mut admin = PgConnection::connect(&server).await.unwrap();
    sqlx::raw_sql(create).execute(&mut admin).await.unwrap();
    let url = format!("{}/latin", server.rsplit_once('/').unwrap().0);
    let output = run_on(&url, "check", &[]);
    says(&output, "its encoding is LATIN1");
    says(&output, "ENCODING 'UTF8'");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn sslmode_and_sslrootcert_mean_what_they_mean_to_libpq() {
    let (authority, stranger, cluster) = (Authority::new(), Authority::new(), Cluster::create());
    let [chain, key] = ["chain", "key"]
        .map(|name| cluster.add_file(name, &std::fs::read(authority.file(name)).unwrap()));
    let rules = cluster.add_file("rules", b"hostssl all all 127.0.0.1/32 trust");
    for (name, file) in [("ssl_cert_file", chain), ("ssl_key_file", key), ("hba_file", rules)] {
        cluster.set(&format!("{name} = '{}'", file.display()));
    }
    cluster.set("ssl = on");
    let cluster = cluster.start();
    let [ours, theirs] = [&authority, &stranger].map(|ca| ca.file("ca").display().to_string());
    let (works, refused) = ("ok    store", "name its CA in sslrootcert");
    // The certificate is for 127.0.0.1, and so not for the name localhost.
    let (right, wrong) = ("127.0.0.1", "localhost");
    let (trusted, in_system) = ([("MMSC_TLS__TRUST", &*ours)], [("SSL_CERT_FILE", &*ours)]);
    let cases: [(_, _, &[_], _); _] = [
        (right, "sslmode=disable", &[], "no encryption"),
        (right, "sslmode=allow", &[], works),
        (wrong, "sslmode=require", &[], works),
        (wrong, "sslmode=require&sslrootcert=OURS", &[], works),
        (right, "sslmode=require&sslrootcert=THEIRS", &[], refused),
        (right, "sslmode=require", &[("PGSSLROOTCERT", &*theirs)], refused),
        (right, "sslmode=require&sslrootcert=absent", &[], "CA certificates from absent"),
        (wrong, "sslmode=verify-ca&sslrootcert=OURS", &[], works),
        (wrong, "sslmode=verify-ca", &trusted, works),
        (right, "sslmode=verify-ca", &in_system, "needs sslrootcert or tls.trust"),
        (right, "sslmode=verify-full&sslrootcert=OURS", &[], works),
        (wrong, "sslmode=verify-full&sslrootcert=OURS", &[], "not valid for name"),
        (right, "sslmode=verify-full&sslrootcert=THEIRS", &in_system, refused),
        (right, "sslmode=verify-full&sslrootcert=THEIRS", &trusted, refused),
        (right, "sslmode=verify-full", &[], refused),
        (right, "sslmode=verify-full", &trusted, works),
        (right, "sslrootcert=system", &[], refused),
        (right, "sslrootcert=system", &in_system, works),
        (wrong, "sslrootcert=system", &in_system, "not valid for name"),
    ];
    for (host, query, variables, expected) in cases {
        let query = query.replace("OURS", &ours).replace("THEIRS", &theirs);
        let url =
            format!("postgres://mmsc@{host}:{}/postgres?hostaddr=127.0.0.1&{query}", cluster.port);
        let output = run_on(&url, "check", variables);
        assert!(output.contains(expected), "{url} with {variables:?}: {output}");
    }
}
