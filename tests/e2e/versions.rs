//! Handsets of each version, and of none that we know.

use mmsc_pdu::*;

use crate::support::*;

fn in_version(octet: u8, mut request: Vec<u8>) -> Vec<u8> {
    request[7] = octet;
    request
}

#[tokio::test]
async fn the_answer_has_the_lower_of_the_two_versions() {
    let server = Server::start("").await;
    for (asked, answered) in [(0x90, 0x90), (0x91, 0x91), (0x93, 0x93), (0x95, 0x93), (0x9F, 0x90)]
    {
        let answer = server.phone(ALICE).post_bytes(&in_version(asked, text_request(b""))).await;
        assert_eq!(answer[6..10], [0x8D, answered, 0x92, 0x80]);
    }
}

#[tokio::test]
async fn version_1_0_is_refused_in_its_own_statuses() {
    let server = Server::start("").await;
    let corrupt = in_version(0x90, request(b"", b"\x83"));
    assert_eq!(server.phone(ALICE).refusal(&corrupt).await.0, 0x83);
    assert_eq!(server.phone("").refusal(&corrupt).await.0, 0x82);
}

#[tokio::test]
async fn another_major_version_and_an_unknown_type_are_unsupported() {
    let server = Server::start("").await;
    let cases: [(&[u8], &[u8]); 4] = [
        (b"\x8C\x80\x98T\0\x8D\xA0\x01\x02", b"\x8C\x81\x98T\0\x8D\x90\x92\x88"),
        (b"\x8C\x83\x98T\0\x8D\xA1\x95\x81", b"\x8C\x81\x98T\0\x8D\x90\x92\x88"),
        (b"\x8C\xF0\x98T\0\x8D\x92", b"\x8C\x81\x98T\0\x8D\x92\x92\x88"),
        (b"\x8C\x86\x8D\x91", b"\x8C\x81\x980\0\x8D\x91\x92\x88"),
    ];
    for (request, start) in cases {
        let answer = server.phone(ALICE).post_bytes(request).await;
        assert!(answer.starts_with(start), "{answer:?}");
    }
}

#[tokio::test]
async fn a_subscribers_version_is_remembered_across_a_restart() {
    let mut server = Server::start("").await;
    Phone::new(&server.url, BOB, Version::V1_1).text(DAVE, []).await;
    server.kill();
    server.restart();
    server.phone(ALICE).text(BOB, [Header::Cc(CAROL.into())]).await;
    for (number, version) in [(BOB, Version::V1_1), (CAROL, Version::V1_2)] {
        let phone = server.phone(number);
        let notification = phone.notification().await;
        assert_eq!(
            (notification.version, phone.get(&notification).await.version),
            (Some(version), Some(version))
        );
    }
}

#[tokio::test]
async fn a_report_has_the_nearest_status_that_the_sender_knows() {
    let server = Server::start("").await;
    let cases = [
        (Version::V1_0, Status::Rejected, Status::Rejected),
        (Version::V1_1, Status::Unreachable, Status::Indeterminate),
    ];
    for (version, unreachable, unrecognised) in cases {
        let (alice, bob) = (Phone::new(&server.url, ALICE, version), server.phone(BOB));
        let id = alice.text(BOB, [Header::To("1337".into())]).await;
        assert_eq!(alice.expect_report(&id, "1337", unreachable).await.version, Some(version));
        bob.answer(&bob.notification().await, Status::Unrecognised).await;
        alice.expect_report(&id, BOB, unrecognised).await;
    }
}
