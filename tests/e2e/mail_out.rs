//! A handset's message on its way to a mailbox.

use mmsc_client::{Attachment, Draft};
use mmsc_pdu::{Header, MessageClass, Priority, SenderVisibility, Status};

use crate::support::*;

const ZOE: &str = "zoe@mail.example";
const HIDE: Header = Header::SenderVisibility(SenderVisibility::Hide);

async fn start(extensions: &'static str, config: &str) -> (Server, MailServer) {
    let relay = MailServer::start(extensions).await;
    (Server::start(&(relay.as_relay() + config)).await, relay)
}

#[tokio::test]
async fn a_picture_goes_as_a_mail_with_the_fields_of_the_mapping() {
    let (server, mut relay) = start("DSN,DELIVERBY 10", "").await;
    let headers = [
        Header::Cc(plmn(BOB)),
        Header::Bcc("blind@mail.example".into()),
        Header::Subject("Café\r\nBcc: evil@mail.example".into()),
        Header::Priority(Priority::High),
        Header::DeliveryReport(true),
        Header::ReadReport(true),
        Header::Expiry(after(3600)),
        Header::ReplyCharging(mmsc_pdu::ReplyCharging::Requested),
        text_header("X-Own", "kept"),
        text_header("Resent-From", "forged@mail.example"),
    ];
    let draft = Draft::new()
        .to(ZOE)
        .text("Look\n.\nat this")
        .attach(Attachment::new("sunset.jpg", PICTURE));
    let id = server
        .phone(ALICE)
        .send(headers.into_iter().fold(draft, Draft::with))
        .await
        .unwrap()
        .message_id;
    let mut mails = [relay.next().await, relay.next().await];
    mails.sort_by_key(|mail| mail.commands.contains(ZOE));
    let [blind, mail] = mails;
    assert_eq!(blind.text, mail.text);
    says(&mail.commands, &format!("MAIL FROM:<{ALICE}@localhost> RET=HDRS ENVID={id} BY=35"));
    has_lines(
        &mail.commands,
        &format!("RCPT TO:<{ZOE}> NOTIFY=SUCCESS,FAILURE ORCPT=rfc822;{ZOE}"),
    );
    let expected = format!(
        "From: {ALICE}@localhost
         To: {ZOE}
         Cc: {BOB}@localhost
         Message-ID: <{id}>
         Subject: =?UTF-8?B?Q2Fmw6kgIEJjYzogZXZpbEBtYWlsLmV4YW1wbGU=?=
         Importance: High
         Disposition-Notification-To: {ALICE}@localhost
         X-Own: kept
         Content-Disposition: inline; filename=sunset.jpg"
    );
    has_lines(&mail.text, &expected);
    assert!(mail.text.starts_with("Received: by localhost "));
    for absent in ["blind", "forged", "smil", "X-Priority", "Charging", "Expiry"] {
        assert!(!mail.text.contains(absent), "{absent}");
    }
    let entity = mail.entity();
    assert_eq!(
        entity.leaves().iter().map(|(_, data)| &data[..]).collect::<Vec<_>>(),
        [b"Look\r\n.\r\nat this\r\n", PICTURE]
    );
    server.phone(BOB).receive().await;
    server.phone(ALICE).expect_report(&id, BOB, Status::Retrieved).await;
}

#[tokio::test]
async fn without_dsn_no_parameter_goes_and_the_report_is_indeterminate() {
    let (server, mut relay) = start("8BITMIME", "").await;
    let id = server.phone(ALICE).text(ZOE, [Header::Expiry(after(3600))]).await;
    has_lines(
        &relay.next().await.commands,
        &format!("MAIL FROM:<{ALICE}@localhost>\nRCPT TO:<{ZOE}>"),
    );
    server.phone(ALICE).expect_report(&id, ZOE, Status::Indeterminate).await;
    eventually("the body is gone", async || server.database.holds_no_body().await).await;
}

#[tokio::test]
async fn class_auto_has_the_null_return_path_and_blind_recipients_no_name() {
    let (server, mut relay) = start("DSN,DELIVERBY", "").await;
    let draft = Draft::new()
        .text("Away")
        .with(Header::Bcc(ZOE.into()))
        .with(Header::MessageClass(MessageClass::Auto));
    server.phone(ALICE).send(draft).await.unwrap();
    let mail = relay.next().await;
    assert!(
        mail.commands.contains("MAIL FROM:<> ")
            && mail.commands.contains("NOTIFY=NEVER")
            && !mail.commands.contains("BY=")
    );
    has_lines(
        &mail.text,
        "To: undisclosed-recipients:;\nPrecedence: bulk\nAuto-Submitted: auto-generated",
    );
}

#[tokio::test]
async fn each_recipient_has_its_own_result_on_one_connection() {
    let (server, mut relay) = start("DSN", "smtp.connections = 1").await;
    let alice = server.phone(ALICE);
    let id = alice
        .text(
            "busy@mail.example",
            [Header::To("nobody@mail.example".into()), Header::To(ZOE.into())],
        )
        .await;
    let report = alice.expect_report(&id, "nobody@mail.example", Status::Unreachable).await;
    assert_eq!(report.status_text(), Some("550 5.1.1 no such user"));
    for to in [ZOE, "busy@mail.example"] {
        let mail = relay.next().await;
        assert!(mail.connection == 0 && mail.commands.rsplit("RCPT").next().unwrap().contains(to));
    }
}

#[tokio::test]
async fn a_recipient_who_ends_the_connection_does_not_take_the_link_down() {
    let (server, mut relay) = start("DSN", "smtp.connections = 1").await;
    server.phone(ALICE).text("closing@mail.example", [Header::To(ZOE.into())]).await;
    assert!(relay.next().await.commands.contains(ZOE));
    assert!(!server.log().contains("the link is down"));
}

#[tokio::test]
async fn a_handset_that_asked_for_no_report_is_told_of_a_failure_in_a_message() {
    let (server, _relay) = start("DSN", "").await;
    let alice = server.phone(ALICE);
    alice.send(Draft::new().to("nobody@mail.example").text("Hi")).await.unwrap();
    let notice = alice.receive().await;
    assert_eq!(notice.message_class(), Some(&MessageClass::Auto));
    assert_eq!(
        parts(&notice)[0].1,
        b"Your message to nobody@mail.example was not delivered: 550 5.1.1 no such user"
    );
}

#[tokio::test]
async fn mail_waits_for_a_relay_that_is_down_until_it_expires() {
    let (wire, mut relay) = (Wire::start().await, MailServer::start("DSN").await);
    let server = Server::start(&relay.as_relay().replace(&relay.address, &wire.address)).await;
    let alice = server.phone(ALICE);
    let (lasting, brief) =
        (alice.text(ZOE, []).await, alice.text(ZOE, [Header::Expiry(after(1))]).await);
    alice.expect_report(&brief, ZOE, Status::Expired).await;
    wire.lead_to(Some(&format!("smtp://{}", relay.address)));
    says(&relay.next().await.text, &lasting);
}

#[tokio::test]
async fn a_hidden_sender_is_refused_unless_the_operator_says_how_to_hide_them() {
    let (server, _relay) = start("X-ANONYMOUS", "").await;
    assert_eq!(
        refused(server.phone(ALICE).send(Draft::new().to(BOB).to(ZOE).text("Hi").with(HIDE)).await)
            .0,
        0xEA
    );
    for (setting, offer, envelope) in [
        ("anonymous", "X-ANONYMOUS", "MAIL FROM:<anonymous@localhost>"),
        ("trust", "8BITMIME", "MAIL FROM:<anonymous@localhost>"),
        ("trust", "X-ANONYMOUS", "MAIL FROM:<+12025550101@localhost> X-ANONYMOUS"),
    ] {
        let (server, mut relay) = start(offer, &format!("smtp.hidden_senders = '{setting}'")).await;
        server
            .phone(ALICE)
            .text(ZOE, [HIDE, Header::ReadReport(true), Header::Cc(plmn(ALICE))])
            .await;
        let mail = relay.next().await;
        has_lines(&mail.commands, envelope);
        assert!(
            mail.header("From") == "anonymous@localhost" && !mail.text.contains(&ALICE[1..]),
            "{}",
            mail.text
        );
    }
}

#[tokio::test]
async fn a_forward_has_its_history_and_the_drafts_fields_are_settings() {
    let (server, mut relay) =
        start("DSN", "smtp.x_priority = true\nsmtp.resent_count = true").await;
    server.phone(ALICE).text(BOB, [Header::Priority(Priority::Low)]).await;
    let bob = server.phone(BOB);
    bob.forward(&bob.location().await, [Header::To(ZOE.into())]).await.unwrap();
    let expected = format!(
        "Resent-Count: 1\nFrom: {BOB}@localhost\nTo: {ZOE}\nX-Mms-Previously-sent-by: 0, {ALICE}@localhost\nX-Priority: 4 (low)"
    );
    has_lines(&relay.next().await.text, &expected);
}

#[tokio::test]
async fn a_voice_message_stays_one_when_it_is_forwarded() {
    let (server, mut relay) = start("DSN", "").await;
    let voice = "MIME-Version: 1.0 (Voice 2.0)\nContent-Type: multipart/voice-message; version=2.0; boundary=b\n\n\
        --b\nContent-Type: audio/32KADPCM\nContent-Transfer-Encoding: base64\n\nAAEC\n--b--";
    server.mail("<vm@mail.example>", &["<2025550102@localhost>"], voice).await;
    let bob = server.phone(BOB);
    bob.forward(&bob.location().await, [Header::To(ZOE.into())]).await.unwrap();
    let mail = relay.next().await;
    has_lines(&mail.text, "MIME-Version: 1.0 (Voice 2.0)\nAAEC");
    says(&mail.header("Content-Type"), "multipart/voice-message; version=2.0");
}

#[tokio::test]
async fn protected_content_is_not_mailed_and_our_own_domain_needs_no_mail() {
    let (server, _relay) = start("DSN", "").await;
    let protected = Draft::new().to(ZOE).text("Hi").with(Header::DrmContent(true));
    assert_eq!(refused(server.phone(ALICE).send(protected).await).0, 0xE5);
    server.phone(ALICE).text("2025550102@localhost", []).await;
    server.phone(BOB).notification().await;
}

#[tokio::test]
async fn tls_is_verified_and_a_password_never_goes_without_it() {
    let (authority, stranger) = (Authority::new(), Authority::new());
    for (url, offers, trusted, outcome) in [
        ("smtps://u:p@", "AUTH PLAIN", &authority, Ok("AUTH PLAIN AHUAcA==")),
        (
            "smtp://u:p@",
            "STARTTLS,AUTH PLAIN",
            &authority,
            Ok("STARTTLS\r\nEHLO localhost\r\nAUTH PLAIN"),
        ),
        ("smtp://", "STARTTLS", &authority, Ok("STARTTLS")),
        ("smtp://", "STARTTLS", &stranger, Ok("EHLO localhost\r\nMAIL")),
        ("smtp+starttls://", "STARTTLS", &stranger, Err("name that in tls.trust")),
        ("smtp://u:p@", "AUTH PLAIN", &authority, Err("it does not offer STARTTLS")),
    ] {
        let tls =
            (offers.contains("STARTTLS") || url.starts_with("smtps")).then(|| authority.acceptor());
        let mut relay = MailServer::start_with(offers, tls).await;
        let server =
            Server::start(&(relay.as_relay().replace("smtp://", url) + &trusted.trusted())).await;
        server.phone(ALICE).text(ZOE, []).await;
        match outcome {
            Ok(commands) => says(&relay.next().await.commands, commands),
            Err(cause) => server.logs(cause).await,
        }
    }
}
