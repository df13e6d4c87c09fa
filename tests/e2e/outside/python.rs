//! Our mail, as Python's email package reads it.

use std::io::Write;
use std::process::{Command, Stdio};

use mmsc_client::{Attachment, Draft};
use mmsc_pdu::{Header, ReadStatus};
use serde_json::Value;

use crate::support::*;

/// Its `subject`, `parts` and `defects`.
pub(super) fn read_mail(mail: &[u8]) -> Value {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/peers/read_mail.py");
    let mut python = Command::new("python3")
        .arg(script)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    python.stdin.take().unwrap().write_all(mail).unwrap();
    serde_json::from_slice(&python.wait_with_output().unwrap().stdout).unwrap()
}

#[tokio::test]
#[ignore = "needs Python"]
async fn python_finds_no_defect_in_a_mail_a_dsn_and_an_mdn() {
    let mut relay = MailServer::start("DSN").await;
    let server = Server::start(&relay.as_relay()).await;
    let mut next = async || {
        let read = read_mail(&relay.next().await.bytes);
        assert_eq!(read["defects"], Value::Array(Vec::new()), "{read}");
        read
    };
    let (bob, subject) = (server.phone(BOB), "Grüße aus 東京, =?not a word?= ".repeat(4) + "end");
    let draft = Draft::new()
        .to(BOB)
        .subject(&subject)
        .text("Grüße\n.")
        .attach(Attachment::new("é \"1\".jpg", PICTURE));
    server
        .phone(ALICE)
        .send(draft.to("zoe@mail.example").with(Header::ReadReport(true)))
        .await
        .unwrap();
    let direct = next().await;
    bob.forward(&bob.location().await, [Header::Bcc("zoe@mail.example".into())]).await.unwrap();
    for read in [direct, next().await] {
        assert_eq!(read["subject"], subject);
        assert_eq!(read["parts"][0]["hex"], hex::encode("Grüße\r\n.\r\n"));
        assert_eq!(
            (&read["parts"][1]["name"], &read["parts"][1]["hex"]),
            (&"é \"1\".jpg".into(), &hex::encode(PICTURE).into())
        );
    }

    let mail = "From: zoe@mail.example\nSubject: =?utf-8?q?Zo=C3=AB?=\nDisposition-Notification-To: zoe@mail.example\n\nHi";
    server.mail("<zoe@mail.example>", &["<2025550102@localhost> NOTIFY=SUCCESS"], mail).await;
    let message = bob.receive().await;
    assert_eq!(next().await["subject"], "Delivery report: Zoë");
    bob.report_read(&message, ReadStatus::Read).await.unwrap();
    assert_eq!(next().await["subject"], "Read report: Zoë");
}
