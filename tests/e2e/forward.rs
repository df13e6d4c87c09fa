//! Forwarding without retrieval.

use mmsc_client::{Attachment, Draft};
use mmsc_pdu::*;

use crate::support::*;

fn history(message: &Pdu) -> Vec<String> {
    message.previously_sent_by().map(ToString::to_string).collect()
}

#[tokio::test]
async fn a_forward_is_a_new_message_with_the_old_body_and_its_history() {
    let server = Server::start("").await;
    let [alice, bob, carol, dave] = [ALICE, BOB, CAROL, DAVE].map(|number| server.phone(number));
    let date = |seconds: u64| Date::from_unix_seconds(1_700_000_000 + seconds);
    let draft = Draft::new().to(BOB).subject("Sunset").attach(Attachment::new("a.jpg", PICTURE));
    let draft = draft.with(Header::DeliveryReport(true)).with(Header::Date(date(0)));
    let first = alice.send(draft.with(Header::Priority(Priority::High))).await.unwrap().message_id;

    let wishes = [
        to(CAROL),
        Header::Date(date(1)),
        Header::DeliveryReport(true),
        Header::Expiry(after(3600)),
    ];
    let second = bob.forward(&bob.location().await, wishes).await.unwrap().message_id;
    assert_ne!(first, second);
    alice.expect_report(&first, BOB, Status::Forwarded).await;

    let notification = carol.notification().await;
    assert_eq!(notification.from(), Some(&Sender::Address(plmn(BOB))));
    assert_eq!(
        (notification.subject(), notification.expiry()),
        (Some("Sunset"), Some(after(3600)))
    );
    let wishes = [to(DAVE), Header::ReadReport(true)];
    let third =
        carol.forward(notification.content_location().unwrap(), wishes).await.unwrap().message_id;
    bob.expect_report(&second, CAROL, Status::Forwarded).await;

    let message = dave.receive().await;
    assert_eq!(
        (message.message_id(), message.from()),
        (Some(&*third), Some(&Sender::Address(plmn(CAROL))))
    );
    assert_eq!(history(&message), [format!("0, {}", plmn(ALICE)), format!("1, {}", plmn(BOB))]);
    let dates: Vec<_> =
        message.previously_sent_dates().map(|date| (date.number, date.value)).collect();
    assert_eq!(dates, [(0, date(0)), (1, date(1))]);
    assert_eq!(message.to().collect::<Vec<_>>(), [plmn(DAVE)]);
    assert_eq!(
        (message.priority(), message.delivery_report(), message.read_report()),
        (Some(Priority::High), Some(false), Some(true))
    );
    assert_eq!(message.content.unwrap().leaves()[1].data().unwrap(), PICTURE);
    assert_eq!(server.database.count("bodies").await, 1);
    alice.expect_no_push().await;
}

#[tokio::test]
async fn the_request_and_its_confirmation_have_the_bytes_of_the_standard_and_a_retry_the_same() {
    let server = Server::start("").await;
    let (bob, carol) = (server.phone(BOB), server.phone(CAROL));
    server.phone(ALICE).text(BOB, []).await;
    let notification = bob.notification().await;
    let location = notification.content_location().unwrap().as_bytes();
    let request =
        [b"\x8C\x89\x98F1\0\x8D\x92\x89\x01\x81\x97+12025550103/TYPE=PLMN\0\x83", location, b"\0"]
            .concat();
    let confirmation = bob.post_bytes(&request).await;
    let message = carol.receive().await;
    let id = message.message_id().unwrap().as_bytes();
    assert_eq!(confirmation, [b"\x8C\x8A\x98F1\0\x8D\x92\x92\x80\x8B", id, b"\0"].concat());

    bob.answer(&notification, Status::Rejected).await;
    assert_eq!(bob.post_bytes(&request).await, confirmation);
    carol.expect_no_push().await;
}

#[tokio::test]
async fn a_hidden_originator_stays_hidden_and_an_offer_to_pay_stays_behind() {
    let server = Server::start("").await;
    let [alice, bob, carol] = [ALICE, BOB, CAROL].map(|number| server.phone(number));
    let id = alice.text(BOB, [Header::SenderVisibility(SenderVisibility::Hide)]).await;
    let hide = Header::SenderVisibility(SenderVisibility::Hide);
    bob.forward(&bob.location().await, [to(CAROL), hide]).await.unwrap();
    let message = carol.receive().await;
    assert!(!contains(&message.encode(), &ALICE[1..]));
    assert_eq!((message.from(), history(&message).len()), (Some(&Sender::Address(plmn(BOB))), 0));
    alice.expect_report(&id, BOB, Status::Forwarded).await;

    alice.text(BOB, [Header::ReplyCharging(ReplyCharging::Requested)]).await;
    let id = bob.forward(&bob.location().await, [to(CAROL)]).await.unwrap().message_id;
    let message = carol.receive().await;
    assert_eq!((message.reply_charging(), message.reply_charging_deadline()), (None, None));
    let reply = carol.send(Draft::new().to(BOB).with(Header::ReplyChargingId(id))).await;
    assert_eq!(refused(reply).0, 0xE6);
}

#[tokio::test]
async fn the_report_is_as_the_forwarder_allows_and_as_the_originators_version_can_say() {
    let server = Server::start("").await;
    let (alice, bob) = (Phone::new(&server.url, ALICE, Version::V1_0), server.phone(BOB));
    alice.text(BOB, []).await;
    bob.forward(&bob.location().await, [to(CAROL), Header::ReportAllowed(false)]).await.unwrap();
    alice.expect_no_push().await;

    let id = alice.text(BOB, []).await;
    let location = bob.location().await;
    for recipient in [CAROL, DAVE] {
        bob.forward(&location, [to(recipient)]).await.unwrap();
    }
    alice.expect_report(&id, BOB, Status::Retrieved).await;
    alice.expect_no_push().await;
}

#[tokio::test]
async fn a_forward_waits_for_its_own_time_and_outlives_the_original() {
    let server = Server::start("").await;
    let (bob, carol) = (server.phone(BOB), server.phone(CAROL));
    server.phone(ALICE).text(BOB, []).await;
    let notification = bob.notification().await;
    let location = notification.content_location().unwrap();
    bob.forward(location, [to(DAVE), Header::DeliveryTime(after(3600))]).await.unwrap();
    bob.forward(location, [to(CAROL), Header::DeliveryTime(after(1))]).await.unwrap();
    bob.answer(&notification, Status::Rejected).await;
    assert_eq!(carol.receive().await.content.unwrap().leaves()[1].data().unwrap(), "Hello");
    server.phone(DAVE).expect_no_push().await;
}

#[tokio::test]
async fn what_may_not_be_forwarded_is_refused_and_changes_nothing() {
    let server = Server::start("").await;
    let [alice, bob, carol] = [ALICE, BOB, CAROL].map(|number| server.phone(number));
    alice.text(BOB, []).await;
    let location = bob.location().await;
    let missing =
        refused(carol.forward(&format!("{}/{}", server.url, "A".repeat(24)), [to(DAVE)]).await);
    assert_eq!(missing.0, 0xE4);
    assert_eq!(refused(carol.forward(&location, [to(DAVE)]).await), missing);
    assert_eq!(refused(carol.forward("nonsense", [to(DAVE)]).await), missing);
    assert_eq!(refused(server.phone("").forward(&location, [to(DAVE)]).await).0, 0xE1);
    assert_eq!(refused(bob.forward(&location, []).await).0, 0xE2);
    assert_eq!(refused(bob.forward(&location, [to("1337")]).await).0, 0xE3);
    alice.expect_no_push().await;

    let locked = Attachment::new("a", "x")
        .with_content_type(ContentType::new("application/vnd.oma.drm.message"));
    for draft in [Draft::new().with(Header::DrmContent(true)), Draft::new().attach(locked)] {
        alice.send(draft.to(BOB)).await.unwrap();
        let (status, text) = refused(bob.forward(&bob.location().await, [to(DAVE)]).await);
        assert!(status == 0xE1 && text.contains("DRM"), "{text}");
    }
    server.phone(DAVE).expect_no_push().await;

    let server = Server::start("services.forwarding = false").await;
    let bob = server.phone(BOB);
    server.phone(ALICE).text(BOB, []).await;
    for location in [bob.location().await, location] {
        assert_eq!(refused(bob.forward(&location, [to(DAVE)]).await).0, 0xE1);
    }
}

#[tokio::test]
async fn a_forward_is_stored_on_request_and_can_be_forwarded_from_the_mmbox() {
    let server = Server::start("").await;
    let (bob, dave) = (server.phone(BOB), server.phone(DAVE));
    server.phone(ALICE).text(BOB, []).await;
    let notification = bob.notification().await;
    let sent = bob
        .forward(notification.content_location().unwrap(), [to(CAROL), Header::Store(true)])
        .await
        .unwrap();
    let stored = sent.stored().unwrap().unwrap();
    bob.answer(&notification, Status::Rejected).await;
    let state = async || bob.mmbox().await.iter().flat_map(Pdu::mm_states).collect::<Vec<_>>();
    assert_eq!(state().await, [MmState::Forwarded]);

    let again =
        bob.forward(&stored, [to(DAVE), Header::Store(true), Header::MmState(MmState::Sent)]).await;
    assert_eq!(again.unwrap().stored().unwrap().unwrap(), stored);
    assert_eq!(state().await, [MmState::Sent]);
    assert_eq!(
        history(&dave.receive().await),
        [format!("0, {}", plmn(ALICE)), format!("1, {}", plmn(BOB))]
    );
}
