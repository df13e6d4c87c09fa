//! A handset that shows itself after its notifications have run out is notified once more.

use mmsc_pdu::{Pdu, Status};

use crate::support::*;

/// Sends Bob a message, and takes both of its notifications without answering. It gives the first.
async fn ignored_message(server: &Server) -> Pdu {
    server.phone(ALICE).text(BOB, []).await;
    let notification = server.phone(BOB).notification().await;
    assert_eq!(server.phone(BOB).notification().await, notification);
    let is_recorded = async || server.database.count("deliveries WHERE unanswered = 1").await > 0;
    eventually("the notifications have run out", is_recorded).await;
    notification
}

#[tokio::test]
async fn a_post_has_each_ignored_message_notified_once_more_also_after_a_restart() {
    let mut server = Server::start("push.retry = ['1ms']").await;
    let notification = ignored_message(&server).await;
    server.kill();
    server.restart();
    let bob = server.phone(BOB);
    server.phone(CAROL).text(DAVE, []).await;
    bob.expect_no_push().await;
    bob.text(DAVE, []).await;
    assert_eq!(bob.notification().await.transaction_id, notification.transaction_id);
    bob.text(DAVE, [mmsc_pdu::Header::Subject("Again".into())]).await;
    bob.expect_no_push().await;
    assert_eq!(
        server
            .database
            .count(&format!("deliveries WHERE unanswered = 1 AND recipient = '{BOB}'"))
            .await,
        0
    );
}

#[tokio::test]
async fn a_view_and_the_download_of_another_message_count_as_requests() {
    let server = Server::start("push.retry = ['1ms']").await;
    let bob = server.phone(BOB);
    let first = ignored_message(&server).await;
    bob.mmbox().await;
    assert_eq!(bob.notification().await, first);

    let second = ignored_message(&server).await;
    bob.get(&first).await;
    assert_eq!(bob.notification().await, second);
}

#[tokio::test]
async fn a_late_download_of_the_message_itself_causes_no_notification() {
    let server = Server::start("push.retry = ['1ms']").await;
    let (bob, notification) = (server.phone(BOB), ignored_message(&server).await);
    bob.get(&notification).await;
    bob.answer(&notification, Status::Retrieved).await;
    bob.expect_no_push().await;
}
