//! The outbox and the `kannel` bearer, against a stand-in that can fail on request.

use std::collections::HashSet;

use mmsc_pdu::{Header, MessageType, Priority, Status};

use crate::support::*;

#[tokio::test]
async fn notifications_and_reports_go_as_wap_pushes() {
    let mut kannel = Sendsms::start().await;
    let server = Server::start(&kannel.config()).await;
    let id = server.phone(ALICE).text(BOB, []).await;
    let sms = kannel.next_accepted().await;
    assert_eq!((&*sms.to, &*sms.udh), (BOB, &b"\x06\x05\x04\x0B\x84\x23\xF0"[..]));
    assert_eq!(sms.text[1..8], *b"\x06\x03\xBE\xAF\x84\x8C\x82");
    assert!(sms.has_content_length);

    let bob = server.phone(BOB);
    bob.get(&sms.pdu()).await;
    bob.answer(&sms.pdu(), Status::Retrieved).await;
    let sms = kannel.next_accepted().await;
    assert_eq!((&*sms.to, sms.pdu().message_type), (ALICE, MessageType::DeliveryInd));
    assert_eq!(sms.pdu().message_id(), Some(&*id));
    assert!(matches!(bob.poll(PATIENCE).await, Err(mmsc_client::Error::Http { status: 404, .. })));
}

#[tokio::test]
async fn what_is_accepted_while_the_bearer_is_down_goes_when_it_returns() {
    let mut kannel = Sendsms::start().await;
    kannel.answer_with(503);
    let server = Server::start(&kannel.config()).await;
    let alice = server.phone(ALICE);
    let mut waiting: HashSet<_> =
        (10..50).map(|number| format!("+120255502{number}").replace('9', "8")).collect();
    for number in &waiting {
        alice.text(number, []).await;
    }
    server.logs("the link is down").await;
    kannel.answer_with(202);
    while !waiting.is_empty() {
        assert!(waiting.remove(&kannel.next_accepted().await.to), "each goes once");
    }
    eventually("the outbox is empty", async || server.database.count("outbox").await == 0).await;
    assert!(!server.log().contains("hunter2"));
}

#[tokio::test]
async fn urgent_messages_go_first() {
    let mut kannel = Sendsms::start().await;
    let mut server = Server::start("").await;
    for (number, priority) in
        [(BOB, Priority::Low), (CAROL, Priority::Normal), (DAVE, Priority::High)]
    {
        server.phone(ALICE).text(number, [Header::Priority(priority)]).await;
    }
    server.kill();
    std::fs::write(
        server.database.folder().join("mmsc.toml"),
        kannel.config() + "push.connections = 1",
    )
    .unwrap();
    server.restart();
    for number in [DAVE, CAROL, BOB] {
        assert_eq!(kannel.next_accepted().await.to, number);
    }
}

#[tokio::test]
async fn a_barred_number_is_tried_again_and_delays_no_other() {
    let mut kannel = Sendsms::start().await;
    let server = Server::start(&kannel.config()).await;
    server.phone(ALICE).text("+12025550109", []).await;
    let first = kannel.next_request().await;
    assert_eq!((first.status, &kannel.next_request().await.text), (403, &first.text));
    server.phone(ALICE).text(BOB, []).await;
    assert_eq!(kannel.next_accepted().await.to, BOB);
    assert!(!server.log().contains("the link is down"));
}
