//! Reports to and from DSNs and MDNs.

use mmsc_client::{Draft, Reporting};
use mmsc_pdu::{Header, MessageClass, MessageType, ReadStatus, SenderVisibility, Status};

use crate::support::*;

const ZOE: &str = "Zoe@mail.example";
const TO_ALICE: &str = "<+12025550101@localhost>";

async fn start(config: &str) -> (Server, MailServer) {
    let relay = MailServer::start("DSN").await;
    (Server::start(&(relay.as_relay() + config)).await, relay)
}

fn report(kind: &str, status: &str, returned: &str) -> String {
    format!(
        "Date: 1 Jan 2030 00:00:00 +0000\nContent-Type: multipart/report; report-type={kind}; boundary=b\n\n\
         --b\n\nWords\n--b\nContent-Type: message/{kind}\n\n{status}\n--b\nContent-Type: text/rfc822-headers\n\n{returned}\n--b--"
    )
}

fn dsn(id: &str, action: &str) -> String {
    let status = format!(
        "Original-Envelope-Id: {id}\n\nOriginal-Recipient: rfc822;zoe@mail.example\nFinal-Recipient: rfc822; z@other.example\nAction: {action}\nStatus: 5.2.2"
    );
    report("delivery-status", &status, "")
}

#[tokio::test]
async fn a_relay_is_reported_a_delay_is_not_and_a_bounce_may_follow_once() {
    let (server, mut relay) = start("").await;
    let alice = server.phone(ALICE);
    let id = alice.text(ZOE, []).await;
    relay.next().await;
    for (action, status) in [
        ("delayed", None),
        ("relayed", Some(Status::Forwarded)),
        ("relayed", None),
        ("Failed", Some(Status::Unreachable)),
        ("delivered", None),
    ] {
        server.mail("<>", &[TO_ALICE], dsn(&id, action)).await;
        if let Some(status) = status {
            assert_eq!(
                alice.expect_report(&id, ZOE, status).await.date().unwrap().unix_seconds(),
                1_893_456_000
            );
        }
        alice.expect_no_push().await;
    }
}

#[tokio::test]
async fn reports_find_a_hidden_sender_by_the_returned_message_id() {
    let (server, mut relay) = start("smtp.hidden_senders = 'anonymous'").await;
    let alice = server.phone(ALICE);
    let id = alice
        .text(ZOE, [Header::SenderVisibility(SenderVisibility::Hide), Header::ReadReport(true)])
        .await;
    relay.next().await;
    let (returned, to) = (format!("Message-ID: <{id}>"), ["<anonymous@localhost>"]);
    server
        .mail(
            "<>",
            &to,
            report(
                "delivery-status",
                &format!("Final-Recipient: rfc822; {ZOE}\nAction: delivered"),
                &returned,
            ),
        )
        .await;
    alice.expect_report(&id, ZOE, Status::Retrieved).await;
    let status = format!(
        "Final-Recipient: rfc822; {ZOE}\nDisposition: automatic-action/MDN-sent-automatically; deleted"
    );
    server.mail("<>", &to, report("disposition-notification", &status, &returned)).await;
    let read = alice.push(MessageType::ReadOrigInd).await;
    assert_eq!(
        (read.message_id(), read.read_status()),
        (Some(&*id), Some(ReadStatus::DeletedWithoutBeingRead))
    );
    Smtp::greeted(&server).await.send("<a@b.example>", &to, "Who are you?", "550").await;
}

#[tokio::test]
async fn a_bounce_reaches_a_handset_that_asked_for_no_report_as_a_message() {
    let (server, mut relay) = start("").await;
    let alice = server.phone(ALICE);
    let id = alice.send(Draft::new().to(ZOE).text("Hi")).await.unwrap().message_id;
    says(&relay.next().await.commands, "NOTIFY=FAILURE");
    server.mail("<>", &[TO_ALICE], dsn(&id, "failed")).await;
    assert_eq!(
        parts(&alice.receive().await)[0].1,
        b"Your message to Zoe@mail.example was not delivered: 5.2.2"
    );
}

#[tokio::test]
async fn a_report_on_no_mail_of_ours_is_an_ordinary_message_of_class_auto() {
    let (server, mut relay) = start("").await;
    let (bobs, local) =
        (server.phone(BOB).text(ZOE, []).await, server.phone(ALICE).text(CAROL, []).await);
    relay.next().await;
    for text in [
        dsn("unknown@localhost", "failed"),
        dsn(&bobs, "failed"),
        dsn(&local, "failed").replace("zoe@mail.example", CAROL),
    ] {
        server.mail("<daemon@mail.example>", &[TO_ALICE], text).await;
        assert_eq!(server.phone(ALICE).receive().await.message_class(), Some(&MessageClass::Auto));
    }
    server.phone(BOB).expect_no_push().await;
}

#[tokio::test]
async fn a_handsets_reports_become_a_dsn_and_an_mdn() {
    let (server, mut relay) = start("").await;
    let mail = "From: zoe@mail.example\nMessage-ID: <one@mail.example>\nSubject: Hi\nDisposition-Notification-To: Z <reads@mail.example>\n\nHi";
    server
        .mail(
            "<bounces@mail.example> ENVID=env1",
            &["<2025550102@localhost> NOTIFY=SUCCESS ORCPT=rfc822;bob@old.example"],
            mail,
        )
        .await;
    let bob = server.phone(BOB);
    let message = bob.receive().await;
    let dsn = relay.next().await;
    has_lines(&dsn.commands, "MAIL FROM:<>\nRCPT TO:<bounces@mail.example>");
    says(&dsn.header("Content-Type"), "multipart/report; report-type=delivery-status");
    let common = format!(
        "From: {BOB}@localhost\nOriginal-Recipient: rfc822; bob@old.example\nFinal-Recipient: rfc822; {BOB}@localhost\nMessage-ID: <one@mail.example>\nAuto-Submitted: auto-replied"
    );
    has_lines(
        &dsn.text,
        &format!(
            "{common}\nTo: bounces@mail.example\nOriginal-Envelope-Id: env1\nAction: delivered\nStatus: 2.0.0"
        ),
    );

    bob.report_read(&message, ReadStatus::Read).await.unwrap();
    let mdn = relay.next().await;
    has_lines(&mdn.commands, "MAIL FROM:<>\nRCPT TO:<reads@mail.example>");
    has_lines(
        &mdn.text,
        &format!(
            "{common}\nOriginal-Message-ID: <one@mail.example>\nDisposition: manual-action/MDN-sent-automatically; displayed"
        ),
    );
}

#[tokio::test]
async fn mail_that_fails_is_bounced_unless_notify_or_a_null_path_says_otherwise() {
    let (server, mut relay) = start("").await;
    server.provision(&format!("number,blocked_senders\n{DAVE},a@b.example")).await;
    server.mail("<a@b.example>", &["<2025550102@localhost>"], "Fetched, and nobody asked").await;
    server.phone(BOB).receive().await;
    server.mail("<> BY=1;R", &["<2025550103@localhost>"], "Hi").await;
    server
        .mail(
            "<a@b.example> BY=1;R",
            &["<2025550103@localhost> NOTIFY=NEVER", "<2025550105@localhost> NOTIFY=SUCCESS"],
            "Hi",
        )
        .await;
    server
        .mail(
            "<a@b.example> BY=3;R",
            &["<2025550102@localhost> NOTIFY=SUCCESS,FAILURE", "<2025550104@localhost>"],
            "Hi",
        )
        .await;
    let bob = server.phone(BOB);
    bob.respond(&bob.notification().await, Status::Deferred, Reporting::Forbidden).await.unwrap();
    for (number, code) in [(DAVE, "5.7.1"), (BOB, "5.4.7")] {
        has_lines(
            &relay.next().await.text,
            &format!("Final-Recipient: rfc822; {number}@localhost\nAction: failed\nStatus: {code}"),
        );
    }
}
