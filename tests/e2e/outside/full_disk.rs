//! A store on a real file system that messages fill.

use mmsc_client::{Attachment, Draft};
use mmsc_pdu::{Header, Status};
use serde_json::json;

use super::small_disk::SmallDisk;
use crate::support::*;

const MIB: u64 = 1 << 20;

const CONFIG: &str = "limits.submits_per_minute = 0\nsmtp.listen = '127.0.0.1:0'\n\
    mm7.listen = '127.0.0.1:0'\ndelivery.refetch = '1ms'\n\
    [[vasp]]\nid = 'news'\npassword = 'hunter2'\nshort_codes = ['40404']\nurl = 'http://127.0.0.1:1'";

fn database_on(disk: &SmallDisk) -> Database {
    Database::at(format!("sqlite://{}/mmsc.db", disk.path().display()))
}

fn draft(size: usize) -> Draft {
    Draft::new()
        .to(BOB)
        .attach(Attachment::new("a.bin", noise(size)))
        .with(Header::DeliveryReport(true))
}

/// Sends messages of `size` bytes, several at once, until the reserve is reached. It gives the number
/// that were confirmed.
async fn fill(server: &Server, size: usize) -> i64 {
    let send_all = async |_| {
        let (alice, mut confirmed) = (server.phone(ALICE), 0);
        loop {
            match alice.send(draft(size)).await {
                Ok(_) => confirmed += 1,
                refusal => {
                    let (status, text) = refused(refusal);
                    assert_eq!(status, 0xC0);
                    says(&text, "store.reserve");
                    return confirmed;
                }
            }
        }
    };
    futures_util::future::join_all((0..8).map(send_all)).await.into_iter().sum()
}

/// Restarts the server with its clock past the expiry of every message.
async fn restart_days_later(server: &mut Server, days: u32) {
    server.kill();
    server.database.wrapper = vec![
        "env".into(),
        format!("LD_PRELOAD={}", super::variable("MMSC_TEST_LIBFAKETIME")),
        format!("FAKETIME=+{days}d"),
        "FAKETIME_DONT_FAKE_MONOTONIC=1".into(),
    ];
    server.restart();
}

#[tokio::test]
#[ignore = "needs the right to mount a tmpfs, and libfaketime"]
async fn intake_stops_at_the_reserve_while_fetches_and_expiry_empty_the_disk() {
    let disk = SmallDisk::mount(16 * MIB);
    let mut server = Server::start_on(database_on(&disk), CONFIG);
    let confirmed = fill(&server, 200_000).await;
    assert!(confirmed > 40 && disk.usage().1 > 3 * MIB, "{confirmed}, {:?}", disk.usage());
    server.reports_problem(503, "disk_full", "the disk is full").await;
    server.check_fails("store.reserve is 4.0 MiB").await;

    let text = "a line\n".repeat(100_000);
    let (mut smtp, to) = (Smtp::greeted(&server).await, format!("<{BOB}@localhost>"));
    says(&smtp.send("<a@b.example>", &[&to], format!("\n{text}"), "45").await, "store.reserve");
    let answer = server.post_json(json!({"to": BOB, "text": text})).await;
    assert_eq!(answer.status, 503);
    says(&answer.text, "store.reserve");

    // Fetches and acknowledgements go on, and make room.
    for _ in 0..10 {
        let message = server.phone(BOB).receive().await;
        assert!(parts(&message).iter().any(|part| part.1 == noise(200_000)));
        server
            .phone(ALICE)
            .expect_report(message.message_id().unwrap(), BOB, Status::Retrieved)
            .await;
    }
    server.becomes_healthy().await;
    let waiting = confirmed - 10 + fill(&server, 200_000).await;

    restart_days_later(&mut server, 8).await;
    let expired = async || server.database.count("deliveries WHERE stage = 'expired'").await;
    eventually("all have expired", async || expired().await == waiting).await;
    eventually("the disk is free", async || disk.usage().1 > 12 * MIB).await;
    server.phone(ALICE).send(draft(200_000)).await.unwrap();
}

#[tokio::test]
#[ignore = "needs the right to mount a tmpfs, and libfaketime"]
async fn a_disk_that_rows_have_filled_gets_its_space_back_too() {
    let disk = SmallDisk::mount(8 * MIB);
    let mut server = Server::start_on(database_on(&disk), CONFIG);
    assert!(fill(&server, 3500).await > 500);
    assert_eq!(server.readiness().await.0, 503);
    restart_days_later(&mut server, 8).await;
    let alice = server.phone(ALICE);
    eventually("a large message fits", async || alice.send(draft(1_500_000)).await.is_ok()).await;
}

#[tokio::test]
#[ignore = "needs the right to mount a tmpfs"]
async fn the_reserve_is_a_setting_and_also_guards_a_folder_of_bodies() {
    let disk = SmallDisk::mount(16 * MIB);
    let config = format!("store = {{ bodies = {:?}, reserve = '12MiB' }}\n{CONFIG}", disk.path());
    let server = Server::start(&config).await;
    assert!((12..=20).contains(&fill(&server, 200_000).await));
    // Every node has this folder, so all must stay ready to serve the fetches that empty it.
    server.reports_problem(200, "body_disk_full", "the disk of store.bodies is full").await;
    server.reload(&config.replace("12MiB", "1MiB")).await;
    server.phone(ALICE).send(draft(200_000)).await.unwrap();
}
