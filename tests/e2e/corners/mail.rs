//! Reports on automatic messages, and voice messages.

use mmsc_pdu::{Header, MessageClass, Status};

use crate::support::site::*;
use crate::support::*;

const AUTO: Header = Header::MessageClass(MessageClass::Auto);

#[tokio::test]
async fn an_automatic_message_gets_the_reports_that_its_sender_asks_for() {
    let mut site = Site::start("").await;
    let (alice, bob) = (site.server.phone(ALICE), site.server.phone(BOB));
    let (to_bob, mail) =
        (["<+12025550102@localhost> NOTIFY=SUCCESS"], "Auto-Submitted: auto-generated\n\nHi");
    site.server.mail("<>", &to_bob, mail).await;
    assert_eq!(bob.receive().await.delivery_report(), Some(false));
    site.server.mail("<zoe@mail.example>", &to_bob, mail).await;
    assert_eq!(bob.receive().await.message_class(), Some(&MessageClass::Auto));
    has_lines(&site.relay.next().await.text, "Action: delivered\nTo: zoe@mail.example");

    let id = alice.text(BOB, [AUTO]).await;
    let forward = bob
        .forward(&bob.location().await, [to(CAROL), Header::DeliveryReport(true)])
        .await
        .unwrap();
    alice.expect_report(&id, BOB, Status::Forwarded).await;
    site.server.phone(CAROL).receive().await;
    bob.expect_report(&forward.message_id, CAROL, Status::Retrieved).await;

    site.forward_to(BOB, "X-Mms-Message-Class: Auto\nX-Mms-Delivery-Report: Yes\n", "\nHi").await;
    bob.receive().await;
    has_lines(&site.peer.next().await.text, "X-Mms-MM-Status-Code: Retrieved");
}

#[tokio::test]
async fn only_a_persons_mail_has_a_return_path() {
    let mut site = Site::start("").await;
    let (alice, bob) = (site.server.phone(ALICE), site.server.phone(BOB));
    for mark in [AUTO, text_header("Auto-Submitted", "auto-replied")] {
        let id = alice.text(ZOE, [mark]).await;
        says(&site.relay.next().await.commands, "MAIL FROM:<>");
        alice.expect_report(&id, ZOE, Status::Indeterminate).await;
    }
    alice.text(BOB, [AUTO]).await;
    bob.forward(&bob.location().await, [Header::To(ZOE.into()), Header::DeliveryReport(true)])
        .await
        .unwrap();
    let commands = site.relay.next().await.commands;
    says(&commands, "MAIL FROM:<+12025550102@localhost>");
    says(&commands, "NOTIFY=SUCCESS,FAILURE");
}

#[tokio::test]
async fn a_forwarded_voice_message_says_which_recording_is_which() {
    let mut site = Site::start("").await;
    let recording = |voice| {
        format!(
            "--b\nContent-Type: audio/32kadpcm\nContent-Disposition: inline; voice={voice}\n\nAAAA\n"
        )
    };
    let parts = ["Originator-Spoken-Name", "Voice-Message"].map(recording).concat();
    site.mail_to_bob(format!("MIME-Version: 1.0 (Voice 2.0)\nContent-Type: multipart/voice-message; version=2.0; boundary=b\n\n{parts}--b--")).await;
    let bob = site.server.phone(BOB);
    bob.forward(&bob.location().await, [Header::To("max@mail.example".into()), to(FAR)])
        .await
        .unwrap();
    for mail in [site.relay.next().await, site.peer.next().await] {
        says(&mail.text, "Content-Disposition: inline; voice=Originator-Spoken-Name");
        says(&mail.text, "Content-Disposition: inline; voice=Voice-Message");
    }
}
