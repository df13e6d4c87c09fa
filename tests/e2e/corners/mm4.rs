//! Other operators' habits, the domains of the parties, and the history of a forward.

use mmsc_pdu::{
    Header, MessageClass, MessageType, Pdu, ReadStatus, SenderVisibility, Status, Time,
};

use crate::support::site::*;
use crate::support::*;

fn third_peer(server: &MailServer) -> String {
    format!(
        "[[peer]]\nname = 'third'\ndomain = 'third.example'\nurl = 'smtp://{}'\nallow = ['127.0.0.1']\nprefixes = ['+33']\nacknowledge = false\n",
        server.address
    )
}

#[tokio::test]
async fn a_peer_may_write_a_bare_recipient_an_iso_expiry_and_its_own_status_field() {
    let mut site = Site::start("").await;
    let (alice, bob) = (site.server.phone(ALICE), site.server.phone(BOB));
    let in_an_hour = jiff::Timestamp::now() + jiff::SignedDuration::from_hours(1);
    for (path, expiry) in [
        ("<+12025550102>", in_an_hour.to_string()),
        (
            "<+12025550102/TYPE=PLMN>",
            format!("\"{}\"", in_an_hour.display_with_offset(jiff::tz::offset(2))),
        ),
        ("12025550102", "3600".into()),
    ] {
        site.server
            .mail(
                FROM_FAR,
                &[path],
                forward_request(BOB, &format!("X-Mms-Expiry: {expiry}\n"), "\nHi"),
            )
            .await;
        let Some(Time::Relative(left)) = bob.notification().await.expiry() else {
            panic!("no expiry")
        };
        assert!((3000..=3600).contains(&left.as_secs()), "{expiry}");
    }
    let id = alice.text(FAR, [Header::ReadReport(true)]).await;
    site.peer.next().await;
    for (kind, status) in [("delivery", "Retrieved"), ("read_reply", "Read")] {
        let report = format!(
            "X-Mms-Message-Type: MM4_{kind}_report.REQ\nX-Mms-Transaction-ID: R\nX-Mms-Message-ID: {id}\nFrom: {FAR}\nX-Mms-Status: {status}"
        );
        site.server.mail(FROM_FAR, &["<+12025550101>"], report).await;
    }
    alice.expect_report(&id, FAR, Status::Retrieved).await;
    assert_eq!(alice.push(MessageType::ReadOrigInd).await.read_status(), Some(ReadStatus::Read));
}

#[tokio::test]
async fn each_party_has_the_domain_of_its_own_network() {
    let (mut third, lookup) = (MailServer::start("DSN").await, Web::start().await);
    lookup.answer_with(204, "");
    let config = format!(
        "routing.transit = true\nrouting.lookup_url = '{}/'\n{}",
        lookup.url,
        third_peer(&third)
    );
    let mut site = Site::start(&config).await;
    let alice = site.server.phone(ALICE);
    // This number has the peer's prefix, and is ported to us.
    lookup.answer_with(200, "localhost");
    alice.text("+447700900999", []).await;
    site.server.phone("+447700900999").notification().await;
    lookup.answer_with(204, "");
    alice
        .text(FAR, ["+447700900999", "+33612345678", "40404"].map(|other| Header::Cc(other.into())))
        .await;
    for mail in [site.peer.next().await, third.next().await] {
        assert_eq!(mail.header("To"), "+447700900123/TYPE=PLMN@far.example");
        assert_eq!(
            mail.header("Cc"),
            "+447700900999/TYPE=PLMN@localhost, +33612345678/TYPE=PLMN@third.example, 40404/TYPE=PLMN@localhost"
        );
    }
    site.forward_to("+33612345678", "X-Mms-Delivery-Report: Yes\n", "\nHi").await;
    let transit = third.next().await;
    assert_eq!(transit.header("From"), "+447700900123/TYPE=PLMN@far.example");
    let report = format!(
        "X-Mms-Message-Type: MM4_delivery_report.REQ\nX-Mms-Transaction-ID: R\nX-Mms-Message-ID: {}\nFrom: +33612345678\nX-Mms-MM-Status-Code: Retrieved",
        transit.header("X-Mms-Message-ID")
    );
    site.server
        .mail("<system-user@relay.third.example>", &["<system-user@localhost>"], report)
        .await;
    assert_eq!(site.peer.next().await.header("From"), "+33612345678/TYPE=PLMN@third.example");
}

#[tokio::test]
async fn the_history_keeps_its_numbers_after_a_hidden_originator() {
    let mut site = Site::start("").await;
    let [alice, bob, carol, dave] =
        [ALICE, BOB, CAROL, DAVE].map(|number| site.server.phone(number));
    let history =
        |message: Pdu| message.previously_sent_by().map(ToString::to_string).collect::<Vec<_>>();
    alice.text(BOB, [Header::SenderVisibility(SenderVisibility::Hide)]).await;
    bob.forward(&bob.location().await, [to(CAROL)]).await.unwrap();
    carol
        .forward(&carol.location().await, [to(DAVE), to(FAR), Header::To("40404".into())])
        .await
        .unwrap();
    assert_eq!(history(dave.receive().await), [format!("1, {}", plmn(BOB))]);
    has_lines(
        &site.peer.next().await.text,
        "X-Mms-Forward-Counter: 2\nX-Mms-Previously-sent-by: 1, +12025550102/TYPE=PLMN@localhost",
    );
    says(&site.web.next_request().await.text(), "<UserAgent sequence=\"2\">");

    site.forward_to(CAROL, "X-Mms-Previously-sent-by: 2, +447700900002/TYPE=PLMN\n", "\nHi").await;
    carol.forward(&carol.location().await, [to(DAVE)]).await.unwrap();
    assert_eq!(
        history(dave.receive().await),
        ["2, +447700900002/TYPE=PLMN".into(), format!("3, {}", plmn(FAR))]
    );
}

#[tokio::test]
async fn a_single_part_is_a_multipart_and_a_class_with_spaces_is_passed_on() {
    let mut site = Site::start("").await;
    for exemption in [&b""[..], b"\xB7app\0", b"\xBC\x81"] {
        let headers = [b"\x97+447700900123\0\x8AAccount notice\0", exemption].concat();
        site.server.phone(ALICE).submit(&request(&headers, b"\x83Hi")).await;
        let mail = site.peer.next().await;
        assert!(mail.header("Content-Type").starts_with("multipart/mixed"), "{}", mail.text);
        assert_eq!(mail.header("X-Mms-Message-Class"), "\"Account notice\"");
    }
    site.forward_to(BOB, "X-Mms-Message-Class: \"Account notice\"\n", "\nHi").await;
    assert_eq!(
        site.server.phone(BOB).receive().await.message_class(),
        Some(&MessageClass::Other("Account notice".into()))
    );
}
