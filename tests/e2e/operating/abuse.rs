//! The block lists, and cancelling what a sender has waiting.

use mmsc_client::Draft;
use mmsc_pdu::{Header, Status};
use serde_json::json;

use super::Console;
use crate::support::site::*;
use crate::support::*;

async fn mail_from(server: &Server, path: &str, text: &str, reply: &str) -> String {
    Smtp::greeted(server).await.send(path, &[&format!("<{BOB}@localhost>")], text, reply).await
}

#[tokio::test]
async fn a_block_applies_on_every_interface_and_across_a_restart() {
    let mut site = Site::start("").await;
    for sender in [ALICE, "+44770*", "*@Spam.example", "40404"] {
        site.server.succeed(&format!("block add {sender}")).await;
    }
    site.server.kill();
    site.server.restart();
    let (server, cause) = (&site.server, "takes no messages from this sender");
    assert_eq!(refused(server.phone(ALICE).send(Draft::new().to(BOB).text("Hi")).await).0, 0xE1);
    says(
        &mail_from(server, "<a@mx.spam.example>", "From: b@good.example\n\nHi", "550 5.7.1").await,
        cause,
    );
    says(
        &mail_from(server, "<b@good.example>", "From: A@spam.example\n\nHi", "550 5.7.1").await,
        cause,
    );
    says(
        &mail_from(server, FROM_FAR, &forward_request(BOB, "", "\nHi"), "554").await,
        "Error-service-denied",
    );
    says(&server.post_json(json!({"to": [BOB], "text": "Hi"})).await.text, cause);
    let recipients = format!("<Recipients><To><Number>{BOB}</Number></To></Recipients>");
    says(&server.mm7(&soap(LATEST, "SubmitReq", &recipients)).await.text, cause);
    assert_eq!(server.database.count("messages").await, 0);
    mail_from(server, "<a@nospam.example>", "\nHi", "250").await;

    let blocks = server.api("GET blocks").await["blocks"].take();
    assert_eq!([&blocks[0]["sender"], &blocks[1]["sender"]], ["*@spam.example", ALICE]);
    let again = server.api_with("POST blocks", json!({"sender": "(202) 555-0101"})).await;
    assert_eq!((again.status, &again.json()["id"]), (201, &blocks[1]["id"]));
    let remove = format!("DELETE blocks/{}", blocks[1]["id"].as_str().unwrap());
    assert_eq!(server.api_with(&remove, json!({})).await.status, 204);
    server.phone(ALICE).text(BOB, []).await;
    server.fail(&format!("block remove {ALICE}"), "has no entry").await;
    server.succeed("block remove +44770*").await;
    server.fail("block add 44770*", "with its plus sign and country code").await;
    assert_eq!(server.succeed("block list").await.lines().count(), 3);
}

#[tokio::test]
async fn a_subscribers_own_list_takes_patterns_and_a_bar_holds_for_a_peers_number() {
    let site = Site::start("").await;
    let server = &site.server;
    server
        .provision(&format!(
            "number,blocked_senders,bar_sending\n{BOB},*@spam.test|+1202555010*,\n{FAR},,yes"
        ))
        .await;
    let id = server.phone(ALICE).text(BOB, [Header::DeliveryReport(true)]).await;
    server.phone(ALICE).expect_report(&id, BOB, Status::Rejected).await;
    mail_from(server, "<a@spam.test>", "From: a@spam.test\n\nHi", "250").await;
    says(&mail_from(server, FROM_FAR, &forward_request(BOB, "", "\nHi"), "554").await, "barred");
    server.phone(BOB).expect_no_push().await;
    says(&server.succeed("subscribers export").await, "*@spam.test | +1202555010*");
}

#[tokio::test]
async fn all_that_a_sender_has_waiting_is_cancelled_and_nothing_else() {
    let (server, _web) = Server::with_providers("", "").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    alice.text(BOB, []).await;
    bob.receive().await;
    alice.text(BOB, [to(CAROL)]).await;
    let notification = bob.notification().await;
    alice.text(BOB, [Header::DeliveryTime(after(3600))]).await;
    server.phone(DAVE).text(CAROL, []).await;
    let many: Vec<_> = (0..1500).map(|index| format!("+1303555{index:04}")).collect();
    server.submit_json(json!({"to": many, "text": "Buy"})).await;
    let overview = Console::of(&server).await.get("/").await;
    says(
        overview.split("Busiest senders").nth(1).unwrap(),
        &format!("{ALICE}</bdi></a></td><td data-label=\"Messages\">3<"),
    );

    says(
        &server.succeed("messages cancel --from 2025550101").await,
        &format!("Cancelled 2 messages from {ALICE}, for 3 recipients."),
    );
    assert!(!bob.can_get(&notification).await);
    says(&server.succeed(&format!("messages cancel --from {ALICE}")).await, "nothing is cancelled");
    let campaign = server.api_with("POST messages/cancel", json!({"from": "40404"})).await.json();
    assert_eq!([&campaign["messages"], &campaign["recipients"]], [1, 1500]);
    assert_eq!(
        server.phone(CAROL).receive().await.from(),
        Some(&mmsc_pdu::Sender::Address(plmn(DAVE)))
    );
    assert_eq!(
        server.api_with("POST messages/cancel", json!({"from": "*"})).await.json()["field"],
        "from"
    );
}

#[tokio::test]
async fn a_new_note_is_kept_and_a_removal_names_the_pattern_that_still_blocks() {
    let server = Server::start("").await;
    for arguments in [ALICE, &format!("{ALICE} --note later"), ALICE, "+1202*"] {
        server.succeed(&format!("block add {arguments}")).await;
    }
    says(&server.succeed("block list").await, "later");
    says(&server.succeed(&format!("block remove {ALICE}")).await, "but +1202* still blocks it");
    says(&server.succeed("block remove +1202*").await, "no longer on the block list");
}
