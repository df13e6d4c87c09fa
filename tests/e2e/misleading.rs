//! Input that is not what it seems: coded addresses, MM4 from a stranger, and NUL inside text.

use serde_json::json;

use crate::mm7::{TO_BOB, with_text};
use crate::support::*;

const BOB_BY_MAIL: [&str; 1] = ["<+12025550102@localhost>"];
const FROM_FAR: &str = "<+447700900123/TYPE=PLMN@far.example>";

/// An RFC 2047 word that decodes to `a`, NUL and `b`.
const NUL: &str = "=?utf-8?q?a=00b?=";

fn peer(allow: &str) -> String {
    format!(
        "smtp.listen = '127.0.0.1:0'\n[[peer]]\nname = 'far'\ndomain = 'far.example'\n\
         url = 'smtp://127.0.0.1:1'\nallow = ['{allow}']\nprefixes = ['+44']"
    )
}

#[tokio::test]
async fn an_address_with_address_coding_is_never_the_one_that_it_spells() {
    for own in ["", "coding_secret = 's'"] {
        let (server, _web) = Server::with_providers("", own).await;
        let submit =
            async |elements: &str| server.mm7(&with_text("SubmitReq", elements, "Hi")).await.code();
        for (element, coding, text) in [
            ("Number", "encrypted", BOB),
            ("Number", "obfuscated", "2025550102"),
            ("ShortCode", "encrypted", "50505"),
            ("RFC2822Address", "Encrypted", "+12025550102@localhost"),
        ] {
            let coded = format!("<{element} addressCoding='{coding}'>{text}</{element}>");
            assert_eq!(submit(&format!("<Recipients><To>{coded}</To></Recipients>")).await, 2002);
        }
        let sender = "<SenderAddress><ShortCode addressCoding='encrypted'>40404</ShortCode>";
        assert_eq!(submit(&format!("{sender}</SenderAddress>{TO_BOB}")).await, 2002);
        assert_eq!(server.database.count("deliveries").await, 0);

        let carol = format!("<Number addressCoding='encrypted'>{CAROL}</Number></To>");
        assert_eq!(submit(&TO_BOB.replace("</To>", &carol)).await, 1100);
        assert_eq!(server.phone(BOB).receive().await.to().collect::<Vec<_>>(), [plmn(BOB)]);
        server.phone(CAROL).expect_no_push().await;
    }
}

#[tokio::test]
async fn an_mm4_report_from_outside_peer_allow_is_refused_and_a_forward_stays_mail() {
    let server = Server::start(&peer("127.0.0.2")).await;
    let text = |kind| {
        format!("X-Mms-Message-Type: {kind}\nX-Mms-Transaction-ID: 1\nFrom: a@far.example\n\nHello")
    };
    for kind in ["MM4_delivery_report.REQ", "\"mm4_read_reply_report.req\"", "MM4_forward.RES"] {
        let mut smtp = Smtp::greeted(&server).await;
        says(&smtp.send(FROM_FAR, &BOB_BY_MAIL, text(kind), "550").await, "peer.allow");
    }
    server.logs("peer.allow").await;
    server.phone(BOB).expect_no_push().await;

    server.mail(FROM_FAR, &BOB_BY_MAIL, text("MM4_forward.REQ")).await;
    assert_eq!(parts(&server.phone(BOB).receive().await)[0].1, b"Hello");
}

/// PostgreSQL refuses a NUL in a text, so this test finds the most there.
#[tokio::test]
async fn a_nul_in_mail_or_mm4_gets_a_final_answer() {
    let server = Server::start(&peer("127.0.0.1")).await;
    let mm4 = |kind: &str, transaction: &str, rest: &str| {
        format!(
            "X-Mms-Message-Type: {kind}\nX-Mms-Transaction-ID: {transaction}\n\
             X-Mms-Message-ID: {NUL}\nFrom: +447700900123/TYPE=PLMN\nSubject: {NUL}\n{rest}\n\nHi"
        )
    };
    let forward = mm4("MM4_forward.REQ", NUL, &format!("X-Mms-Applic-ID: {NUL}\nCc: {NUL}@b"));
    let response = mm4("MM4_forward.RES", "=?utf-8?q?send-447700900123-a=00b?=", "");
    let report = mm4("MM4_delivery_report.REQ", "1", "X-Mms-MM-Status-Code: Retrieved");
    let mail = format!("Message-ID: {NUL}\nFrom: {NUL}@b.example\nSubject: {NUL}\n\nHi");
    let dsn = format!("Content-Type: message/delivery-status\n\nOriginal-Envelope-ID: {NUL}");
    for (text, reply) in
        [(&forward, "250"), (&forward, "250"), (&response, "250"), (&report, "554")]
    {
        Smtp::greeted(&server).await.send(FROM_FAR, &BOB_BY_MAIL, text, reply).await;
    }
    server.mail("<zoe@b.example> ENVID=a+00b", &BOB_BY_MAIL, mail).await;
    server.mail("<>", &BOB_BY_MAIL, dsn).await;
    for _ in 0..3 {
        server.phone(BOB).receive().await;
    }
    server.phone(BOB).expect_no_push().await;
}

#[tokio::test]
async fn a_nul_from_a_handset_a_provider_or_the_operator_gets_a_final_answer() {
    let (server, _web) = Server::with_providers("", "").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let subject = mmsc_pdu::Header::Subject(NUL.into());
    alice.text(BOB, [subject, mmsc_pdu::Header::Cc(format!("{NUL}@b"))]).await;
    bob.receive().await;
    // This flag is `a`, NUL and `b` in UTF-16.
    let view = b"\x8C\x8D\x98T\0\x8D\x92\xA4\x0E\x82\x0C\x02\x03\xF7\xFE\xFF\0a\0\0\0b\0";
    let listing = mmsc_pdu::Pdu::decode(bob.post_bytes(view).await).unwrap();
    assert_eq!(listing.response_status(), Some(mmsc_pdu::ResponseStatus::Ok), "{listing:?}");

    let nul = "a\0b";
    let id = server.submit_json(json!({"to": [BOB, nul], "text": nul, "service": nul})).await;
    assert_eq!(
        server
            .post_json(json!({"to": [BOB], "text": "", "subject": nul, "linked_id": nul}))
            .await
            .status,
        422
    );
    for path in ["a%00b".into(), format!("{id}?after=a%00b")] {
        let answer = server.call(NEWS, &format!("GET /v1/messages/{path}"), &[], "").await;
        assert!(answer.status < 500, "{path}: {}", answer.text);
    }
    for line in [
        "GET messages?address=a%00b".into(),
        "GET messages?id=a%00b".into(),
        "GET refusals?cursor=a%00b".into(),
        "GET messages?cursor=a%00b".into(),
        "GET messages/a%00b".into(),
        format!("GET messages/{id}?cursor=a%00b"),
        "POST messages/a%00b/cancel".into(),
        format!("DELETE subscribers/{BOB}/mmbox/a%00b"),
        "GET subscribers/a%00b".into(),
    ] {
        let answer = server.with_token(&line.replacen(' ', " /api/v1/", 1), "").await;
        assert!(answer.status < 500, "{line}: {}", answer.text);
    }
}
