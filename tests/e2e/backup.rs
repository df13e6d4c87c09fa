//! `mmsc store backup` and `mmsc store copy`, and stores that must not be opened.

use std::cell::Cell;

use mmsc_client::{Attachment, Draft};
use mmsc_pdu::{Header, Status};

use crate::support::*;

const SIZES: [usize; 2] = [1000, 300_000];

/// A server on which two messages wait for Bob, and are in Alice's MMBox.
async fn filled(database: Database) -> Server {
    let server = Server::start_on(database, "");
    server.provision(&format!("number,bar_sending\n{CAROL},yes")).await;
    for size in SIZES {
        let draft = Draft::new().to(BOB).attach(Attachment::new("a.bin", noise(size)));
        server.phone(ALICE).send(draft.with(Header::Store(true))).await.unwrap();
    }
    server
}

async fn has_it_all(server: Server) {
    for size in SIZES {
        assert!(parts(&server.phone(BOB).receive().await).iter().any(|part| part.1 == noise(size)));
    }
    assert_eq!(server.phone(ALICE).mmbox().await.len(), 2);
    says(&server.operate("subscribers list").await.1, CAROL);
}

#[tokio::test]
async fn a_backup_of_a_running_server_is_restored_with_its_bodies() {
    let server = filled(Database::create().await).await;
    let (status, output) = server.operate("store backup saved.db").await;
    assert_eq!(status, 0, "{output}");
    says(&output, "Messages: 2. Bodies: 2.");
    says(&server.operate("store backup saved.db").await.1, "saved.db exists already");

    let restored = Database::sqlite();
    let saved = server.database.folder().join("saved.db");
    std::fs::copy(saved, restored.folder().join("mmsc.db")).unwrap();
    drop(server);
    has_it_all(Server::start_on(restored, "")).await;
}

#[tokio::test]
async fn a_stopped_servers_store_is_copied_into_an_empty_database_alone() {
    let (mut server, target) = (filled(Database::sqlite()).await, Database::create().await);
    let copy = format!("store copy --to {}", target.url);
    says(&server.operate(&copy).await.1, "stop the server before the copy");
    server.kill();
    says(&server.operate(&copy).await.1, "Copied and checked");
    says(&server.operate(&copy).await.1, "that database is not empty");
    drop(server);
    has_it_all(Server::start_on(target, "")).await;
}

#[tokio::test]
async fn a_damaged_body_is_never_served_and_a_backup_tells_of_it() {
    let mut server = filled(Database::sqlite()).await;
    let file = server.database.damage_packed("pack IS NOT NULL").await;
    let bob = server.phone(BOB);
    bob.receive().await;
    assert!(bob.fetch(&bob.location().await).await.unwrap_err().is_transient());
    server.logs("is damaged or missing").await;
    let (status, output) = server.operate("store backup saved.db").await;
    assert_eq!(status, 1);
    says(&output, "the copy is complete, but bodies were damaged or missing");
    server.kill();
    std::fs::remove_file(&file).and_then(|()| std::os::unix::fs::symlink(&file, &file)).unwrap();
    let copy = "store copy --to sqlite://copy.db";
    says(&server.operate(copy).await.1, "nothing is copied");
    says(&server.operate(&format!("{copy} --despite-damage")).await.1, "the copy is complete");
    let copy = server.database.folder().join("copy.db").metadata().unwrap();
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&copy) & 0o777, 0o600);
}

#[tokio::test]
async fn an_empty_file_is_no_store_and_a_link_is_no_way_round_the_lock() {
    let server = Server::start_on(Database::sqlite(), "");
    let folder = server.database.folder();
    std::fs::write(folder.join("empty.db"), "").unwrap();
    std::os::unix::fs::symlink("mmsc.db", folder.join("link.db")).unwrap();
    for (file, line, refusal) in [
        ("empty.db", "store backup saved.db", "there is no store of mmsc"),
        ("link.db", "store copy --to sqlite://copy.db", "another mmsc is serving"),
    ] {
        let mut command = mmsc();
        command.current_dir(folder).env("MMSC_STORE__URL", format!("sqlite://{file}"));
        says(
            &String::from_utf8_lossy(&command.args(line.split(' ')).output().unwrap().stderr),
            refusal,
        );
    }
    assert_eq!(std::fs::read(folder.join("empty.db")).unwrap(), b"");
}

#[tokio::test]
async fn a_body_that_a_backup_still_needs_is_not_removed() {
    let server = Server::start_on(Database::sqlite(), "delivery.refetch = '1s'");
    server.database.query(&format!("INSERT INTO backups VALUES (1, {})", i64::MAX)).await;
    let draft = Draft::new().to(BOB).attach(Attachment::new("a.bin", noise(300_000)));
    server.phone(ALICE).send(draft).await.unwrap();
    server.phone(BOB).receive().await;
    eventually("the row goes", async || server.database.count("bodies").await == 0).await;
    server.phone(ALICE).text(CAROL, []).await;
    assert!(server.database.packed_bytes() >= 300_000);
}

#[tokio::test]
async fn the_database_of_a_newer_version_is_refused_and_left_as_it_is() {
    let mut server = filled(Database::create().await).await;
    server.kill();
    let later = "UPDATE _sqlx_migrations SET version = 9999 WHERE version = 1 RETURNING version";
    assert_eq!(server.database.query(later).await, Some(9999));
    let migrations = server.database.count("_sqlx_migrations").await;
    for command in ["serve", "store backup saved.db", "subscribers list"] {
        says(&server.operate(command).await.1, "made by a newer version of mmsc");
    }
    assert_eq!(server.database.count("_sqlx_migrations").await, migrations);
    assert_eq!(server.database.count("outbox").await, 2);
}

#[tokio::test]
async fn the_database_of_an_older_version_is_not_migrated_under_its_server() {
    let server = Server::start("").await;
    server.database.query("DELETE FROM _sqlx_migrations WHERE version > 1").await;
    for command in ["store backup saved.db", "subscribers list", "check"] {
        says(&server.operate(command).await.1, "it is an older version's");
    }
}

/// Bodies come and go all the while. Each backup must be whole, and have what was confirmed.
pub(crate) async fn back_up_under_load(config: &str) {
    let server =
        Server::start(&format!("{config}\ndelivery.refetch = '1s'\nlimits.submits_per_minute = 0"))
            .await;
    let (alice, bob, confirmed) = (server.phone(ALICE), server.phone(BOB), Cell::new(0));
    let load = async {
        loop {
            let draft = Draft::new().to(BOB).attach(Attachment::new("a.bin", noise(110_000)));
            alice.send(draft).await.unwrap();
            confirmed.set(confirmed.get() + 1);
            bob.answer(&bob.notification().await, Status::Rejected).await;
        }
    };
    let backups = async {
        eventually("the load has begun", async || confirmed.get() > 3).await;
        for _ in 0..5 {
            let (before, saved) = (confirmed.get(), Database::sqlite());
            let line = format!("store backup {}/mmsc.db", saved.folder().display());
            let (status, output) = server.operate(&line).await;
            assert_eq!(status, 0, "{output}");
            assert!(saved.count("messages").await >= before);
            assert_eq!(saved.count("messages").await, saved.count("deliveries").await);
            assert_eq!(
                saved.count("deliveries WHERE due IS NOT NULL").await,
                saved.count("body_bytes").await
            );
        }
    };
    tokio::select! {
        () = load => {}
        () = backups => {}
    }
}

#[tokio::test]
async fn a_backup_under_load_is_one_moment() {
    back_up_under_load("").await;
}
