//! One bad job or one slow link must hold up nobody else. The scheduler's own tests show how long
//! the delays are, on simulated time. These show the same cases through the whole server.

use futures_util::future::join_all;
use mmsc_client::Draft;
use mmsc_pdu::{Header, Priority};

use crate::support::*;

const URGENT: [Header; 1] = [Header::Priority(Priority::High)];

#[tokio::test]
async fn a_dozen_urgent_pushes_that_kannel_always_fails_hold_up_no_other() {
    let mut kannel = Sendsms::start().await;
    let server = Server::start(&(kannel.config() + "push.connections = 1")).await;
    let alice = server.phone(ALICE);
    for _ in 0..12 {
        alice.text(FAILING_NUMBER, URGENT).await;
    }
    server.logs("the link is down").await;
    for number in [BOB, CAROL, DAVE] {
        alice.text(number, [Header::Priority(Priority::Low)]).await;
        assert_eq!(kannel.next_accepted().await.to, number);
    }
    let is_retried = async || server.database.count("outbox WHERE failures > 1").await == 12;
    eventually("the bad pushes are kept and tried again", is_retried).await;
}

#[tokio::test]
async fn a_dozen_urgent_messages_that_a_provider_answers_with_502_hold_up_no_other() {
    let (server, mut web) = Server::with_providers("", "protocol = 'json'").await;
    web.fail_requests_with("poison");
    let alice = server.phone(ALICE);
    for _ in 0..12 {
        alice.text("40404", [URGENT[0].clone(), Header::Subject("poison".into())]).await;
    }
    server.logs("502 Bad Gateway").await;
    let id = alice.text("40404", []).await;
    alice.expect_report(&id, "40404", mmsc_pdu::Status::Retrieved).await;
    while web.next_request().await.json()["id"] != *id {}
}

/// A server whose SMSC may be sent 500 short messages a second, with one for each push.
async fn rate_limited_server(smsc: &Smsc) -> Server {
    let settings = "mm1.public_url = 'http://m'\nlimits.submits_per_minute = 0\n\
        push.smpp.rate = 500\npush.smpp.timeout = '5m'\npush.smpp.enquire_link = '5m'";
    Server::start(&(smsc.config() + settings)).await
}

async fn queue_pushes(server: &Server, hundreds: usize) {
    for hundred in 0..hundreds {
        let to = (0..100).map(|index| format!("+1202556{hundred:02}{index:02}"));
        let draft = to.fold(Draft::new().text("Hi"), |draft, number| draft.to(&number));
        server.phone(ALICE).send(draft).await.unwrap();
    }
}

/// A refusal would be a panic in `text`.
async fn submit_bursts(server: &Server) {
    let alice = server.phone(ALICE);
    for _ in 0..3 {
        join_all((0..200).map(|_| alice.text(BOB, []))).await;
    }
}

#[tokio::test]
async fn a_backlog_behind_a_rate_limit_is_no_reason_to_refuse() {
    let smsc = Smsc::start().await;
    let server = rate_limited_server(&smsc).await;
    let mut bind = smsc.bound().await;
    queue_pushes(&server, 60).await;
    for _ in 0..200 {
        bind.take().await;
    }
    let take_all = async {
        loop {
            bind.take().await;
        }
    };
    tokio::select! {
        () = submit_bursts(&server) => {}
        () = take_all => {}
    }
}

#[tokio::test]
async fn a_fast_link_that_hangs_is_no_reason_to_refuse() {
    let smsc = Smsc::start().await;
    let server = rate_limited_server(&smsc).await;
    let mut bind = smsc.bound().await;
    queue_pushes(&server, 10).await;
    for _ in 0..300 {
        bind.take().await;
    }
    submit_bursts(&server).await;
    assert!(server.database.count("outbox").await >= 1300);
}

#[tokio::test]
async fn a_bounce_is_written_while_the_bearer_is_down() {
    let (kannel, relay) = (Sendsms::start().await, MailServer::start("DSN").await);
    kannel.answer_with(503);
    let server = Server::start(&(kannel.config() + &relay.as_relay())).await;
    server.phone(ALICE).send(Draft::new().to("nobody@mail.example").text("Hi")).await.unwrap();
    let to_alice = format!("deliveries WHERE recipient = '{ALICE}'");
    eventually("the bounce is stored", async || server.database.count(&to_alice).await == 1).await;
}

#[tokio::test]
async fn the_id_that_the_next_server_gives_a_message_is_kept() {
    let relay = MailServer::start("DSN").await;
    let server = Server::start(&relay.as_relay()).await;
    let id = server.phone(ALICE).text("zoe@mail.example", []).await;
    eventually("it is shown", async || server.recipient_of(&id).await["remote_id"] == "4F2A").await;
}
