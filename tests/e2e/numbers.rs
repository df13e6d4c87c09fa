//! Recipients as address books hold them.

use mmsc_pdu::{Header, Pdu, Sender, Status};
use serde_json::json;

use crate::support::site::*;
use crate::support::*;

fn text_to(written: &str) -> Vec<u8> {
    submission(written, "1", &[file("text/plain", "", "Hi")])
}

#[tokio::test]
async fn a_saved_number_reaches_its_owner_and_a_prefix_can_hide_the_sender() {
    let server = Server::start("").await;
    for (written, is_hidden) in [
        ("5550102/TYPE=PLMN", false),
        ("555-0102", false),
        ("*31#2025550102/TYPE=PLMN", false),
        ("*82 (202) 555-0102", false),
        ("tel:+1-202-555-0102;ext=7", false),
        ("٢٠٢٥٥٥٠١٠٢", false),
        ("#31#+12025550102/TYPE=PLMN", true),
        ("*675550102", true),
    ] {
        server.phone(ALICE).submit(&text_to(written)).await;
        let message = server.phone(BOB).receive().await;
        assert_eq!(message.to().collect::<Vec<_>>(), [plmn(BOB)], "{written}");
        assert_eq!(
            message.from(),
            (!is_hidden).then_some(&Sender::Address(plmn(ALICE))),
            "{written}"
        );
    }
    server.phone(CAROL).text(ALICE, []).await;
    let alice = server.phone(ALICE);
    alice.forward(&alice.location().await, [Header::To("#31#5550102".into())]).await.unwrap();
    assert_eq!(server.phone(BOB).receive().await.from(), None);
}

#[tokio::test]
async fn providers_and_mail_may_write_such_numbers_too() {
    let site = Site::start("").await;
    let bob = site.server.phone(BOB);
    site.server
        .submit_json(json!({"from": "+12025550199", "to": ["555-0102"], "text": "Hi"}))
        .await;
    assert!(bob.receive().await.from().is_some());
    site.server.submit_json(json!({"to": ["#31#2025550102"], "text": "Hi"})).await;
    assert_eq!(bob.receive().await.from(), None);
    site.server
        .mail("<zoe@mail.example>", &["<*672025550102@localhost>"], "From: zoe@mail.example\n\nHi")
        .await;
    assert_eq!(bob.receive().await.from(), None);
}

#[tokio::test]
async fn no_message_is_confirmed_for_a_number_that_would_be_a_guess() {
    let site = Site::start("").await;
    for (sender, written) in
        [(ALICE, "202555010"), (ALICE, "25550102"), ("+33612345678", "5550102")]
    {
        let (status, text) = site.server.phone(sender).refusal(&text_to(written)).await;
        assert_eq!(status, 0xE3);
        says(&text, &format!("\"{written}\": the number has too few or too many digits"));
    }
    let answer = site.server.post_json(json!({"to": ["5550102"], "text": "Hi"})).await;
    assert!(answer.status >= 400 && answer.text.contains("with its area code"), "{}", answer.text);
    let recipients = "<Recipients><To><Number>5550102</Number></To></Recipients>";
    assert_eq!(site.server.mm7(&soap(LATEST, "SubmitReq", recipients)).await.code(), 2003);
    let mut smtp = Smtp::greeted(&site.server).await;
    smtp.ask("MAIL FROM:<zoe@mail.example>", "250").await;
    says(&smtp.ask("RCPT TO:<5550102@localhost>", "550 5.1.1").await, "area code");
    assert_eq!(site.server.operate("route 5550102").await.0, 1);

    let alice = site.server.phone(ALICE);
    let request = Pdu::decode(text_to("202555010"))
        .unwrap()
        .with_all([to(BOB), Header::DeliveryReport(true)]);
    let id = alice.submit(&request.encode()).await;
    alice.expect_report(&id, "202555010", Status::Unreachable).await;
}

#[tokio::test]
async fn a_network_of_seven_digit_numbers_keeps_them() {
    let server = Server::start("").await;
    server.phone("5550101").submit(&text_to("5550102")).await;
    assert_eq!(server.phone("5550102").receive().await.to().next(), Some("+15550102/TYPE=PLMN"));
}
