//! One message to very many.

use mmsc_pdu::Status;
use serde_json::json;

use crate::mm7::{TO_BOB, with_text};
use crate::support::*;

const COUNT: usize = 1100;

fn numbers() -> Vec<String> {
    (0..COUNT).map(|index| format!("+1303{index:06}0")).collect()
}

async fn is_complete(server: &Server, id: &str) -> bool {
    server.state_of(id).await["complete"] == true
}

#[tokio::test]
async fn a_campaign_outlives_a_crash_shares_one_body_and_shows_nobody_another() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("\u{FEFF}{}\r\n\r\n{BOB}\r\n", numbers().join("\r\n"))).unwrap();
    let list = format!(
        "[[vasp.list]]\nname = 'Readers'\nmembers = ['{BOB}', '1337']\nfile = {:?}",
        file.path()
    );
    let (mut server, _web) = Server::with_providers("", &list).await;
    let answer = server.mm7(&with_text("SubmitReq", &TO_BOB.replace(BOB, "readers"), "News")).await;
    server.kill();
    server.restart();
    let id = element(&answer.text, "MessageID");
    assert_eq!(answer.code(), 1100);
    eventually("all have a delivery", async || is_complete(&server, &id).await).await;
    assert_eq!(
        (server.database.count("deliveries").await, server.database.count("bodies").await),
        (COUNT as i64 + 2, 1)
    );
    assert_eq!(server.database.query("SELECT holders FROM bodies").await, Some(COUNT as i64 + 1));
    assert_eq!(server.phone(BOB).receive().await.to().collect::<Vec<_>>(), [plmn(BOB)]);

    let next = server.state_of(&id).await["next"].as_str().unwrap().to_owned();
    assert_eq!(server.state_of(&format!("{id}?after=%2B1202")).await["field"], "after");
    let rest = server.state_of(&format!("{id}?after={next}")).await;
    assert_eq!(
        (rest["recipients"].as_array().unwrap().len(), &rest["next"]),
        (COUNT + 2 - 1000, &json!(null))
    );
}

#[tokio::test]
async fn a_personal_message_goes_before_a_campaign_even_if_that_is_urgent() {
    let (mut server, _web) = Server::with_providers("", "").await;
    let id = server.submit_json(json!({"to": numbers(), "text": "Now", "priority": "high"})).await;
    eventually("all are queued", async || is_complete(&server, &id).await).await;
    server.phone(ALICE).text(BOB, [mmsc_pdu::Header::Priority(mmsc_pdu::Priority::Low)]).await;
    server.kill();
    let mut kannel = Sendsms::start().await;
    std::fs::write(
        server.database.folder().join("mmsc.toml"),
        kannel.config() + "push.connections = 1",
    )
    .unwrap();
    server.restart();
    assert_eq!(kannel.next_accepted().await.to, BOB);
}

#[tokio::test]
async fn a_campaign_can_be_replaced_and_cancelled_while_it_is_being_expanded() {
    let (server, _web) = Server::with_providers("", "").await;
    let id = server.submit_json(json!({"to": numbers(), "text": "Old"})).await;
    assert_eq!(
        server
            .mm7(&with_text("ReplaceReq", &format!("<MessageID>{id}</MessageID>"), "New"))
            .await
            .code(),
        1000
    );
    let last = server.phone(&numbers()[COUNT - 1]);
    let notification = last.notification().await;
    assert_eq!(parts(&last.get(&notification).await)[0].1, b"New");
    last.answer(&notification, Status::Rejected).await;

    let fresh = server.submit_json(json!({"to": numbers(), "text": "Oops"})).await;
    for (id, count) in [(fresh, COUNT), (id, COUNT - 1)] {
        assert_eq!(
            server.call(NEWS, &format!("DELETE /v1/messages/{id}"), &[], "").await.json()["cancelled"],
            count
        );
    }
    assert!(server.database.holds_no_body().await && server.database.count("outbox").await == 0);
}
