//! One notification, however long the phone is off: validity, SMS receipts and transaction mode.

use mmsc_pdu::Header;

use crate::smpp::{ENQUIRE_LINK, terse_server};
use crate::support::*;

/// What OsmoMSC gives as the ID of every message.
const NO_ID: &[u8] = b"msg_id_not_implemented\0";

const QUICK_RETRY: &str = "push.retry = ['10ms']\n";

/// Lets the timers run until well after any retry was due, by waiting for a later message's expiry.
async fn outlast_retries(server: &Server, bind: &mut Bind) {
    let id = server.phone(ALICE).text(DAVE, [Header::Expiry(after(2))]).await;
    assert_eq!(bind.take().await.to(), DAVE);
    let report = bind.take().await;
    assert_eq!(SmppPdu::join(&[report]).message_id(), Some(&*id));
}

#[tokio::test]
async fn a_phone_is_notified_again_only_after_the_smsc_has_delivered_every_segment() {
    let smsc = Smsc::start().await;
    let mut server = terse_server(smsc.config() + QUICK_RETRY).await;
    let mut bind = smsc.bound().await;
    server.phone(ALICE).text(BOB, [Header::Subject("long ".repeat(10))]).await;
    for id in [b"11\0", b"12\0"] {
        let submit = bind.submit().await;
        bind.answer(&submit, 0, id).await;
    }
    server.logs("notified").await;
    server.kill();
    server.restart();
    let mut bind = smsc.bound().await;
    for text in
        ["id:11 stat:DELIVRD", "id:11 stat:DELIVRD", "id:12 stat:ENROUTE", "id:99 stat:DELIVRD"]
    {
        bind.receipt(BOB, text, b"").await;
    }
    server.logs("an SMS receipt matches no push peer=12025550102 detail=its ID is 99").await;
    outlast_retries(&server, &mut bind).await;

    bind.receipt(BOB, "id:12 stat:DELIVRD\0", b"\x04\x27\x00\x09").await;
    assert_eq!(bind.take().await.to(), BOB);
}

#[tokio::test]
async fn receipts_without_usable_ids_are_matched_by_number_in_order() {
    const SAME_END: &str = "+12135550102";
    let smsc = Smsc::start().await;
    let server = terse_server(smsc.config() + QUICK_RETRY).await;
    let (mut bind, mut sent) = (smsc.bound().await, Vec::new());
    for number in [SAME_END, BOB, BOB] {
        let id = server.phone(ALICE).text(number, []).await;
        let submit = bind.submit().await;
        bind.answer(&submit, 0, NO_ID).await;
        sent.push((id, submit));
    }
    bind.receipt(BOB, "id:00000008 stat:EXPIRED", b"").await;
    outlast_retries(&server, &mut bind).await;
    for ((id, submit), state) in sent[1..].iter().zip(["DELIVRD", "DELIVERED"]) {
        bind.receipt(BOB, &format!("id:00000007 sub:000 stat:{state} err:000 text:"), b"").await;
        server.logs(&format!("the SMSC reports {state} message_id={id}")).await;
        assert_eq!(bind.take().await.user_data(), submit.user_data());
    }
    assert_eq!(
        server.with_token(&format!("DELETE /api/v1/subscribers/{SAME_END}"), "").await.status,
        200
    );
    let kept = format!("SELECT count(*) FROM short_messages WHERE id LIKE '%{SAME_END}'");
    assert_eq!(server.database.query(&kept).await, Some(0), "an erased number is kept");
}

#[tokio::test]
async fn a_receipt_that_is_lost_or_that_overtakes_its_answer_does_not_end_the_retries() {
    let smsc = Smsc::start().await;
    let server = terse_server(smsc.config() + QUICK_RETRY).await;
    let mut bind = smsc.bound().await;
    server.phone(ALICE).text(BOB, []).await;
    let submit = bind.submit().await;
    bind.receipt(BOB, "id:5 stat:DELIVRD", b"").await;
    bind.answer(&submit, 0, b"5\0").await;
    assert_eq!(bind.take().await.user_data(), submit.user_data());

    let of_a_deleted_delivery =
        format!("('550103 ?0 {CAROL}', '{}', 4000000000000)", "a".repeat(24));
    server
        .database
        .query(&format!("INSERT INTO short_messages VALUES {of_a_deleted_delivery}"))
        .await;
    server.phone(ALICE).text(CAROL, []).await;
    let submit = bind.submit().await;
    bind.answer(&submit, 0, NO_ID).await;
    bind.receipt(CAROL, "id:00000007 stat:DELIVRD", b"").await;
    assert_eq!(bind.take().await.user_data(), submit.user_data());
}

#[tokio::test]
async fn the_validity_ends_with_the_message_and_a_shorter_one_frees_the_next_notification() {
    let smsc = Smsc::start().await;
    let server = terse_server(smsc.config()).await;
    let mut bind = smsc.bound().await;
    server.phone(ALICE).text(BOB, [Header::Expiry(after(3600))]).await;
    let validity = bind.take().await.validity();
    assert!(("000000005900000R"..="000000010000000R").contains(&&*validity), "{validity}");

    let keys = "push.smpp.validity = '1s'\npush.smpp.receipts = false";
    let server = terse_server(smsc.config() + QUICK_RETRY + keys).await;
    let mut bind = smsc.bound().await;
    server.phone(ALICE).text(BOB, []).await;
    let first = bind.take().await;
    assert_eq!((first.validity(), bind.take().await.body), ("000000000001000R".into(), first.body));
}

#[tokio::test]
async fn an_smsc_that_refuses_a_weeks_validity_gets_none() {
    let smsc = Smsc::start().await;
    let server = terse_server(smsc.config()).await;
    let mut bind = smsc.bound().await;
    server.phone(ALICE).text(BOB, []).await;
    let refused = bind.submit().await;
    bind.answer(&refused, 0x62, b"").await;
    assert_eq!(bind.take().await.validity(), "");
    server.logs("set push.smpp.validity").await;
    server.phone(ALICE).text(CAROL, []).await;
    assert_eq!(bind.take().await.validity(), "");
}

#[tokio::test]
async fn in_transaction_mode_a_silent_phone_keeps_neither_the_window_nor_gets_a_second_copy() {
    let smsc = Smsc::start().await;
    let keys = "[push.smpp]\nmessaging_mode = 'transaction'\nwindow = 1\ntimeout = '3s'";
    let server = terse_server(smsc.config() + keys).await;
    let mut bind = smsc.bound().await;
    let id = server.phone(ALICE).text(BOB, []).await;
    let paging = bind.submit().await;
    assert!(contains(&paging.body, "12025550102\0\x42"), "esm_class");
    server.phone(ALICE).text(CAROL, []).await;
    let enquiry = bind.read().await;
    assert_eq!(enquiry.id, ENQUIRE_LINK);
    bind.answer(&enquiry, 0, b"").await;
    assert_eq!(bind.take().await.to(), CAROL);

    bind.answer(&paging, 0, NO_ID).await;
    server.logs(&format!("notified message_id={id}")).await;
    assert_eq!(bind.ask(ENQUIRE_LINK, b"").await, (0x8000_0015, 0), "no second submit comes");
    assert!(!server.log().contains("the link is down"));

    server.phone(ALICE).text(DAVE, []).await;
    server.logs("lost the SMSC").await;
}
