//! What is accepted, what is refused, and what of a request reaches the recipient.

use mmsc_pdu::*;

use crate::support::*;

#[tokio::test]
async fn the_confirmation_has_the_bytes_of_the_standard() {
    let server = Server::start("server.domain = 'mms.example.net'").await;
    let answer = server.phone(ALICE).post_bytes(&text_request(b"")).await;
    let id = answer.strip_prefix(b"\x8C\x81\x98T1\0\x8D\x92\x92\x80\x8B").unwrap();
    assert_eq!(&id[32..], b"@mms.example.net\0");
}

#[tokio::test]
async fn a_bad_request_is_refused_with_its_cause_and_nothing_is_stored() {
    let config =
        "limits.message_size = '100KiB'\nlimits.recipients = 2\nservices.address_hiding = false";
    let server = Server::start(config).await;
    let (whole, to) = (text_request(b""), b"\x97+12025550102\0");
    let nested = (0..9)
        .fold(b"\x00".to_vec(), |inner, _| [&[1, 1, inner.len() as u8, 0xA3], &inner[..]].concat());
    let cases: [(Vec<u8>, u8, &str); 17] = [
        (Vec::new(), 0xE2, "X-Mms-Message-Type at byte 0"),
        (PICTURE.into(), 0xE2, "X-Mms-Message-Type at byte 0"),
        (whole[..20].into(), 0xE2, "To at byte 12: truncated"),
        (whole[..35].into(), 0xE2, "Content-Type at byte 35: missing"),
        (whole[..whole.len() - 1].into(), 0xE2, "part 1, data at byte 41: truncated"),
        (
            request(to, b"\xA3\x01\x01\x8F\xFF\xFF\xFF\x7F\x83"),
            0xE2,
            "4294967295 bytes are promised",
        ),
        ([b"\x8C\x80", &whole[6..]].concat(), 0xE2, "X-Mms-Transaction-ID is missing"),
        ([&whole[..6], &whole[8..]].concat(), 0xE2, "X-Mms-MMS-Version is missing"),
        (request(b"", b"\x83hi"), 0xE2, "no recipient"),
        (request(b"\x971337\0", b"\x83hi"), 0xE3, "\"1337\": no service has this short code"),
        (request(b"\x97192.0.2.1/TYPE=IPv4\0", b"\x83hi"), 0xE3, "no kind of address"),
        (text_request(b"\x82+12025550103\0\x81+12025550104\0"), 0xE5, "more than 2 recipients"),
        (request(to, &[&b"\x9E"[..], &noise(200_000)].concat()), 0xE5, "limit of 102400 bytes"),
        (request(to, &[&b"\xA3"[..], &nested].concat()), 0xE5, "more than 8 levels"),
        (text_request(b"\x94\x80"), 0xEA, "does not hide"),
        (text_request(b"\x88\x03\x80\x01\x01"), 0xE0, "has passed"),
        (
            text_request(b"\x87\x03\x81\x01\x09\x88\x03\x81\x01\x08"),
            0xE0,
            "before its delivery time",
        ),
    ];
    let alice = server.phone(ALICE);
    for (bytes, status, cause) in cases {
        let refusal = alice.refusal(&bytes).await;
        assert!(refusal.0 == status && refusal.1.contains(cause), "{refusal:X?} for {cause}");
    }
    assert_eq!(server.database.count("messages").await, 0);
    assert!(server.database.holds_no_body().await);
    alice.submit(&whole).await;
}

#[tokio::test]
async fn an_unidentified_sender_is_refused_and_the_log_says_why() {
    let server = Server::start("").await;
    let large = request(b"\x97+12025550102\0", &[b"\x9E", PICTURE].concat());
    for bytes in [text_request(b""), large] {
        assert_eq!(server.phone("").refusal(&bytes).await.0, 0xE1);
    }
    server.logs("the request has none of identity.headers").await;

    let server = Server::start("identity.trusted_proxies = ['192.0.2.0/24']").await;
    assert_eq!(server.phone(ALICE).refusal(&text_request(b"")).await.0, 0xE1);
    server.logs("127.0.0.1 is not in identity.trusted_proxies").await;
    let poll = server.phone(BOB).poll(std::time::Duration::ZERO).await;
    assert!(matches!(poll, Err(mmsc_client::Error::Http { status: 403, .. })));
}

#[tokio::test]
async fn a_retry_gets_the_first_answer_and_is_delivered_once() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let large = request(b"\x97+12025550102\0", &[&b"\x9E"[..], &noise(300_000)].concat());
    let (first, second) = tokio::join!(alice.submit(&large), alice.submit(&large));
    assert_eq!(first, second);
    bob.answer(&bob.notification().await, Status::Rejected).await;
    assert_eq!(alice.submit(&large).await, first);
    bob.expect_no_push().await;
    eventually("no body is left", async || server.database.holds_no_body().await).await;

    assert_ne!(alice.submit(&text_request(b"")).await, first, "the same ID with other bytes");
    assert_ne!(server.phone(CAROL).submit(&large).await, first, "the same bytes from another");
}

#[tokio::test]
async fn a_subscriber_who_sends_too_fast_is_slowed_alone() {
    let server = Server::start("limits.submits_per_minute = 1").await;
    let alice = server.phone(ALICE);
    let id = alice.submit(&text_request(b"")).await;
    assert_eq!(alice.refusal(&text_request(b"\x96a\0")).await.0, 0xC0);
    assert_eq!(alice.submit(&text_request(b"")).await, id);
    server.phone(CAROL).submit(&text_request(b"")).await;
}

#[tokio::test]
async fn the_recipient_gets_unknown_fields_but_none_that_are_ours_to_set() {
    let server = Server::start("").await;
    let unknown = b"X-Game\0caf\xC3\xA9\0\xF0text\0\xF1\x02\x01\x02";
    let ours =
        b"\x89\x07\x80+1999\0From\0+1999\0\xA0\x07\x80+1999\0\x99\xE0\x8Bmine\0\xA2\x81\x94\x81";
    let forging = b"\xF2\x09\x89\x07\x80+1999\0";
    let own = b"\x8Ainvite\0\x8F\x82\x85\x04\x60\0\0\0\x96=?ISO-8859-1?Q?caf=E9?=\0";
    let id = server
        .phone(ALICE)
        .submit(&text_request(&[&unknown[..], ours, forging, own].concat()))
        .await;
    let message = server.phone(BOB).receive().await;
    let headers: Vec<_> =
        message.headers.iter().map(|h| format!("{}: {}", h.name(), h.value())).collect();
    let expected = [
        "0xF0: text",
        "0xF1: 0x020102",
        &format!("Message-ID: {id}"),
        "Date: 2021-01-14T08:25:36Z",
        "From: +12025550101/TYPE=PLMN",
        "To: +12025550102/TYPE=PLMN",
        "Subject: café",
        "X-Mms-Message-Class: invite",
        "X-Mms-Priority: High",
        "X-Mms-Delivery-Report: No",
        "X-Mms-Read-Report: No",
        "X-Mms-Retrieve-Status: Ok",
        "X-Game: =?UTF-8?B?Y2Fmw6k=?=",
    ];
    assert_eq!(headers, expected);
}

#[tokio::test]
async fn a_message_without_a_date_gets_the_time_of_arrival() {
    let server = Server::start("").await;
    let before = Date::from(std::time::SystemTime::now());
    server.phone(ALICE).submit(&text_request(b"")).await;
    let date = server.phone(BOB).receive().await.date().unwrap();
    assert!((before..=std::time::SystemTime::now().into()).contains(&date));
}

#[tokio::test]
async fn a_store_that_fails_gives_a_transient_error_and_recovers() {
    let server = Server::start("").await;
    let alice = server.phone(ALICE);
    server.database.query("ALTER TABLE outbox RENAME TO away").await;
    assert_eq!(alice.refusal(&text_request(b"")).await.0, 0xC0);
    assert_eq!(server.database.count("messages").await, 0);
    server.database.query("ALTER TABLE away RENAME TO outbox").await;
    let id = alice.submit(&text_request(b"")).await;
    assert_eq!(server.phone(BOB).receive().await.message_id(), Some(&*id));
}

#[tokio::test]
async fn what_the_handset_leaves_to_the_server_is_filled_in() {
    let server = Server::start("").await;
    let bob = server.phone(BOB);
    server.phone(ALICE).submit(&text_request(b"")).await;
    let notification = bob.notification().await;
    for pdu in [bob.get(&notification).await, notification] {
        assert_eq!(pdu.from(), Some(&Sender::Address(plmn(ALICE))));
        assert_eq!(pdu.message_class(), Some(&MessageClass::Personal));
    }
}

#[tokio::test]
async fn subjects_and_texts_in_any_character_set_arrive_as_utf8() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let to = b"\x97+12025550102/TYPE=PLMN\0";
    let sets: [(&[u8], &[u8]); 5] = [
        (b"\xEA", b"a\xC3\xA9"),
        (b"\x02\x03\xF7", b"\xFF\xFEa\0\xE9\0"),
        (b"\x02\x03\xE8", b"\0a\0\xE9"),
        (b"\x02\x03\xE9", b"\0\0\0a\0\0\0\xE9"),
        (b"\x84", b"a\xE9"),
    ];
    for (charset, text) in sets {
        let quote: &[u8] = if text[0] > 127 { b"\x7F" } else { b"" };
        let subject = [charset, quote, text, b"\0"].concat();
        let headers = [to, &[0x96, subject.len() as u8][..], &subject].concat();
        alice
            .submit(&request(
                &headers,
                &[&[2 + charset.len() as u8, 0x83, 0x81], charset, text].concat(),
            ))
            .await;
        let message = bob.receive().await;
        assert_eq!(message.subject(), Some("aé"), "{charset:?}");
        assert_eq!(message.content.unwrap().leaves()[0].data().unwrap(), "aé");
    }
    alice.submit(&text_request(b"\x96=?ISO-8859-1?Q?a=E9?=\0")).await;
    assert_eq!(bob.receive().await.subject(), Some("aé"));
}
