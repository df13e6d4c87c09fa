//! Starting, stopping and crashing.

use std::time::Duration;

use mmsc_client::{Attachment, Draft};
use mmsc_pdu::{Header, Pdu, ResponseStatus, Status, Time};

use crate::support::*;

async fn admin_status(server: &Server, path: &str) -> String {
    let mut socket = Socket::connect(&server.listener("admin")).await;
    socket.write(format!("GET {path} HTTP/1.0\r\n\r\n")).await;
    socket.head().await[9..12].into()
}

#[tokio::test]
async fn what_was_confirmed_before_sigkill_is_delivered_after_it() {
    let mut server = Server::start("").await;
    for picture in [PICTURE.to_vec(), noise(1 << 20)] {
        let draft = Draft::new().to(BOB).with(Header::DeliveryReport(true));
        let sent =
            server.phone(ALICE).send(draft.attach(Attachment::new("a.jpg", picture.clone()))).await;
        server.kill();
        server.restart();
        let message = server.phone(BOB).receive().await;
        assert_eq!(message.content.unwrap().leaves()[1].data().unwrap(), &picture);
        server.kill();
        server.restart();
        server.phone(ALICE).expect_report(&sent.unwrap().message_id, BOB, Status::Retrieved).await;
        server.logs("report sent").await;
    }
}

#[tokio::test]
async fn timers_and_retries_outlive_sigkill() {
    let mut server = Server::start("").await;
    let first = server.phone(ALICE).submit(&text_request(b"")).await;
    let id = server
        .phone(ALICE)
        .text(CAROL, [Header::Expiry(Time::Relative(Duration::from_secs(1)))])
        .await;
    server.kill();
    server.restart();
    assert_eq!(server.phone(ALICE).submit(&text_request(b"")).await, first);
    server.phone(ALICE).expect_report(&id, CAROL, Status::Expired).await;
}

#[tokio::test]
async fn sigterm_lets_an_upload_finish() {
    let mut server = Server::start("").await;
    assert_eq!(admin_status(&server, "/readyz").await, "200");
    let pdu = text_request(b"");
    let mut upload = Socket::connect(&server.url).await;
    upload.start_post(pdu.len(), "Expect: 100-continue\r\n").await;
    assert!(upload.head().await.contains(" 100 "));

    server.terminate();
    eventually("it is not ready", async || admin_status(&server, "/readyz").await == "503").await;
    assert_eq!(admin_status(&server, "/healthz").await, "200");
    upload.write(&pdu).await;
    let confirmation = Pdu::decode(upload.answer().await).unwrap();
    assert_eq!(confirmation.response_status(), Some(ResponseStatus::Ok));
    assert!(server.exit_status().await.success());
    assert!(!server.log().contains("in time"));

    server.restart();
    assert_eq!(server.phone(BOB).receive().await.message_id(), confirmation.message_id());
}

#[tokio::test]
async fn it_is_not_ready_while_the_store_fails() {
    let server = Server::start("").await;
    server.database.query("ALTER TABLE messages RENAME TO away").await;
    assert_eq!(admin_status(&server, "/readyz").await, "503");
    assert_eq!(admin_status(&server, "/healthz").await, "200");
}

#[tokio::test]
async fn bodies_go_when_nobody_can_fetch_them_and_records_after_their_time() {
    let server = Server::start("delivery.refetch = '100ms'\nstore.history = '500ms'").await;
    let (alice, database) = (server.phone(ALICE), &server.database);
    let picture = Attachment::new("a.jpg", noise(300_000));
    alice.send(Draft::new().to(BOB).to(CAROL).attach(picture)).await.unwrap();
    server.phone(BOB).receive().await;
    alice.text(DAVE, []).await;
    server.phone(DAVE).receive().await;
    eventually("the finished message is forgotten", async || database.count("messages").await == 1)
        .await;

    let last = server.phone(CAROL).receive().await;
    assert_eq!(last.content.unwrap().leaves()[1].data().unwrap(), &noise(300_000));
    eventually("no body is left", async || database.holds_no_body().await).await;
    eventually("no record is left", async || database.count("deliveries").await == 0).await;
}

#[test]
fn a_start_that_fails_says_why() {
    let server = Server::start_on(Database::sqlite(), "");
    let error = |variable: &str, value: &str| {
        let output = server.command().env(variable, value).output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(error("MMSC_LOG__LEVEL", "warn").contains("another mmsc is serving"));
    let taken = server.url.trim_start_matches("http://");
    assert!(
        error("MMSC_MM1__LISTEN", taken)
            .contains(&format!("cannot listen on {taken} (MMSC_MM1__LISTEN: mm1.listen)"))
    );
    let not_postgres = error("MMSC_STORE__URL", &format!("postgres://u:hunter2@{taken}/m"));
    assert!(
        not_postgres.contains("cannot open the store at postgres://u@")
            && !not_postgres.contains("hunter2")
    );

    std::fs::write(server.database.folder().join("mmsc.toml"), "[mm1]\n\nlisen = 1").unwrap();
    let expected = "error: mmsc.toml:3: unknown key mm1.lisen; the nearest is mm1.listen\n";
    assert_eq!(error("MMSC_LOG__LEVEL", "warn"), expected);
}
