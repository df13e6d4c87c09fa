//! Adding, finding and editing subscribers, in the API and the console.

use futures_util::future::join_all;
use mmsc_pdu::Header;
use serde_json::json;

use super::{Console, hidden};
use crate::support::*;

#[tokio::test]
async fn every_field_of_the_csv_can_be_set_and_reset() {
    let server = Server::start("").await;
    let patch = async |number: &str, body| {
        server.api_with(&format!("PATCH subscribers/{number}"), body).await
    };
    let name = "Ж".repeat(150);
    let all = json!({"name": name, "ip_addresses": ["10.45.0.2"], "blocked_senders": ["+44770*"], "imsi": "001010000000001", "quota_messages": 5, "quota_bytes": 9000, "auto_store": true});
    patch(BOB, json!({"secret": "a-secret-of-bob"})).await;
    let saved = patch(BOB, all.clone()).await.json();
    all.as_object().unwrap().iter().for_each(|(field, value)| assert_eq!(&saved[field], value));
    assert_eq!(server.holder_of("10.45.0.2").await.as_deref(), Some(BOB));
    assert_eq!(
        server.api("GET subscribers?name=%D0%B6%D0%B6").await["subscribers"][0]["number"],
        BOB
    );
    assert_eq!(server.api("GET subscribers?name=nobody").await["subscribers"], json!([]));

    for (body, status, cause) in [
        (json!({"ip_addresses": ["10.45.0.2"]}), 409, BOB),
        (json!({"secret": "a-secret-of-bob"}), 409, BOB),
        (json!({"imsi": "001010000000001"}), 409, BOB),
        (json!({"ip_addresses": ["10.45.0"]}), 422, "an IP address"),
        (json!({"secret": "short"}), 422, "12 to 128"),
        (json!({"name": "a".repeat(201)}), 422, "200 characters"),
        (json!({"quota_bytes": -1}), 400, "expected u64"),
    ] {
        let answer = patch(CAROL, body.clone()).await;
        assert_eq!(
            (answer.status, answer.json()["field"].as_str()),
            (status, body.as_object().unwrap().keys().next().map(String::as_str))
        );
        says(&answer.text, cause);
    }
    says(&patch("07700900123", json!({})).await.text, "server.region");
    assert_eq!(server.database.count("profiles").await, 1);

    let reset = patch(
        BOB,
        json!({"secret": null, "imsi": null, "ip_addresses": [], "quota_messages": null}),
    )
    .await
    .json();
    assert_eq!([&reset["quota_messages"], &reset["quota_bytes"]], [1000, 9000]);
    assert_eq!(server.database.count("credentials").await, 0);
}

#[tokio::test]
async fn changes_that_race_all_count() {
    let server = Server::start("").await;
    let (fields, line) = (
        ["bar_sending", "bar_receiving", "no_mms", "manual_retrieval", "secret_number"],
        format!("PATCH subscribers/{BOB}"),
    );
    join_all(fields.map(|field| server.api_with(&line, json!({field: true})))).await;
    let saved = server.api(&format!("GET subscribers/{BOB}")).await;
    assert_eq!(fields.map(|field| &saved[field]), [true; 5]);
}

#[tokio::test]
async fn a_save_changes_only_what_was_edited_or_reports_the_conflict() {
    let server = Server::start("").await;
    let (console, page) = (Console::of(&server).await, format!("/subscribers/{BOB}"));
    let stored =
        async |field: &str| server.api(&format!("GET subscribers/{BOB}")).await[field].take();
    let added = console
        .post("/subscribers/new", &[("number", "202 555 0102"), ("name", "One"), ("no_mms", "on")])
        .await;
    says(&added.text, "has no effect, since this push.bearer cannot send");
    says(
        &console.post("/subscribers/new", &[("number", BOB), ("name", "Typed")]).await.text,
        "provisioned already",
    );
    let first = hidden(&added.text, "first");
    console.post(&page, &[("first", &first), ("bar_sending", "on"), ("no_mms", "on")]).await;
    says(
        &console.post(&page, &[("first", &first), ("name", "Two"), ("no_mms", "on")]).await.text,
        "The settings are saved",
    );
    assert_eq!((stored("bar_sending").await, stored("name").await), (json!(true), json!("Two")));

    let conflict =
        console.post(&page, &[("first", &first), ("name", "Three"), ("no_mms", "on")]).await;
    says(&conflict.text, "somebody has changed this to “Two” meanwhile");
    assert_eq!(
        (conflict.status, hidden(&conflict.text, "name"), stored("name").await),
        (409, "Three".into(), json!("Two"))
    );
    let wrong = console
        .post(
            &page,
            &[("first", &hidden(&conflict.text, "first")), ("name", "Three"), ("imsi", "x")],
        )
        .await;
    says(&wrong.text, "<span class=\"error\" role=\"alert\">Expected an IMSI");
    assert_eq!(hidden(&wrong.text, "name"), "Three");
    says(&console.get("/subscribers?q=tWo").await, BOB);

    says(
        &console.post(&format!("{page}/erase"), &[("confirm", BOB)]).await.text,
        "The number stays in other people’s MMBoxes",
    );
    says(
        &console.post(&page, &[("first", &first), ("name", "Back")]).await.text,
        "erased or removed meanwhile",
    );
    assert_eq!(stored("provisioned").await, false);
}

#[tokio::test]
async fn of_two_copies_of_one_message_the_chosen_one_is_deleted() {
    for (deleted, kept) in [("new", "sent"), ("sent", "new")] {
        let server = Server::start("mmbox.auto_store = true").await;
        server.phone(BOB).text(BOB, [Header::Store(true)]).await;
        let entries = async || {
            server.api(&format!("GET subscribers/{BOB}/mmbox")).await["entries"]
                .as_array()
                .unwrap()
                .clone()
        };
        let chosen = entries().await.into_iter().find(|entry| entry["state"] == deleted).unwrap();
        let (console, id) = (Console::of(&server).await, chosen["entry"].as_str().unwrap());
        says(&console.get(&format!("/subscribers/{BOB}")).await, id);
        console.post(&format!("/subscribers/{BOB}/mmbox"), &[("id", id)]).await;
        assert_eq!(Vec::from_iter(entries().await.iter().map(|entry| &entry["state"])), [kept]);
    }
}

#[tokio::test]
async fn a_stale_form_does_not_replace_a_secret_that_someone_else_has_set() {
    let server = Server::start("").await;
    let (console, page) = (Console::of(&server).await, format!("/subscribers/{BOB}"));
    let set = async |secret: &str| {
        server.api_with(&format!("PATCH subscribers/{BOB}"), json!({"secret": secret})).await
    };
    set("the-first-secret").await;
    let first = hidden(&console.get(&page).await, "first");
    set("the-second-secret").await;
    let conflict = console.post(&page, &[("first", &first), ("remove_secret", "on")]).await;
    says(&conflict.text, "somebody has changed the secret meanwhile");
    let first = hidden(&conflict.text, "first");
    let again = console.post(&page, &[("first", &first), ("remove_secret", "on")]).await;
    says(&again.text, "The settings are saved");
}
