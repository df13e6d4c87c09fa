//! MM4, against a peer whose messages are written out from the tables of 3GPP TS 23.140.

use mmsc_client::Draft;
use mmsc_pdu::{Header, MessageType, ReadStatus, SenderVisibility, Status};

use crate::support::*;

const FAR: &str = "+447700900123";
const FROM_FAR: &str = "<+447700900123/TYPE=PLMN@far.example>";
const SYSTEM: &str = "<system-user@far.example>";
const TO_BOB: &str = "<+12025550102/TYPE=PLMN@localhost>";
const TO_SYSTEM: [&str; 1] = ["<system-user@localhost>"];
const HIDE: Header = Header::SenderVisibility(SenderVisibility::Hide);

const FORWARD: &str = r#"X-Mms-3GPP-MMS-Version: 5.2.0
X-Mms-Message-Type: MM4_forward.REQ
X-Mms-Transaction-ID: "T \"1\""
X-Mms-Message-ID: "far/0001"
To: +12025550102/TYPE=PLMN, +447700900124/TYPE=PLMN@far.example
CC: zoe@mail.example
From: +447700900123/TYPE=PLMN
X-Mms-Message-Class: "Offer"
Date: Wed, 16 May 2001 10:35:00 +0800
X-Mms-Expiry: 3600
X-Mms-Delivery-Report: Yes
x-mms-priority: LOW
X-Mms-Sender-Visibility: Show
X-Mms-Read-Reply: Yes
Subject: Greetings
X-Mms-Ack-Request: Yes
X-Mms-Forward-Counter: 2
X-Mms-Previously-sent-by: 1, +447700900002/TYPE=PLMN
X-Mms-Previously-sent-by: 0, first@mail.example
X-Mms-Previously-sent-date-and-time: 0, Fri, 02 Apr 2001 08:02:03 GMT
X-Mms-Previously-sent-date-and-time: 1, Sat, 03 Apr 2001 08:02:03 GMT
X-Mms-Applic-ID: "com.example.in"
X-Mms-Reply-Applic-ID: "com.example.back"
X-Mms-Content-Stream: news
Sender: +447700900123/TYPE=PLMN@far.example
X-Mms-Originator-System: system-user@relay.far.example
Message-ID: <0001@far.example>
Content-Type: multipart/related; boundary=b; Application-ID=a.b

--b
Content-Type: text/plain; charset=utf-16be
Content-Transfer-Encoding: base64

AEg=
--b--"#;

/// `config` comes before the peer's section, and `own` inside it.
async fn start(config: &str, own: &str) -> (Server, MailServer) {
    let peer = MailServer::start("8BITMIME").await;
    let section = format!(
        "[[peer]]\nname = 'far'\ndomain = 'far.example'\nurl = 'smtp://{}'\nallow = ['127.0.0.1']\nprefixes = ['+44']",
        peer.address
    );
    (Server::start(&format!("smtp.listen = '127.0.0.1:0'\n{config}\n{section}\n{own}")).await, peer)
}

fn response_to(request: &Mail, status: &str) -> String {
    let (kind, id) = (
        request.header("X-Mms-Message-Type").replace("REQ", "RES"),
        request.header("X-Mms-Transaction-ID"),
    );
    format!(
        "X-Mms-Message-Type: {kind}\nX-Mms-Transaction-ID: {id}\nX-Mms-Message-ID: \"changed\"\nX-Mms-Request-Status-Code: {status}"
    )
}

fn report(kind: &str, id: &str, status: &str) -> String {
    format!(
        "X-Mms-Message-Type: MM4_{kind}_report.REQ\nX-Mms-Transaction-ID: \"R\"\nX-Mms-Message-ID: \"{id}\"\nFrom: {FAR}/TYPE=PLMN\nTo: {ALICE}/TYPE=PLMN\n{status}"
    )
}

async fn is_idle(server: &Server) -> bool {
    server.database.count("outbox").await == 0
}

#[tokio::test]
async fn a_forward_request_is_answered_each_time_delivered_once_and_reported() {
    let (server, mut peer) = start("", "").await;
    for trace in ["", "Received: by another way\n"] {
        server.mail(FROM_FAR, &[TO_BOB], format!("{trace}{FORWARD}")).await;
        let answer = peer.next().await;
        has_lines(
            &answer.commands,
            "MAIL FROM:<system-user@localhost>\nRCPT TO:<system-user@relay.far.example>",
        );
        let expected = r#"X-Mms-3GPP-MMS-Version: 6.16.0
            X-Mms-Message-Type: MM4_forward.RES
            X-Mms-Transaction-ID: "T \"1\""
            X-Mms-Message-ID: "far/0001"
            X-Mms-Request-Status-Code: Ok
            Sender: system-user@localhost
            To: system-user@relay.far.example"#;
        has_lines(&answer.text, expected);
    }
    let bob = server.phone(BOB);
    let notification = bob.notification().await;
    bob.expect_no_push().await;
    assert_eq!(notification.expiry(), Some(after(3600)));
    let message = bob.get(&notification).await;
    let expected = "Message-ID: far/0001
        From: +447700900123/TYPE=PLMN
        To: +447700900124/TYPE=PLMN
        Cc: zoe@mail.example
        X-Mms-Message-Class: Offer
        X-Mms-Priority: Low
        X-Mms-Applic-ID: com.example.in
        X-Mms-Content-Stream: news";
    has_lines(&fields(&message), expected);
    assert_eq!(
        message.previously_sent_by().map(|sender| &*sender.value).collect::<Vec<_>>(),
        ["first@mail.example", "+447700900002/TYPE=PLMN"]
    );
    assert_eq!(
        message.content.as_ref().unwrap().content_type.parameter("Application-ID"),
        Some("a.b")
    );
    assert_eq!(parts(&message)[0].1, b"\0H");

    bob.answer(&notification, Status::Retrieved).await;
    let delivered = peer.next().await;
    bob.report_read(&message, ReadStatus::DeletedWithoutBeingRead).await.unwrap();
    for (report, own) in [
        (delivered, "X-Mms-Message-Type: MM4_delivery_report.REQ\nX-Mms-MM-Status-Code: Retrieved"),
        (
            peer.next().await,
            "X-Mms-Message-Type: MM4_read_reply_report.REQ\nX-Mms-Read-Status: Deleted without being read",
        ),
    ] {
        has_lines(&report.commands, &format!("RCPT TO:{FROM_FAR}"));
        has_lines(
            &report.text,
            &format!(
                "{own}\nX-Mms-Message-ID: \"far/0001\"\nFrom: {BOB}/TYPE=PLMN@localhost\nX-Mms-Applic-ID: \"com.example.back\""
            ),
        );
        server.mail(SYSTEM, &TO_SYSTEM, response_to(&report, "Ok")).await;
    }
    eventually("nothing waits to be repeated", async || is_idle(&server).await).await;
}

#[tokio::test]
async fn a_repeat_in_a_new_transaction_reaches_only_those_who_lack_it() {
    let (server, _peer) = start("", "").await;
    let to_carol = format!("<{CAROL}@localhost>");
    for (transaction, to) in [("U", &[TO_BOB][..]), ("V", &[TO_BOB]), ("W", &[TO_BOB, &to_carol])] {
        server.mail(FROM_FAR, to, FORWARD.replace("\"T ", &format!("\"{transaction} "))).await;
    }
    assert_eq!(server.database.count("deliveries").await, 2);
    server.mail(FROM_FAR, &[TO_BOB], FORWARD.replace("10:35", "10:36")).await;
    assert_eq!(server.database.count("deliveries").await, 3);
}

#[tokio::test]
async fn a_peers_number_is_read_without_a_domain_or_a_plus_sign() {
    let (server, _peer) = start("", "").await;
    for (index, from) in ["4477009001@far.example", "+4477009001@mx.far.example"].iter().enumerate()
    {
        let text = FORWARD.replace("From: +447700900123/TYPE=PLMN", &format!("From: {from}"));
        server
            .mail("<+4477009001/TYPE=PLMN>", &[TO_BOB], text.replace("0001", &index.to_string()))
            .await;
        has_lines(&fields(&server.phone(BOB).receive().await), "From: +4477009001/TYPE=PLMN");
    }
}

#[tokio::test]
async fn a_refusal_is_a_response_if_one_is_asked_for_and_else_an_smtp_reply() {
    let (server, mut peer) = start("services.address_hiding = false", "message_size = 1000").await;
    let mut smtp = Smtp::greeted(&server).await;
    let quiet = FORWARD.replace("X-Mms-Delivery-Report: Yes", "X-Mms-Delivery-Report: No");
    for (text, status) in [
        (quiet.replace("Show", "Hide"), "Error-service-denied"),
        (quiet.replace("From: +447700900123/TYPE=PLMN\n", ""), "Error-message-format-corrupt"),
        (quiet.replace("AEg=", &"AAAA\n".repeat(400)), "Error-content-not-accepted"),
        (quiet.replace("MM4_forward", "MM4_dance"), "Error-unsupported-message"),
        (quiet.replace("3600", "Sun, 06 Nov 1994 08:49:37 GMT"), "Error-unspecified"),
        (
            quiet
                .replace("MM4_forward", "MM4_delivery_report")
                .replace("Subject: Greetings", "X-Mms-MM-Status-Code: Expired"),
            "Error-message-not-found",
        ),
    ] {
        smtp.send(FROM_FAR, &[TO_BOB], &text, "250").await;
        assert_eq!(peer.next().await.header("X-Mms-Request-Status-Code"), status);
        smtp.send(
            FROM_FAR,
            &[TO_BOB],
            text.replace("Ack-Request: Yes", "Ack-Request: No"),
            &format!("554 5.6.0 {status}"),
        )
        .await;
    }
    smtp.send(FROM_FAR, &TO_SYSTEM, FORWARD, "250").await;
    assert_eq!(
        peer.next().await.header("X-Mms-Request-Status-Code"),
        "Error-sending-address-unresolved"
    );
    smtp.send(
        FROM_FAR,
        &[TO_BOB],
        FORWARD.replace("Show", "Hide").replace("Ack-Request: Yes", "Ack-Request: No"),
        "554",
    )
    .await;
    assert_eq!(peer.next().await.header("X-Mms-MM-Status-Code"), "Rejected");
    server.phone(BOB).expect_no_push().await;
}

#[tokio::test]
async fn a_hidden_sender_from_a_peer_is_shown_nowhere_and_gets_the_report() {
    let (server, mut peer) = start("", "").await;
    server
        .mail(
            FROM_FAR,
            &[TO_BOB],
            FORWARD
                .replace("Show", "Hide")
                .replace("far/0001", "447700900123/1")
                .replace("Ack-Request: Yes", "Ack-Request: No"),
        )
        .await;
    assert!(!contains(&server.phone(BOB).receive().await.encode(), "447700900123"));
    has_lines(&peer.next().await.commands, &format!("RCPT TO:{FROM_FAR}"));
}

#[tokio::test]
async fn our_request_has_the_fields_of_the_table_and_the_peers_reports_come_back() {
    let (server, mut peer) = start("", "").await;
    let alice = server.phone(ALICE);
    let headers = [
        Header::ReadReport(true),
        Header::Subject("Hi".into()),
        Header::Bcc(plmn(CAROL)),
        Header::ApplicId("app".into()),
        Header::ReplyCharging(mmsc_pdu::ReplyCharging::Requested),
    ];
    let id = alice.text(FAR, headers).await;
    let request = peer.next().await;
    has_lines(
        &request.commands,
        &format!("MAIL FROM:<{ALICE}/TYPE=PLMN@localhost>\nRCPT TO:{FROM_FAR}"),
    );
    let expected = format!(
        "X-Mms-Message-Type: MM4_forward.REQ
         X-Mms-Message-ID: \"{id}\"
         From: {ALICE}/TYPE=PLMN@localhost
         Sender: {ALICE}/TYPE=PLMN@localhost
         To: {FAR}/TYPE=PLMN@far.example
         Subject: Hi
         X-Mms-Message-Class: Personal
         X-Mms-Delivery-Report: Yes
         X-Mms-Read-Reply: Yes
         X-Mms-Ack-Request: Yes
         X-Mms-Applic-ID: \"app\"
         X-Mms-Originator-System: system-user@localhost"
    );
    has_lines(&request.text, &expected);
    assert!(
        request.header("X-Mms-Expiry").ends_with(" GMT")
            && !request.text.contains(CAROL)
            && !request.text.contains("Charging")
    );

    for (word, status) in [
        ("Deferred", None),
        ("Intermediate", Some(Status::Indeterminate)),
        ("retrieved", Some(Status::Retrieved)),
        ("Expired", None),
    ] {
        server
            .mail(
                SYSTEM,
                &["<12025550101@localhost>"],
                report("delivery", &id, &format!("X-Mms-MM-Status-Code: {word}")),
            )
            .await;
        if let Some(status) = status {
            alice.expect_report(&id, FAR, status).await;
        }
        alice.expect_no_push().await;
    }
    server
        .mail(
            SYSTEM,
            &TO_SYSTEM,
            report("read_reply", &id, "X-Mms-Read-Status: Read\nX-Mms-Ack-Request: Yes"),
        )
        .await;
    assert_eq!(alice.push(MessageType::ReadOrigInd).await.read_status(), Some(ReadStatus::Read));
    has_lines(
        &peer.next().await.text,
        "X-Mms-Message-Type: MM4_read_reply_report.RES\nX-Mms-Request-Status-Code: Ok",
    );

    let on_carol = report("delivery", &id, "X-Mms-MM-Status-Code: Rejected").replace(FAR, CAROL);
    Smtp::greeted(&server)
        .await
        .send(SYSTEM, &TO_SYSTEM, on_carol, "554 5.6.0 Error-message-not-found")
        .await;
}

#[tokio::test]
async fn a_request_is_repeated_until_it_is_acknowledged_or_the_waits_run_out() {
    let (server, mut peer) = start("mm4.retry = ['100ms', '100ms']", "").await;
    let id = server.phone(ALICE).text(FAR, []).await;
    assert_eq!(
        peer.next().await.header("X-Mms-Transaction-ID"),
        peer.next().await.header("X-Mms-Transaction-ID")
    );
    server.phone(ALICE).expect_report(&id, FAR, Status::Indeterminate).await;
    eventually("all is gone", async || {
        is_idle(&server).await && server.database.holds_no_body().await
    })
    .await;
}

#[tokio::test]
async fn the_status_of_a_response_decides_what_follows() {
    let (server, mut peer) = start("", "").await;
    let alice = server.phone(ALICE);
    for (code, status) in [
        ("Error-sending-address-unresolved", Some(Status::Unreachable)),
        ("error-content-not-accepted", Some(Status::Rejected)),
        ("Ok", None),
        ("Partial-success", None),
    ] {
        let id = alice.text(FAR, []).await;
        let request = peer.next().await;
        for idle in
            ["Error-network-problem", "Ok\nX-Mms-Request-Recipients: +447700900999/TYPE=PLMN"]
        {
            server.mail(SYSTEM, &TO_SYSTEM, response_to(&request, idle)).await;
            assert!(!server.database.holds_no_body().await);
        }
        server.mail("<>", &TO_SYSTEM, response_to(&request, code)).await;
        assert!(server.database.holds_no_body().await);
        match status {
            Some(status) => _ = alice.expect_report(&id, FAR, status).await,
            None => alice.expect_no_push().await,
        }
    }
}

#[tokio::test]
async fn each_peer_has_its_own_trust_with_hidden_senders_and_its_own_size() {
    for (setting, from) in
        [("trust", "+12025550101/TYPE=PLMN@localhost"), ("anonymous", "anonymous@localhost")]
    {
        let (server, mut peer) =
            start("", &format!("hidden_senders = '{setting}'\nacknowledge = false")).await;
        server.phone(ALICE).text(FAR, [HIDE]).await;
        let request = peer.next().await;
        has_lines(
            &request.text,
            &format!("From: {from}\nX-Mms-Sender-Visibility: Hide\nX-Mms-Ack-Request: No"),
        );
        assert_eq!((request.commands + &request.text).contains(ALICE), setting == "trust");
    }
    let (server, _peer) = start("", "hidden_senders = 'refuse'\nmessage_size = 1000").await;
    for (draft, status) in
        [(Draft::new().text("Hi").with(HIDE), 0xEA), (Draft::new().text("a".repeat(1000)), 0xE5)]
    {
        assert_eq!(refused(server.phone(ALICE).send(draft.to(FAR)).await).0, status);
    }
}

#[tokio::test]
async fn a_peers_message_goes_on_to_another_only_with_transit() {
    let mut third = MailServer::start("8BITMIME").await;
    let section = format!(
        "[[peer]]\nname = 'third'\ndomain = 'third.example'\nurl = 'smtp://{}'\nprefixes = ['+33']",
        third.address
    );
    let to_third = "<+33123456789/TYPE=PLMN@localhost>";
    let (closed, _peer) = start("", &section).await;
    let mut smtp = Smtp::greeted(&closed).await;
    smtp.ask(&format!("MAIL FROM:{FROM_FAR}"), "250").await;
    smtp.ask(&format!("RCPT TO:{to_third}"), "550 5.7.1").await;

    let (open, _peer) = start("routing.transit = true", &section).await;
    open.mail(FROM_FAR, &[to_third], format!("Received: by far.example\n{FORWARD}")).await;
    let request = third.next().await;
    has_lines(
        &request.text,
        "Received: by far.example\nX-Mms-Forward-Counter: 2\nX-Mms-Previously-sent-by: 0, first@mail.example",
    );
    assert!(request.header("From").starts_with(FAR));
    let mut smtp = Smtp::greeted(&open).await;
    smtp.ask(&format!("MAIL FROM:{FROM_FAR}"), "250").await;
    smtp.ask(&format!("RCPT TO:{FROM_FAR}"), "550 5.7.1").await;
    Smtp::greeted(&open).await.send("<a@b.example>", &[to_third], "Ordinary mail", "550").await;
}

#[tokio::test]
async fn mail_is_mm4_only_when_it_comes_from_a_peer() {
    let server = Server::start("smtp.listen = '127.0.0.1:0'\n[[peer]]\nname = 'far'\ndomain = 'far.example'\nurl = 'smtp://127.0.0.1:1'\nallow = ['192.0.2.1']").await;
    server.mail(FROM_FAR, &[TO_BOB], FORWARD).await;
    has_lines(
        &fields(&server.phone(BOB).receive().await),
        "From: +447700900123@far.example\nX-Mms-Delivery-Report: No",
    );
    let (server, _peer) = start("smtp.allow = []", "").await;
    Smtp::greeted(&server).await.send(FROM_FAR, &[TO_BOB], "Subject: No MM4", "550 5.7.1").await;
}
