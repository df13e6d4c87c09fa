//! Mail on its way to a handset.

use base64::prelude::*;

use crate::support::*;

const TO_BOB: &str = "<+12025550102@localhost>";

async fn server(config: &str) -> Server {
    Server::start(&format!("smtp.listen = '127.0.0.1:0'\n{config}")).await
}

/// The fields that Bob gets of a mail with these headers.
async fn received(server: &Server, from: &str, headers: &str) -> String {
    server.mail(from, &[TO_BOB], format!("{headers}\n\nHello")).await;
    fields(&server.phone(BOB).receive().await)
}

#[tokio::test]
async fn a_picture_arrives_with_its_text_a_presentation_and_its_headers() {
    let server = server("").await;
    let mail = format!(
        "Received: by somewhere
From: =?UTF-8?Q?Zo=C3=AB?= <zoe@Mail.example>
To: Bob <2025550102@localhost>, friend@mail.example
Cc: +12025550104@localhost
Bcc: +12025550103@localhost
Date: Tue, 1 Jul 2003 10:52:37 +0200
Subject: =?ISO-8859-1?Q?Caf=E9?=
Message-ID: <one@mail.example>
X-Priority: 1 (Highest)
X-Mms-Reply-Charging: Accepted
X-Mms-Message-Type: MM4_forward.REQ
Reply-To: other@mail.example
Content-Type: multipart/mixed; boundary=b

--b
Content-Type: text/html; charset=windows-1252
Content-Transfer-Encoding: quoted-printable

<p>5 =80</p>
--b
Content-Type: image/jpeg
Content-Disposition: attachment; filename*=utf-8''%C3%A9&.jpg
Content-Transfer-Encoding: base64

{}
--b--",
        BASE64_STANDARD.encode(PICTURE)
    );
    for _retry in 0..2 {
        server
            .mail("<bounces@mail.example> BY=3600;R", &[TO_BOB, "<+12025550103@localhost>"], &mail)
            .await;
    }
    let carol = server.phone(CAROL);
    let notification = carol.notification().await;
    assert_eq!(notification.expiry(), Some(after(3600)));
    let message = carol.get(&notification).await;
    let expected = "Message-ID: one@mail.example
        From: zoe@mail.example
        To: +12025550102/TYPE=PLMN
        To: friend@mail.example
        Cc: +12025550104/TYPE=PLMN
        Subject: Café
        X-Mms-Priority: High
        X-Mms-Message-Class: Personal
        Reply-To: other@mail.example";
    has_lines(&fields(&message), expected);
    assert_eq!(message.date().unwrap().unix_seconds(), 1_057_049_557);
    for absent in [CAROL, "Charging", "MM4", "Received"] {
        assert!(!fields(&message).contains(absent), "{absent}");
    }
    let parts = parts(&message);
    assert!(
        parts[0].0 == "application/smil" && contains(&parts[0].1, "<img src=\"&#233;&amp;.jpg\"")
    );
    assert_eq!(
        parts[1..],
        [("text/plain".into(), "5 €".into()), ("image/jpeg".into(), PICTURE.into())]
    );
    carol.expect_no_push().await;
    server.phone(DAVE).expect_no_push().await;
}

#[tokio::test]
async fn each_row_of_the_mapping_has_its_effect() {
    let server = server("").await;
    for (from, headers, expected) in [
        (
            "<>",
            "Subject: a",
            "X-Mms-Message-Class: Auto\nFrom: mailer-daemon@localhost\nTo: +12025550102/TYPE=PLMN",
        ),
        (
            "<a@b.example>",
            "Auto-Submitted: auto-replied\nDisposition-Notification-To: a@b.example",
            "X-Mms-Message-Class: Auto\nX-Mms-Read-Report: Yes",
        ),
        (
            "<a@b.example>",
            "Importance: low\nX-Priority: 1\nSensitivity: Normal",
            "X-Mms-Priority: Low",
        ),
        ("<a@b.example> ENVID=e+2B1", "X-Priority: 5", "X-Mms-Priority: Low\nMessage-ID: e+1"),
        ("<a@b.example>", "From: +12025550101", "From: a@b.example"),
        ("<a@b.example>", "From: +12025550101/TYPE=PLMN@c.example", "From: +12025550101@c.example"),
        ("<a@b.example>", "MIME-Version: 1.0 (Voice 2.0)", "MIME-Version: 1.0 (Voice 2.0)"),
        ("<a@b.example>", "Subject: =?utf-8?q?a=0D=0Ab?=", "Subject: a  b"),
    ] {
        has_lines(&received(&server, from, headers).await, expected);
    }
}

#[tokio::test]
async fn the_same_bytes_without_a_message_id_are_another_message() {
    let server = server("").await;
    for _ in 0..2 {
        received(&server, "<alarm@b.example>", "Subject: Door open").await;
    }
}

#[tokio::test]
async fn resent_fields_become_the_history() {
    let headers = "Resent-From: third@b.example\nResent-Date: 3 Jan 2020 00:00:00 +0000\nResent-To: 2025550102@localhost\n\
        Resent-Date: 2 Jan 2020 00:00:00 +0000\nResent-From: second@b.example\nResent-To: third@b.example\n\
        From: first@b.example\nTo: second@b.example\nDate: 1 Jan 2020 00:00:00 +0000";
    let server = server("").await;
    server.mail("<third@b.example>", &[TO_BOB], headers).await;
    let message = server.phone(BOB).receive().await;
    has_lines(&fields(&message), "From: third@b.example\nTo: +12025550102/TYPE=PLMN");
    let senders: Vec<_> =
        message.previously_sent_by().map(|sender| (sender.number, &*sender.value)).collect();
    assert_eq!(senders, [(0, "first@b.example"), (1, "second@b.example")]);
    let dates = message.previously_sent_dates().map(|date| date.value).chain(message.date());
    assert_eq!(
        dates.map(|date| date.unix_seconds() / 86_400).collect::<Vec<_>>(),
        [18_262, 18_263, 18_264]
    );
}

#[tokio::test]
async fn x_anonymous_hides_the_sender_everywhere_and_is_for_trusted_clients() {
    let headers = "From: zoe@b.example\nReply-To: zoe@b.example\nMessage-ID: <zoe.1@b.example>\nCc: zoe@b.example";
    let shown = received(&server("").await, "<zoe@b.example> x-anonymous SIZE=9", headers).await;
    assert!(!shown.contains("zoe"), "{shown}");
    for config in ["smtp.trusted = []", "services.address_hiding = false"] {
        Smtp::greeted(&server(config).await)
            .await
            .ask("MAIL FROM:<zoe@b.example> X-ANONYMOUS", "555")
            .await;
    }
}
