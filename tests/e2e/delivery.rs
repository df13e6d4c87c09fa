//! From the confirmation to the delivery report.

use mmsc_client::{Attachment, Draft, Reporting};
use mmsc_pdu::*;

use crate::support::*;

#[tokio::test]
async fn a_picture_arrives_and_is_reported() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let draft = Draft::new()
        .to(BOB)
        .subject("Café ☕")
        .text("Private words")
        .attach(Attachment::new("a.jpg", PICTURE));
    let id = alice.send(draft.with(Header::DeliveryReport(true))).await.unwrap().message_id;

    let notification = bob.notification().await;
    assert_eq!(notification.from(), Some(&Sender::Address(plmn(ALICE))));
    assert_eq!(notification.subject(), Some("Café ☕"));
    assert_eq!(notification.message_class(), Some(&MessageClass::Personal));
    assert_eq!(notification.expiry(), Some(after(7 * 86_400)));
    assert!(notification.message_size().unwrap().abs_diff(PICTURE.len() as u64) < 1000);

    let message = bob.get(&notification).await;
    assert_eq!((message.message_id(), message.subject()), (Some(&*id), Some("Café ☕")));
    assert_eq!(message.transaction_id, notification.transaction_id);
    assert_eq!(message.missing_fields().next(), None);
    assert_eq!(message.content.unwrap().leaves()[1].data().unwrap(), PICTURE);
    alice.expect_no_push().await;

    bob.answer(&notification, Status::Retrieved).await;
    let report = alice.expect_report(&id, BOB, Status::Retrieved).await;
    assert_eq!(report.transaction_id, None);

    server.logs("report sent").await;
    let log = server.log();
    for step in ["accepted", "notified", "fetched by", "ended as Retrieved", "report sent"] {
        assert!(log.lines().any(|line| line.contains(step) && line.contains(&id)), "{step}");
    }
    for secret in ["Café", "Private", &notification.transaction_id.unwrap().to_string()] {
        assert!(!log.contains(secret), "{secret}");
    }
}

#[tokio::test]
async fn everyone_sees_to_and_cc_and_nobody_sees_bcc() {
    let server = Server::start("").await;
    let draft = Draft::new().to("(202) 555-0102").to(BOB).cc("0012025550103").bcc(DAVE).bcc(BOB);
    server.phone(ALICE).send(draft).await.unwrap();
    for number in [BOB, CAROL, DAVE] {
        let phone = server.phone(number);
        let message = phone.receive().await;
        assert_eq!(message.to().collect::<Vec<_>>(), [plmn(BOB)]);
        assert_eq!(message.cc().collect::<Vec<_>>(), [plmn(CAROL)]);
        assert!(!contains(&message.encode(), DAVE));
        phone.expect_no_push().await;
    }
    server.phone(ALICE).expect_no_push().await;
    assert_eq!(server.database.count("bodies").await, 1);
}

#[tokio::test]
async fn a_hidden_sender_appears_nowhere_and_still_gets_the_report() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let id = alice
        .text(BOB, [Header::SenderVisibility(SenderVisibility::Hide), Header::Cc(plmn(ALICE))])
        .await;
    alice.notification().await;
    let notification = bob.notification().await;
    for pdu in [&notification, &bob.get(&notification).await] {
        assert_eq!((pdu.from(), pdu.sender_visibility()), (None, None));
        assert!(!contains(&pdu.encode(), &ALICE[2..]));
    }
    bob.answer(&notification, Status::Retrieved).await;
    alice.expect_report(&id, BOB, Status::Retrieved).await;
}

#[tokio::test]
async fn a_deferred_message_is_fetched_later_and_acknowledged() {
    let server = Server::start("delivery.report_deferred = true").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let id = alice.text(BOB, []).await;
    let notification = bob.notification().await;
    bob.answer(&notification, Status::Deferred).await;
    alice.expect_report(&id, BOB, Status::Deferred).await;

    // Some handsets acknowledge at the content location, and outside the operator's network.
    let location = notification.content_location().unwrap();
    let on_wifi = Phone::new(location, "", Version::V1_2);
    on_wifi.acknowledge(&on_wifi.get(&notification).await, Reporting::Allowed).await.unwrap();
    alice.expect_report(&id, BOB, Status::Retrieved).await;
}

#[tokio::test]
async fn a_rejected_message_is_reported_and_gone() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let id = alice.text(BOB, []).await;
    let notification = bob.notification().await;
    bob.answer(&notification, Status::Rejected).await;
    alice.expect_report(&id, BOB, Status::Rejected).await;
    assert!(!bob.can_get(&notification).await);
    assert!(server.database.holds_no_body().await);
}

#[tokio::test]
async fn racing_answers_make_one_report() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let id = alice.text(BOB, []).await;
    let notification = bob.notification().await;
    let message = bob.get(&notification).await;
    let respond = || bob.answer(&notification, Status::Retrieved);
    let acknowledge = async || bob.acknowledge(&message, Reporting::Allowed).await.unwrap();
    tokio::join!(respond(), acknowledge(), respond(), acknowledge());
    alice.expect_report(&id, BOB, Status::Retrieved).await;
    bob.answer(&notification, Status::Rejected).await;
    alice.expect_no_push().await;
}

#[tokio::test]
async fn no_report_goes_where_it_is_forbidden() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    alice.text(BOB, []).await;
    bob.respond(&bob.notification().await, Status::Retrieved, Reporting::Forbidden).await.unwrap();
    alice.expect_no_push().await;
}

#[tokio::test]
async fn a_fetch_alone_counts_after_the_grace_period() {
    let server = Server::start("delivery.grace = '300ms'").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let id = alice.text(BOB, []).await;
    let notification = bob.notification().await;
    bob.get(&notification).await;
    alice.expect_report(&id, BOB, Status::Retrieved).await;
    assert!(bob.can_get(&notification).await);
}

#[tokio::test]
async fn a_silent_handset_is_notified_again_with_the_same_bytes() {
    let server = Server::start("push.retry = ['1100ms', '100ms']").await;
    let bob = server.phone(BOB);
    server.phone(ALICE).text(BOB, []).await;
    let first = bob.push_bytes().await;
    // The version that it now shows must not change the notification either.
    Phone::new(&server.url, BOB, Version::V1_0).text(CAROL, []).await;
    assert_eq!(bob.push_bytes().await, first);
    assert_eq!(bob.push_bytes().await, first);
}

#[tokio::test]
async fn a_message_that_nobody_fetches_expires() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let id = alice.text(BOB, [Header::Expiry(after(1))]).await;
    alice.expect_report(&id, BOB, Status::Expired).await;
    bob.expect_no_push().await;
    assert!(server.database.holds_no_body().await);
}

#[tokio::test]
async fn a_message_waits_for_its_delivery_time() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    alice.text(BOB, [Header::DeliveryTime(after(3600))]).await;
    let soon = alice.text(BOB, [Header::DeliveryTime(after(1)), Header::Expiry(after(600))]).await;
    let notification = bob.notification().await;
    assert_eq!(notification.expiry(), Some(after(599)));
    let message = bob.get(&notification).await;
    assert_eq!((message.message_id(), message.delivery_time()), (Some(&*soon), None));
    bob.expect_no_push().await;
}

#[tokio::test]
async fn someone_else_can_neither_fetch_nor_answer() {
    let server = Server::start("").await;
    let (alice, bob, carol) = (server.phone(ALICE), server.phone(BOB), server.phone(CAROL));
    alice.text(BOB, []).await;
    let notification = bob.notification().await;
    assert!(!carol.can_get(&notification).await);
    carol.answer(&notification, Status::Rejected).await;
    alice.expect_no_push().await;
    assert!(bob.can_get(&notification).await);
}

#[tokio::test]
async fn a_missing_message_is_a_retrieval_that_a_handset_can_show() {
    let server = Server::start("").await;
    for path in ["nothing", "AAAAAAAAAAAAAAAAAAAAAAAA"] {
        let answer = server.phone(BOB).http(&format!("{}/{path}", server.url), None).await;
        let answer = Pdu::decode(answer).unwrap();
        assert_eq!(answer.retrieve_status(), Some(RetrieveStatus::PermanentMessageNotFound));
        assert_eq!(answer.missing_fields().next(), None);
        assert!(answer.content.unwrap().content_type.is(ContentType::MIXED));
    }
}

#[tokio::test]
async fn unroutable_recipients_are_reported_and_the_others_served() {
    let server = Server::start("routing.local_prefixes = ['+1202']").await;
    let alice = server.phone(ALICE);
    let id = alice.text(BOB, [Header::Cc(plmn("+447700900123"))]).await;
    alice.expect_report(&id, "+447700900123", Status::Unreachable).await;
    server.phone(BOB).receive().await;
    alice.expect_report(&id, BOB, Status::Retrieved).await;
}

#[tokio::test]
async fn a_long_subject_is_cut_to_two_short_messages_in_the_notification_alone() {
    let server = Server::start("").await;
    let bob = server.phone(BOB);
    let subject = "語".repeat(200);
    server.phone(ALICE).text(BOB, [Header::Subject(subject.clone())]).await;
    let bytes = bob.push_bytes().await;
    assert!((253..=256).contains(&push::wrap(0, &bytes).len()), "{}", bytes.len());
    let notification = Pdu::decode(bytes).unwrap();
    assert!(subject.starts_with(notification.subject().unwrap()));
    assert_eq!(bob.get(&notification).await.subject(), Some(&*subject));
}
