//! A notification through Kannel's bearerbox and smsbox, to its fake SMSC.

use mmsc_pdu::push::Push;
use mmsc_pdu::sms::{self, Segment};
use mmsc_pdu::{Header, Status};
use percent_encoding::percent_decode_str;

use super::variable;
use crate::support::*;

/// The short messages to `number` that the fake SMSC has logged, as
/// `Got message 1: <FROM TO udh %0B... data %01...>`.
fn received(number: &str) -> Vec<Segment> {
    let log = std::fs::read_to_string(variable("MMSC_TEST_FAKESMSC_LOG")).unwrap();
    let decode = |text: &str| percent_decode_str(&text.replace('+', " ")).collect();
    let segment = |line: &str| {
        let message = line.split_once(&format!(" {number} udh "))?.1.strip_suffix('>')?;
        let (header, payload) = message.split_once(" data ")?;
        Some(Segment { header: decode(header), payload: decode(payload) })
    };
    log.lines().filter_map(segment).collect()
}

#[tokio::test]
#[ignore = "needs Kannel"]
async fn kannel_carries_a_notification_and_a_report() {
    let server = Server::start(&format!(
        "push.bearer = 'kannel'\npush.url = '{}'",
        variable("MMSC_TEST_KANNEL")
    ))
    .await;
    let subject = "A subject that is too long for one short message: 100% + & = é";
    let id = server.phone(ALICE).text(BOB, [Header::Subject(subject.into())]).await;
    eventually("both segments arrive", async || received(BOB).len() == 2).await;
    for segment in received(BOB) {
        assert!(
            segment.user_data().len() <= 140
                && segment.header.windows(6).any(|w| w == &sms::PORTS_HEADER[1..])
        );
    }

    let push = sms::join(&received(BOB)).unwrap();
    let notification = Push::decode(push.clone()).unwrap().pdu().unwrap();
    let (token, size) = (
        notification.transaction_id.as_ref().unwrap(),
        notification.message_size().unwrap() as u16,
    );
    let expected = [
        format!("{token}\0").as_bytes(),
        b"\x8D\x92\x89\x18\x80+12025550101/TYPE=PLMN\0\x96\x1F\x41\xEA",
        subject.as_bytes(),
        b"\0\x86\x80\x8A\x80\x8E\x02",
        &size.to_be_bytes(),
        b"\x88\x05\x81\x03\x09\x3A\x80\x83",
        format!("{}/{token}\0", server.url).as_bytes(),
        b"\xB2\x041\0\x82\xB3",
    ]
    .concat();
    assert_eq!(push[1..], [&b"\x06\x03\xBE\xAF\x84\x8C\x82\x98"[..], &expected].concat());

    let bob = server.phone(BOB);
    assert_eq!(bob.get(&notification).await.subject(), Some(subject));
    bob.answer(&notification, Status::Retrieved).await;
    eventually("the report arrives", async || received(ALICE).len() == 1).await;
    let report = Push::decode(sms::join(&received(ALICE)).unwrap()).unwrap().pdu().unwrap();
    assert_eq!((report.message_id(), report.status()), (Some(&*id), Some(Status::Retrieved)));
}

#[tokio::test]
#[ignore = "needs Kannel"]
async fn the_push_proxy_gateway_of_kannel_carries_a_notification() {
    let server =
        Server::start(&format!("push.bearer = 'pap'\npush.url = '{}'", variable("MMSC_TEST_PAP")))
            .await;
    let (status, output) = server.operate("check").await;
    assert_eq!(status, 0, "{output}");
    let subject = "A subject that is too long for one short message";
    server.phone(CAROL).text(DAVE, [Header::Subject(subject.into())]).await;
    eventually("both segments arrive", async || received(DAVE).len() == 2).await;
    assert!(received(DAVE)[0].header.windows(6).any(|ports| ports == &sms::PORTS_HEADER[1..]));
    let push = sms::join(&received(DAVE)).unwrap();
    assert!(push.windows(2).any(|header| header == b"\xAF\x84"), "{push:02X?}");
    let notification = Push::decode(push).unwrap().pdu().unwrap();
    assert_eq!(server.phone(DAVE).get(&notification).await.subject(), Some(subject));
    server.logs("notified").await;
    assert!(!server.log().contains("WARN"));
}
