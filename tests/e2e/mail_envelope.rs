//! The addresses of SMTP envelopes, the postmaster, and mail that can pass DMARC.

use mmsc_pdu::{Header, MessageType, Sender, Status};

use crate::support::site::*;
use crate::support::*;

const TO_BOB: [&str; 1] = ["<+12025550102@localhost>"];

#[tokio::test]
async fn a_return_path_may_be_a_literal_long_or_in_utf8() {
    let site = Site::start("").await;
    let long = format!("{}@list.example", "b".repeat(100));
    for (path, sender) in [
        ("<\"a,b\"@mail.example>", "\"a,b\"@mail.example"),
        ("<a@[192.0.2.1]>", "a@[192.0.2.1]"),
        ("<a@[IPv6:2001:db8::1]> SIZE=9", "a@[ipv6:2001:db8::1]"),
        ("camera@mail.example", "camera@mail.example"),
        (&format!("<{long}>"), &long),
        ("<jörg@mail.example> SMTPUTF8", "jörg@mail.example"),
    ] {
        site.server.mail(path, &TO_BOB, "Subject: Grüße\n\nHi").await;
        let message = site.server.phone(BOB).receive().await;
        assert_eq!(
            (message.from(), message.subject()),
            (Some(&Sender::Address(sender.into())), Some("Grüße"))
        );
    }
}

#[tokio::test]
async fn an_address_in_utf8_gets_mail_and_reports_where_the_relay_offers_that() {
    let mut site = Site::start("").await;
    says(&Smtp::greeted(&site.server).await.ask("EHLO again", "250").await, "SMTPUTF8");
    site.server
        .mail(
            "<jörg@mail.example> SMTPUTF8",
            &["<+12025550102@localhost> NOTIFY=SUCCESS ORCPT=utf-8;b@localhost"],
            "\nHi",
        )
        .await;
    site.server.phone(BOB).receive().await;
    let report = site.relay.next().await;
    has_lines(&report.commands, "MAIL FROM:<> BODY=8BITMIME SMTPUTF8\nRCPT TO:<jörg@mail.example>");
    site.server.phone(BOB).text("jörg@mail.example", []).await;
    assert_eq!(
        [report.header("To"), site.relay.next().await.header("To")],
        ["jörg@mail.example"; 2]
    );

    let plain = MailServer::start("DSN").await;
    let server = Server::start(&plain.as_relay()).await;
    let id = server.phone(BOB).text("jörg@mail.example", []).await;
    let report =
        server.phone(BOB).expect_report(&id, "jörg@mail.example", Status::Unreachable).await;
    says(report.status_text().unwrap(), "SMTPUTF8");
}

#[tokio::test]
async fn a_recipient_that_no_mail_server_takes_is_refused() {
    let site = Site::start("").await;
    for written in [
        format!("{}@mail.example", "a".repeat(100)),
        "a@mail..example".into(),
        format!("a@{}.example", "b".repeat(64)),
    ] {
        let (status, text) = site
            .server
            .phone(ALICE)
            .refusal(&submission(&written, "1", &[file("text/plain", "", "Hi")]))
            .await;
        assert_eq!(
            (status, text.ends_with("no mail server takes such an address")),
            (0xE3, true),
            "{text}"
        );
        assert!(
            site.server.post_json(serde_json::json!({"to": [written], "text": "Hi"})).await.status
                >= 400
        );
    }
}

#[tokio::test]
async fn the_postmasters_mail_reaches_the_operator_whole() {
    const MAIL: &str = "From: zoe@mail.example\r\nSubject: Abuse\r\n\r\nStop it\r\n";
    for (config, address) in [
        ("smtp.postmaster = 'noc@mail.example'", "noc@mail.example"),
        ("", "postmaster@[127.0.0.1]"),
    ] {
        let mut site = Site::start(config).await;
        for (serial, to) in
            [&["<postmaster>"][..], &["<PostMaster@localhost>", TO_BOB[0]]].into_iter().enumerate()
        {
            let sent = format!("X-Serial: {serial}\r\n{MAIL}");
            site.server.mail("<zoe@mail.example>", to, &sent).await;
            let mail = site.relay.next().await;
            says(&mail.commands, &format!("RCPT TO:<{address}>"));
            says(&mail.commands, "MAIL FROM:<>");
            has_lines(
                &mail.text,
                "From: mailer-daemon@localhost\nReply-To: zoe@mail.example\nAuto-Submitted: auto-generated",
            );
            assert_eq!(
                (mail.header("Subject"), &mail.entity().leaves()[1].1[..]),
                ("Abuse".into(), sent.as_bytes())
            );
        }
        assert_eq!(site.server.phone(BOB).receive().await.subject(), Some("Abuse"));
    }
    let server = Server::start("smtp.listen = '127.0.0.1:0'").await;
    let mut smtp = Smtp::greeted(&server).await;
    smtp.ask("MAIL FROM:<>", "250").await;
    says(&smtp.ask("RCPT TO:<postmaster>", "550").await, "smtp.relay is not set");
    smtp.ask("RCPT TO:<postmaster@other.example>", "550 5.7.1").await;
}

#[tokio::test]
async fn a_forward_to_mail_comes_from_the_forwarder_whoever_wrote_the_message() {
    let mut site = Site::start("").await;
    let bob = site.server.phone(BOB);
    site.mail_to_bob("DKIM-Signature: d=mail.example\nReturn-Receipt-To: zoe@mail.example\nX-Envelope-To: blind@mail.example\n\nHi").await;
    site.forward_to(BOB, "", "\nHi").await;
    site.server.phone(ALICE).text(BOB, []).await;
    for author in [ZOE, FAR, ALICE] {
        bob.forward(&bob.location().await, [Header::To("max@mail.example".into())]).await.unwrap();
        let mail = site.relay.next().await;
        says(&mail.commands, "MAIL FROM:<+12025550102@localhost>");
        has_lines(&mail.text, "From: +12025550102@localhost\nTo: max@mail.example");
        says(&mail.header("X-Mms-Previously-sent-by"), &format!("0, {author}"));
        for gone in ["Resent-", "DKIM", "Return-Receipt-To", "blind@"] {
            assert!(!mail.text.contains(gone), "{}", mail.text);
        }
    }
}

#[tokio::test]
async fn a_bounce_reaches_a_sender_who_has_no_address_of_ours() {
    let mut site = Site::start("routing.local_prefixes = ['+1303']").await;
    let alice = site.server.phone(ALICE);
    let id = alice.text(ZOE, []).await;
    site.relay.next().await;
    let bounce = format!(
        "Content-Type: multipart/report; boundary=b\n\n--b\nContent-Type: message/delivery-status\n\n\
         Original-Envelope-Id: {id}\n\nFinal-Recipient: rfc822; {ZOE}\nAction: failed\n--b--"
    );
    site.server.mail("<>", &["<+12025550101@localhost>"], bounce).await;
    assert_eq!(alice.push(MessageType::DeliveryInd).await.status(), Some(Status::Unreachable));
    let mut smtp = Smtp::greeted(&site.server).await;
    smtp.ask("MAIL FROM:<>", "250").await;
    smtp.ask("RCPT TO:<news@localhost>", "250").await;
}

#[tokio::test]
async fn mail_for_an_erased_subscriber_is_bounced() {
    let mut site = Site::start("").await;
    site.mail_to_bob("\nHi").await;
    assert!(
        site.server.with_token(&format!("DELETE /api/v1/subscribers/{BOB}"), "").await.status < 300
    );
    has_lines(&site.relay.next().await.text, "Action: failed");
}
