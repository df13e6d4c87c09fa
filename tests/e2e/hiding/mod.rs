//! Address hiding: how a request to hide is read, and what a recipient can then reach.

mod everywhere;

use mmsc_pdu::{Header, MessageType};

use crate::mm7::{TO_BOB, with_text};
use crate::support::*;

const BOB_BY_MAIL: [&str; 1] = ["<+12025550102@localhost>"];
const FROM_FAR: &str = "<+447700900123/TYPE=PLMN@far.example>";

/// A server that takes mail and MM4 from loopback. Nothing is sent to its peer.
async fn with_peer(config: &str) -> Server {
    Server::start(&format!(
        "smtp.listen = '127.0.0.1:0'\n{config}\n[[peer]]\nname = 'far'\ndomain = 'far.example'\n\
         url = 'smtp://127.0.0.1:1'\nallow = ['127.0.0.1']\nprefixes = ['+44']"
    ))
    .await
}

fn mm4(id: &str, transaction: usize, headers: &str) -> String {
    format!(
        "X-Mms-Message-Type: MM4_forward.REQ\nX-Mms-Transaction-ID: {transaction}\n\
         X-Mms-Message-ID: \"{id}\"\n{headers}\n\nHello"
    )
}

#[tokio::test]
async fn a_handset_is_shown_only_if_every_request_clearly_says_show() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let cases: [(&[u8], bool); 9] = [
        (b"", true),
        (b"\x94\x81X-Mms-Sender-Visibility\0show\0", true),
        (b"\x94\x82", false),
        (b"\x94\x00", false),
        (b"\x94\x81\x94\x80", false),
        (b"\x94\x80\x94\x81", false),
        (b"X-Mms-Sender-Visibility\0Hide\0", false),
        (b"\x94\x81x-mms-sender-visibility\0Yes\0", false),
        (b"Sender-Visibility\0\0", false),
    ];
    for (request, is_shown) in cases {
        alice.submit(&text_request(request)).await;
        assert_eq!(bob.receive().await.from().is_some(), is_shown, "{}", request.escape_ascii());
    }
}

#[tokio::test]
async fn mail_and_mm4_hide_for_every_odd_request_or_refuse_it_if_hiding_is_off() {
    let (server, off) = (with_peer("").await, with_peer("services.address_hiding = false").await);
    let from = "From: +447700900123@far.example";
    let cases = [
        (format!("{from}\nX-Mms-Sender-Visibility: \"show\""), true),
        (format!("{from}\nX-Mms-Sender-Visibility: Hide"), false),
        (format!("{from}\nX-Mms-Sender-Visibility: Yes"), false),
        (format!("{from}\nX-Mms-Sender-Visibility:"), false),
        (format!("{from}\nX-Mms-Sender-Visibility: Show\nX-Mms-Sender-Visibility: Hide"), false),
        (format!("{from} (anonymous sender)\nX-Mms-Sender-Visibility: Show"), false),
        ("From: (anonymous sender)".into(), false),
    ];
    for (serial, (headers, is_shown)) in cases.into_iter().enumerate() {
        for text in [format!("{headers}\n\nHello"), mm4(&format!("m{serial}"), serial, &headers)] {
            server.mail(FROM_FAR, &BOB_BY_MAIL, &text).await;
            let message = server.phone(BOB).receive().await;
            assert_eq!(contains(&message.encode(), "7700900123"), is_shown, "{text}");
            let reply = if is_shown { "250" } else { "554" };
            Smtp::greeted(&off).await.send(FROM_FAR, &BOB_BY_MAIL, &text, reply).await;
        }
    }
}

#[tokio::test]
async fn x_anonymous_hides_on_mm4_too_and_is_refused_where_it_would_be_lost() {
    let server = with_peer("").await;
    let request = mm4("m", 1, "From: +447700900123/TYPE=PLMN\nX-Mms-Sender-Visibility: Show");
    server.mail(&format!("{FROM_FAR} X-ANONYMOUS"), &BOB_BY_MAIL, request).await;
    assert_eq!(server.phone(BOB).receive().await.from(), None);

    let mut smtp = Smtp::greeted(&server).await;
    smtp.ask("MAIL FROM:<zoe@b.example> X-ANONYMOUS=yes", "5").await;
    smtp.ask("MAIL FROM:<zoe@b.example>", "250").await;
    smtp.ask(&format!("RCPT TO:{} X-ANONYMOUS", BOB_BY_MAIL[0]), "5").await;
}

#[tokio::test]
async fn x_anonymous_takes_from_and_the_envelope_out_of_cc_in_any_letter_case() {
    let server = with_peer("").await;
    let mail = "From: zoe@b.example\nCc: ZOE@B.example, Kovacs@c.example, ann@b.example\n\nHello";
    server.mail("<kovacs@c.example> X-ANONYMOUS", &BOB_BY_MAIL, mail).await;
    assert_eq!(server.phone(BOB).receive().await.cc().collect::<Vec<_>>(), ["ann@b.example"]);
}

#[tokio::test]
async fn a_providers_request_to_hide_is_followed_or_refused_but_never_skipped() {
    let (server, _web) = Server::with_providers("", "").await;
    for (value, is_shown) in [("Show", true), ("Hide", false), ("true", false)] {
        let elements = format!("{TO_BOB}<SenderVisibility>{value}</SenderVisibility>");
        assert_eq!(server.mm7(&with_text("SubmitReq", &elements, "Hi")).await.code(), 1000);
        assert_eq!(server.phone(BOB).receive().await.from().is_some(), is_shown, "{value}");
    }
    let request = serde_json::json!({"to": [BOB], "text": "Hi", "sender_visibility": "Hide"});
    assert_eq!(server.post_json(request).await.status, 400);
}

#[tokio::test]
async fn a_hidden_mm4_message_is_delivered_once_under_any_transaction_id() {
    let server = with_peer("").await;
    let hidden = "From: +447700900123/TYPE=PLMN\nX-Mms-Sender-Visibility: Hide";
    let dated = format!("{hidden}\nDate: Wed, 16 May 2001 10:35:00 +0800");
    let both = [BOB_BY_MAIL[0], "<+12025550103@localhost>"];
    for (transaction, (id, headers, to)) in [
        ("undated", hidden, &both[..]),
        ("undated", hidden, &both[..]),
        ("dated", &dated, &both[..]),
        ("dated", &dated, &both[..]),
        ("dated", &dated, &both[..1]),
    ]
    .into_iter()
    .enumerate()
    {
        server.mail(FROM_FAR, to, mm4(id, transaction, headers)).await;
    }
    assert_eq!(server.database.count("deliveries").await, 4);

    // A peer that has restarted uses both IDs again, for another message.
    server.mail(FROM_FAR, &both, mm4("undated", 0, hidden).replace("Hello", "Howdy")).await;
    assert_eq!(server.database.count("deliveries").await, 6);
}

#[tokio::test]
async fn the_repeat_of_a_request_that_an_earlier_release_accepted_is_recognised() {
    let server = with_peer("").await;
    let request = mm4("m", 7, "From: +447700900123/TYPE=PLMN\nX-Mms-Sender-Visibility: Hide");
    server.mail(FROM_FAR, &BOB_BY_MAIL, &request).await;
    // This leaves the rows as release 0.1 wrote them.
    let earlier = mmsc_core::Fingerprint::of("peer far", format!("m\n7\n{BOB}").as_bytes());
    let hex = earlier.0.map(|byte| format!("{byte:02x}")).concat();
    let is_sqlite = server.database.url.starts_with("sqlite");
    let blob = if is_sqlite { format!("x'{hex}'") } else { format!("'\\x{hex}'") };
    server.database.query(&format!("UPDATE receipts SET fingerprint = {blob}")).await;
    server.database.query("UPDATE messages SET foreign_id = ''").await;

    server.mail(FROM_FAR, &BOB_BY_MAIL, &request).await;
    assert_eq!(server.database.count("deliveries").await, 1);
}

#[tokio::test]
async fn a_recipient_cannot_test_a_guess_at_the_hidden_sender() {
    let mut relay = MailServer::start("DSN").await;
    let config =
        format!("smtp.relay = 'smtp://{}'\nsmtp.hidden_senders = 'anonymous'", relay.address);
    let server = with_peer(&config).await;
    let headers = "From: +447700900123/TYPE=PLMN\nX-Mms-Sender-Visibility: Hide";
    server.mail(FROM_FAR, &BOB_BY_MAIL, mm4("447700900123/1", 1, headers)).await;
    let bob = server.phone(BOB);
    bob.receive().await;
    for guess in ["447700900123/1", "447700900124/1"] {
        let read = (bob.request(MessageType::ReadRecInd).with(Header::MessageId(guess.into())))
            .with(Header::ReadStatus(mmsc_pdu::ReadStatus::Read));
        bob.post_bytes(&read.encode()).await;
    }
    let unknown = async || server.log().matches("the caller has no such message").count() == 2;
    eventually("both guesses are unknown", unknown).await;

    let hide = Header::SenderVisibility(mmsc_pdu::SenderVisibility::Hide);
    let id = server.phone(ALICE).text("zoe@b.example", [hide]).await;
    relay.next().await;
    let report = format!(
        "Content-Type: message/delivery-status\n\nOriginal-Envelope-ID: {id}\n\n\
         Final-Recipient: rfc822; zoe@b.example\nAction: delayed"
    );
    for guess in [ALICE, CAROL] {
        let to = format!("<{guess}@localhost>");
        Smtp::greeted(&server).await.send("<>", &[&to], &report, "250 2.0.0 queued").await;
    }
}
