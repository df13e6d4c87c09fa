//! A backup or a copy that is stopped halfway, or fails. A bucket that hangs holds it there.

use std::process::{Child, Command};
use std::sync::{Arc, Mutex};

use crate::object_store::{Bucket, CONFIG, with_bucket};
use crate::store_health::send_large;
use crate::support::*;

/// A server with one message, whose body is in the bucket.
async fn with_one_object(is_sqlite: bool) -> (Server, Arc<Mutex<Bucket>>) {
    let (mut database, bucket) = with_bucket(None).await;
    if is_sqlite {
        database.url = format!("sqlite://{}/mmsc.db", database.folder().display());
    }
    let server = Server::start_on(database, CONFIG);
    send_large(&server).await.unwrap();
    std::fs::create_dir(server.database.folder().join("out")).unwrap();
    (server, bucket)
}

fn files_in_out(server: &Server) -> usize {
    std::fs::read_dir(server.database.folder().join("out")).unwrap().count()
}

/// Starts a command, and returns once it waits for the body.
async fn halfway(server: &Server, bucket: &Mutex<Bucket>, line: &str) -> Child {
    bucket.lock().unwrap().hung = Some(0);
    let command = server.spawn(line);
    eventually("it asks for the body", async || bucket.lock().unwrap().hung > Some(0)).await;
    assert_eq!(server.database.count("backups").await, 1);
    assert!(files_in_out(server) > 0);
    command
}

fn signal(command: &Child, name: &str) {
    let kill = format!("kill -{name} {}", command.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

async fn ends(command: Child) -> (Option<i32>, String) {
    let output = soon(tokio::task::spawn_blocking(|| command.wait_with_output())).await;
    let output = output.unwrap().unwrap();
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

async fn leaves_nothing_when_interrupted(server: &Server, bucket: &Mutex<Bucket>, line: &str) {
    for name in ["INT", "TERM"] {
        let command = halfway(server, bucket, line).await;
        signal(&command, name);
        let (status, errors) = ends(command).await;
        says(&errors, "it was interrupted");
        assert_eq!(status, Some(1));
        assert_eq!((server.database.count("backups").await, files_in_out(server)), (0, 0));
    }
}

#[tokio::test]
async fn an_interrupted_backup_leaves_no_file_and_no_hold() {
    let (server, bucket) = with_one_object(false).await;
    leaves_nothing_when_interrupted(&server, &bucket, "store backup out/saved.db").await;
}

#[tokio::test]
async fn an_interrupted_copy_leaves_no_file_and_no_hold() {
    let (mut server, bucket) = with_one_object(true).await;
    server.kill();
    leaves_nothing_when_interrupted(&server, &bucket, "store copy --to sqlite://out/copy.db").await;
}

#[tokio::test]
async fn a_failed_backup_or_copy_leaves_no_file_and_no_hold() {
    let (mut server, bucket) = with_one_object(true).await;
    server.kill();
    bucket.lock().unwrap().forbidden = Some(reqwest::Method::GET);
    for line in ["store backup out/saved.db", "store copy --to sqlite://out/copy.db"] {
        assert_eq!(server.operate(line).await.0, 1);
        assert_eq!((server.database.count("backups").await, files_in_out(&server)), (0, 0));
    }
}

#[tokio::test]
async fn a_backup_lets_go_of_the_write_ahead_log_before_the_bodies_and_outlasts_its_terminal() {
    let (server, bucket) = with_one_object(true).await;
    let command = halfway(&server, &bucket, "store backup out/saved.db").await;
    server.phone(ALICE).text(CAROL, []).await;
    // This gives 1 while any reader still needs the log.
    let checkpoint = async || server.database.query("PRAGMA wal_checkpoint(TRUNCATE)").await;
    eventually("the log is emptied", async || checkpoint().await == Some(0)).await;
    assert_eq!(bucket.lock().unwrap().hung, Some(1), "the backup still waits for the body");

    signal(&command, "HUP");
    bucket.lock().unwrap().hung = None;
    assert_eq!(ends(command).await, (Some(0), String::new()));
    assert_eq!((server.database.count("backups").await, files_in_out(&server)), (0, 1));
}
