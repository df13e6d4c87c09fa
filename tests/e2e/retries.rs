//! Which repeated requests get their first answer, and which are new messages.

use mmsc_pdu::{FlagAction, Header, MessageType, MmState, Pdu, Version};
use serde_json::json;

use crate::mm7::{TO_BOB, with_text};
use crate::support::*;

/// The field Date, with a time in 2027.
const DATE: &[u8] = b"\x85\x04\x6B\x49\xD2\x00";

/// Makes every confirmation so many seconds older.
async fn age_confirmations(server: &Server, seconds: u64) {
    server.database.query(&format!("UPDATE receipts SET at = at - {seconds}000")).await;
}

/// The number of messages that one request makes if it is repeated at once, after 61 seconds, and
/// after another day.
async fn messages_made_by(server: &Server, request: impl AsyncFn()) -> [i64; 3] {
    let before = server.database.count("messages").await;
    request().await;
    let mut made = [0; 3];
    for (count, seconds) in made.iter_mut().zip([0, 61, 86_400]) {
        age_confirmations(server, seconds).await;
        request().await;
        *count = server.database.count("messages").await - before;
    }
    made
}

#[tokio::test]
async fn a_phone_that_sends_no_date_and_reuses_its_ids_loses_no_message() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let undated = text_request(b"");
    let first = alice.submit(&undated).await;
    assert_eq!(alice.submit(&undated).await, first);
    age_confirmations(&server, 61).await;
    let second = alice.submit(&undated).await;
    assert_eq!(alice.submit(&undated).await, second, "the new message has retries of its own");
    for id in [first, second] {
        assert_eq!(bob.receive().await.message_id(), Some(&*id));
    }
    bob.expect_no_push().await;
}

#[tokio::test]
async fn only_a_request_with_a_date_or_a_unique_id_is_a_retry_for_the_whole_window() {
    const UNDATED: [i64; 3] = [1, 2, 3];
    const UNIQUE: [i64; 3] = [1, 1, 2];
    let (server, _web) = Server::with_providers("smtp.listen = '127.0.0.1:0'", "").await;
    let alice = server.phone(ALICE);
    for (date, expected) in [(DATE, UNIQUE), (b"", UNDATED), (b"\x85\x01\x00", UNDATED)] {
        let submit = async || _ = alice.submit(&text_request(date)).await;
        assert_eq!(messages_made_by(&server, submit).await, expected, "MM1, {date:?}");
    }

    for (date, expected) in [("Date: Fri, 1 Jan 2027 10:00:00 +0000\n", UNIQUE), ("", UNDATED)] {
        let text = format!("Message-ID: <1@camera.example>\n{date}\nThe door is open.\n");
        let to = format!("<{BOB}@localhost>");
        let mail = async || server.mail("<door@camera.example>", &[&to], &text).await;
        assert_eq!(messages_made_by(&server, mail).await, expected, "mail, {date:?}");
    }

    let stamp = "<TimeStamp>2027-01-01T10:00:00Z</TimeStamp>";
    for (id, stamp, expected) in
        [("1", "", UNDATED), ("1", stamp, UNIQUE), ("8d0f3c5e9b7a41d2", "", UNIQUE)]
    {
        let request = with_text("SubmitReq", &format!("{TO_BOB}{stamp}"), "The door is open.");
        let request = request.replace(&element(&request, "m:TransactionID"), id);
        let submit = async || assert_eq!(server.mm7(&request).await.code(), 1000);
        assert_eq!(messages_made_by(&server, submit).await, expected, "MM7, {id} {stamp}");
    }

    let headers = [("Content-Type", "application/json"), ("Idempotency-Key", "1")];
    let body = json!({"to": BOB, "text": "Hi"}).to_string();
    let post = async || {
        assert_eq!(server.call(NEWS, "POST /v1/messages", &headers, &*body).await.status, 202);
    };
    assert_eq!(messages_made_by(&server, post).await, UNIQUE, "JSON");
}

#[tokio::test]
async fn the_retry_window_is_a_setting_and_zero_turns_it_off() {
    let server = Server::start("limits.retry_window = '30s'").await;
    let alice = server.phone(ALICE);
    let submit = async || _ = alice.submit(&text_request(DATE)).await;
    assert_eq!(messages_made_by(&server, submit).await, [1, 2, 3]);
    server.reload("limits.retry_window = '0s'").await;
    assert_eq!(messages_made_by(&server, submit).await, [2, 3, 4]);
}

#[tokio::test]
async fn a_change_in_the_mmbox_that_is_repeated_later_takes_effect_again() {
    let server = Server::start("").await;
    let bob = server.phone(BOB);
    server.phone(ALICE).text(BOB, []).await;
    let location = bob.location().await;
    let store = |state| {
        let request = Pdu::new(MessageType::MboxStoreReq, Version::V1_2).with_transaction_id("0");
        let change = [Header::MmState(state), flag(FlagAction::Add, "x")];
        request.with(Header::ContentLocation(location.clone())).with_all(change).encode()
    };
    for state in [MmState::Retrieved, MmState::New, MmState::Retrieved] {
        bob.post_bytes(&store(state)).await;
        assert_eq!(bob.mmbox().await[0].mm_states().next(), Some(state));
        age_confirmations(&server, 61).await;
    }
}

#[tokio::test]
async fn the_authoriser_gets_a_new_id_for_a_new_message_with_the_same_bytes() {
    let mut web = Web::start().await;
    let server = Server::start(&format!("charging.authorise_url = '{}'", web.url)).await;
    let mut ids = Vec::new();
    for _ in 0..2 {
        server.phone(ALICE).submit(&text_request(b"")).await;
        ids.push(web.next_request().await.json()["id"].take());
        age_confirmations(&server, 61).await;
    }
    assert!(ids[0].is_string() && ids[0] != ids[1], "{ids:?}");
}
