//! Read reports.

use mmsc_pdu::*;

use crate::support::*;

const ASK: [Header; 1] = [Header::ReadReport(true)];

fn read_rec(id: &str, rest: &[u8]) -> Vec<u8> {
    [b"\x8C\x87\x8D\x92\x8B", id.as_bytes(), b"\0\x97x\0\x89\x01\x81", rest].concat()
}

#[tokio::test]
async fn a_read_report_reaches_the_originator_once_in_the_bytes_of_the_standard() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let id = alice.text(BOB, ASK).await;
    assert_eq!(bob.receive().await.read_report(), Some(true));
    alice.expect_report(&id, BOB, Status::Retrieved).await;

    assert_eq!(bob.post_bytes(&read_rec(&id, b"\x85\x04\x65\x53\xF1\x00\x9B\x81")).await, "");
    let rest = b"\0\x97+12025550101/TYPE=PLMN\0\x89\x18\x80+12025550102/TYPE=PLMN\0\x85\x04\x65\x53\xF1\x00\x9B\x81";
    assert_eq!(alice.push_bytes().await, [b"\x8C\x88\x8D\x92\x8B", id.as_bytes(), rest].concat());
    bob.post_bytes(&read_rec(&id, b"\x9B\x80")).await;
    alice.expect_no_push().await;
}

#[tokio::test]
async fn it_counts_only_from_a_recipient_of_a_message_that_asked() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let asked = alice.text(BOB, ASK).await;
    let not_asked = alice.text(BOB, []).await;
    let not_yet =
        alice.text(BOB, [Header::ReadReport(true), Header::DeliveryTime(after(3600))]).await;
    for (reader, id) in
        [(CAROL, &*asked), ("", &asked), (BOB, &not_asked), (BOB, &not_yet), (BOB, "x")]
    {
        assert_eq!(server.phone(reader).post_bytes(&read_rec(id, b"\x9B\x80")).await, "");
        alice.expect_no_push().await;
    }
    let rejected = alice.text(DAVE, ASK).await;
    let dave = server.phone(DAVE);
    dave.answer(&dave.notification().await, Status::Rejected).await;
    dave.post_bytes(&read_rec(&rejected, b"\x9B\x80")).await;
    alice.expect_report(&rejected, DAVE, Status::Rejected).await;
    alice.expect_no_push().await;

    bob.post_bytes(&read_rec(&asked, b"\x9B\x80")).await;
    let report = alice.push(MessageType::ReadOrigInd).await;
    let age = Date::from(std::time::SystemTime::now()).unix_seconds()
        - report.date().unwrap().unix_seconds();
    assert!(age < 3600, "the server gives it the date");
}

#[tokio::test]
async fn a_hidden_originator_and_their_application_get_it_after_the_body_is_gone() {
    let server = Server::start("delivery.refetch = '1ms'").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let application = [
        Header::ApplicId("a".into()),
        Header::ReplyApplicId("b".into()),
        Header::AuxApplicInfo("c".into()),
    ];
    let hidden = [Header::ReadReport(true), Header::SenderVisibility(SenderVisibility::Hide)];
    let id = alice.text(BOB, application.into_iter().chain(hidden)).await;
    let message = bob.receive().await;
    eventually("the body is gone", async || server.database.holds_no_body().await).await;
    bob.report_read(&message, ReadStatus::Read).await.unwrap();
    let reports = [
        alice.expect_report(&id, BOB, Status::Retrieved).await,
        alice.push(MessageType::ReadOrigInd).await,
    ];
    for report in reports {
        assert_eq!(
            [report.applic_id(), report.reply_applic_id(), report.aux_applic_info()],
            ["b", "a", "c"].map(Some)
        );
    }
}

#[tokio::test]
async fn an_originator_of_version_1_0_gets_it_as_a_message() {
    let server = Server::start("routing.local_prefixes = ['+12025550102']").await;
    let (alice, bob) = (Phone::new(&server.url, ALICE, Version::V1_0), server.phone(BOB));
    let id = alice.text(BOB, ASK).await;
    bob.report_read(&bob.receive().await, ReadStatus::Read).await.unwrap();
    alice.expect_report(&id, BOB, Status::Retrieved).await;
    let report = alice.receive().await;
    assert_eq!(
        (report.message_class(), report.from()),
        (Some(&MessageClass::Auto), Some(&Sender::Address(plmn(BOB))))
    );
    assert_eq!((report.delivery_report(), report.read_report()), (Some(false), Some(false)));
    let text = format!("Your message {id} to {BOB} was read.");
    assert_eq!(report.content.unwrap().leaves()[0].data().unwrap(), &text);
    alice.expect_no_push().await;
    bob.expect_no_push().await;
}

#[tokio::test]
async fn the_read_reply_of_a_version_1_0_recipient_reaches_the_originator() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), Phone::new(&server.url, BOB, Version::V1_0));
    let id = alice.text(BOB, ASK).await;
    bob.report_read(&bob.receive().await, ReadStatus::Read).await.unwrap();
    alice.expect_report(&id, BOB, Status::Retrieved).await;
    let reply = alice.receive().await;
    assert_eq!(reply.message_class(), Some(&MessageClass::Auto));
    assert!(contains(&reply.encode(), &format!("Read: {id}")));
}
