//! What `/readyz`, the metrics, the Overview and `mmsc check` say of a store that has a problem.

use std::fs;

use mmsc_client::{Attachment, Draft, Error};
use sqlx::{Connection, SqliteConnection};

use crate::support::*;

/// Sends Bob a message that is too large for a row, and gives its Message-ID.
pub(crate) async fn send_large(server: &Server) -> Result<String, Error> {
    let draft = Draft::new().to(BOB).attach(Attachment::new("a.bin", noise(200_000)));
    server.phone(ALICE).send(draft).await.map(|sent| sent.message_id)
}

#[tokio::test]
async fn a_locked_sqlite_file_is_reported_until_it_is_free() {
    let server = Server::start_on(Database::sqlite(), "");
    let mut other = SqliteConnection::connect(&server.database.url).await.unwrap();
    sqlx::query("BEGIN IMMEDIATE").execute(&mut other).await.unwrap();
    let words = "another program holds a lock";
    let refused = async { assert!(send_large(&server).await.unwrap_err().is_transient()) };
    tokio::join!(server.reports_problem(503, "locked", words), server.check_fails(words), refused);
    other.close().await.unwrap();
    server.becomes_healthy().await;
    send_large(&server).await.unwrap();
}

#[tokio::test]
async fn asking_for_readiness_often_does_not_write_often() {
    let server = Server::start_on(Database::sqlite(), "");
    let count = "CREATE TABLE writes (id); \
        CREATE TRIGGER counted AFTER INSERT ON nodes BEGIN INSERT INTO writes VALUES (1); END";
    server.database.query(count).await;
    let start = std::time::Instant::now();
    eventually("it has written twice", async || {
        for _ in 0..20 {
            assert_eq!(server.readiness().await.0, 200);
        }
        server.database.count("writes").await >= 2
    })
    .await;
    assert!(server.database.count("writes").await as u64 <= 1 + start.elapsed().as_secs());
    assert_eq!(server.database.count("nodes").await, 0);
}

#[tokio::test]
async fn a_missing_folder_of_packs_is_reported_and_the_handset_is_not_blamed() {
    let mut server = Server::start_on(Database::sqlite(), "");
    let id = send_large(&server).await.unwrap();
    let notification = server.phone(BOB).notification().await;
    let path = notification.content_location().unwrap().replace(&server.url, "");
    server.logs("notified").await;
    server.kill();
    let [packs, away] = ["mmsc.db-packs", "away"].map(|name| server.database.folder().join(name));
    fs::rename(&packs, &away).unwrap();
    let words = "the folder of bodies is missing";
    server.check_fails("mount or restore").await;
    server.restart();
    server.logs(words).await;
    server.reports_problem(503, "body_folder_missing", words).await;

    let fetch = async || server.phone(BOB).fetch(&format!("{}{path}", server.url)).await;
    assert!(fetch().await.unwrap_err().is_transient());
    server.logs("the content cannot be read").await;
    let recipient = server.recipient_of(&id).await;
    says(recipient["reason"].as_str().unwrap(), "the server could not read its content");
    says(&recipient.to_string(), "is damaged or missing");

    fs::rename(&away, &packs).unwrap();
    server.becomes_healthy().await;
    assert_eq!(fetch().await.unwrap().message_id(), Some(&*id));
}

#[tokio::test]
async fn a_pack_that_is_removed_under_the_server_is_reported_and_takes_no_more_bodies() {
    let mut server = Server::start_on(Database::sqlite(), "");
    send_large(&server).await.unwrap();
    server
        .phone(BOB)
        .answer(&server.phone(BOB).notification().await, mmsc_pdu::Status::Deferred)
        .await;
    fs::remove_file(server.database.packs().pop().unwrap()).unwrap();
    let id = send_large(&server).await.unwrap();
    server.check_fails("1, in missing or short files such as").await;
    server.kill();
    server.restart();
    server.reports_problem(200, "bodies_missing", "some bodies are missing").await;
    assert_eq!(server.phone(BOB).receive().await.message_id(), Some(&*id));
}

#[tokio::test]
async fn a_damaged_body_is_reported_from_its_failed_fetch_until_it_is_gone() {
    let server = Server::start_on(Database::sqlite(), "");
    send_large(&server).await.unwrap();
    server.database.damage_packed("pack IS NOT NULL").await;
    let (bob, words) = (server.phone(BOB), "some bodies are missing or damaged");
    let notification = bob.notification().await;
    bob.fetch(notification.content_location().unwrap()).await.unwrap_err();
    server.reports_problem(200, "bodies_missing", words).await;
    bob.answer(&notification, mmsc_pdu::Status::Rejected).await;
    server.becomes_healthy().await;
}

#[tokio::test]
async fn a_missing_folder_of_objects_is_not_silently_replaced() {
    let mut server = Server::start("store.bodies = 'objects'").await;
    send_large(&server).await.unwrap();
    let object = server.database.objects().pop().unwrap();
    let [objects, away] = ["objects", "away"].map(|name| server.database.folder().join(name));
    server.kill();
    fs::rename(&objects, &away).unwrap();
    server.restart();
    server.reports_problem(503, "body_folder_missing", "the folder of bodies is missing").await;
    assert!(send_large(&server).await.unwrap_err().is_transient());
    server.check_fails("mount or restore objects/").await;
    assert!(!objects.exists());

    fs::rename(&away, &objects).unwrap();
    server.becomes_healthy().await;
    fs::remove_file(object).unwrap();
    server.check_fails("1 of 1 sampled objects are not in store.bodies").await;
    server.configure("");
    server.check_fails("store.bodies names none").await;
}
