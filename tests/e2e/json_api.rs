//! The JSON API and its webhooks.

use base64::prelude::*;
use hmac::{Hmac, KeyInit, Mac};
use mmsc_client::{Attachment, Draft};
use mmsc_pdu::ReadStatus;
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn a_message_is_sent_followed_reported_and_cancelled() {
    let (server, mut web) = Server::with_providers("", "protocol = 'json'").await;
    let media = json!([{"name": "a.jpg", "content_type": "image/jpeg", "data": BASE64_STANDARD.encode(PICTURE)}]);
    let request = json!({"from": "40404", "to": [BOB, CAROL], "subject": "Hi", "text": "Hello", "delivery_report": true, "read_report": true, "media": media});
    let (id, bob) = (server.submit_json(request).await, server.phone(BOB));
    let message = bob.receive().await;
    assert_eq!(message.to().collect::<Vec<_>>(), [plmn(BOB)]);
    assert_eq!(
        parts(&message)[1..],
        [("image/jpeg".into(), PICTURE.into()), ("text/plain".into(), "Hello".into())]
    );

    let report = web.next_request().await;
    let signed = format!(
        "{}.{}.{}",
        report.header("webhook-id"),
        report.header("webhook-timestamp"),
        report.text()
    );
    let mac =
        Hmac::<sha2::Sha256>::new_from_slice(b"hunter2").unwrap().chain_update(signed).finalize();
    assert_eq!(
        report.header("webhook-signature"),
        format!("v1,{}", BASE64_STANDARD.encode(mac.into_bytes()))
    );
    bob.report_read(&message, ReadStatus::Read).await.unwrap();
    for (report, kind, status) in [
        (report.json(), "delivery_report", "retrieved"),
        (web.next_request().await.json(), "read_report", "read"),
    ] {
        assert_eq!(
            ["type", "id", "recipient", "status"].map(|name| report[name].as_str().unwrap()),
            [kind, &id, BOB, status]
        );
    }

    let path = format!("/v1/messages/{id}");
    for method in ["GET", "DELETE"] {
        assert_eq!(
            server.call(("other", "theirs"), &format!("{method} {path}"), &[], "").await.status,
            404
        );
    }
    assert_eq!(server.call(NEWS, &format!("DELETE {path}"), &[], "").await.json()["cancelled"], 1);
    let expected = json!([{"address": BOB, "state": "retrieved", "read": true}, {"address": CAROL, "state": "cancelled", "read": false}]);
    assert_eq!(server.state_of(&id).await["recipients"], expected);
    server.phone(CAROL).expect_no_push().await;
}

#[tokio::test]
async fn a_form_upload_sends_a_picture_to_a_group() {
    let (server, _web) = Server::with_providers("", "").await;
    let field = |name: &str| format!("--b\r\nContent-Disposition: form-data; name={name}\r\n\r\n");
    let start = format!(
        "{}{BOB}, {CAROL}\r\n{}true\r\n{}",
        field("to"),
        field("group"),
        field("\"media\"; filename=\"a.jpg\"")
    );
    let body = [start.as_bytes(), PICTURE, b"\r\n--b--\r\n"].concat();
    assert_eq!(
        server
            .call(
                NEWS,
                "POST /v1/messages",
                &[("Content-Type", "multipart/form-data; boundary=b")],
                body
            )
            .await
            .status,
        202
    );
    let message = server.phone(CAROL).receive().await;
    assert_eq!(
        (message.to().count(), &parts(&message)[1]),
        (2, &("image/jpeg".into(), PICTURE.into()))
    );
}

#[tokio::test]
async fn a_file_without_a_type_gets_the_one_that_handsets_know() {
    let (server, _web) = Server::with_providers("", "").await;
    let media = ["a.AMR", "a.mid", "a.pdf"].map(|name| json!({"name": name, "data": "AAAA"}));
    server.submit_json(json!({"to": BOB, "media": media})).await;
    let types: Vec<_> =
        parts(&server.phone(BOB).receive().await).into_iter().map(|part| part.0).collect();
    assert_eq!(types[1..], ["audio/amr", "audio/midi", "application/pdf"]);
}

#[tokio::test]
async fn an_idempotency_key_gives_the_first_answer_to_the_same_request_alone() {
    let (server, _web) = Server::with_providers("", "").await;
    let post = async |who, text| {
        server
            .call(
                who,
                "POST /v1/messages",
                &[("Idempotency-Key", "k")],
                json!({"to": BOB, "text": text}).to_string(),
            )
            .await
    };
    let first = post(NEWS, "a").await;
    assert_eq!((&first.text, post(NEWS, "b").await.status), (&post(NEWS, "a").await.text, 422));
    assert_ne!(first.text, post(("other", "theirs"), "a").await.text);
    assert_eq!(server.database.count("messages").await, 2);
}

#[tokio::test]
async fn a_problem_names_its_field() {
    let (server, _web) = Server::with_providers("mm7.request_size = '1KiB'", "").await;
    for (member, value, status, detail) in [
        ("to", json!([1]), 400, "to: expected a list of strings"),
        ("to", json!([]), 400, "to: the message has no recipient"),
        ("to", json!(["1337"]), 422, "to: cannot send to"),
        ("from", json!("50505"), 403, "from: 50505 is not one of your short codes"),
        ("expiry", json!("later"), 400, "expiry: expected a date"),
        ("subject", json!({}), 400, "subject: expected a single value"),
        (
            "media",
            json!([{"name": "a.jpg", "data": "?"}]),
            400,
            "media: item 0: data is not Base64",
        ),
        ("text", json!(""), 400, "text: a message needs"),
        ("txet", json!("a"), 400, "there is no field \"txet\""),
        ("text", json!("a".repeat(2000)), 413, "the request is larger than 1024 bytes"),
    ] {
        let mut request = json!({"to": [BOB], "text": "Hi"});
        request[member] = value;
        let answer = server.post_json(request).await;
        assert_eq!(
            (answer.status, answer.headers["content-type"].as_bytes()),
            (status, &b"application/problem+json"[..]),
            "{}",
            answer.text
        );
        says(answer.json()["detail"].as_str().unwrap(), detail);
        assert_eq!(
            answer.json()["field"].as_str(),
            detail.split_once(": ").map(|(field, _)| field)
        );
    }
    assert_eq!(server.call(("news", "guess"), "GET /v1/messages/a", &[], "").await.status, 401);
    assert_eq!(
        server.call(("", ""), "GET /v1/openapi.json", &[], "").await.json()["openapi"],
        "3.1.0"
    );
}

#[tokio::test]
async fn a_handsets_message_is_a_webhook() {
    let (server, mut web) = Server::with_providers("", "protocol = 'json'").await;
    let draft =
        Draft::new().to("40404").text("Grüße").attach(Attachment::new("sunset.jpg", PICTURE));
    let id = server.phone(BOB).send(draft).await.unwrap().message_id;
    let message = web.next_request().await.json();
    assert_eq!(
        ["type", "id", "from", "short_code", "text"].map(|name| message[name].as_str().unwrap()),
        ["message", &id, BOB, "40404", "Grüße"]
    );
    assert_eq!(
        message["media"],
        json!([{"name": "sunset.jpg", "content_type": "image/jpeg", "data": BASE64_STANDARD.encode(PICTURE)}])
    );
}

#[tokio::test]
async fn the_description_matches_what_is_read_and_written() {
    let (server, mut web) = Server::with_providers("", "protocol = 'json'").await;
    let document = server.call(("", ""), "GET /v1/openapi.json", &[], "").await.json();
    let schemas = &document["components"]["schemas"];

    // The server accepts each described keyword, and validates each field that is not free text.
    for (name, schema) in schemas["Submission"]["properties"].as_object().unwrap() {
        let post =
            async |value| server.post_json(json!({"to": CAROL, "text": "Hi", name: value})).await;
        for keyword in schema["enum"].as_array().into_iter().flatten() {
            let answer = post(keyword.clone()).await;
            assert_ne!(answer.status, 400, "{}", answer.text);
        }
        let is_scalar = schema["type"] == "boolean" || schema["type"] == "integer";
        if is_scalar || schema["enum"].is_array() || schema["format"].is_string() {
            assert_eq!(post(json!("?")).await.json()["field"], **name);
        }
    }

    // Each body has these members in this order, and its schema agrees.
    let check = |body: &serde_json::Value, schema: &serde_json::Value, expected: &str| {
        let members: Vec<_> = body.as_object().unwrap().keys().map(String::as_str).collect();
        assert_eq!(members.join(" "), expected);
        assert!(members.iter().all(|name| schema["properties"][name].is_object()), "{schema}");
        let required = schema["required"].as_array().unwrap();
        assert!(required.iter().all(|name| members.contains(&name.as_str().unwrap())), "{schema}");
    };
    let response = |path: &str, method: &str, status: &str| {
        &document["paths"][path][method]["responses"][status]["content"]["application/json"]["schema"]
    };
    let problem = server.post_json(json!({"to": BOB})).await.json();
    check(&problem, &schemas["Problem"], "title status detail code field");
    let request = json!({"to": [BOB, CAROL], "text": "Hi", "delivery_report": true});
    let accepted = server.post_json(request).await.json();
    check(&accepted, response("/v1/messages", "post", "202"), "id");
    let id = accepted["id"].as_str().unwrap();
    let state = server.state_of(id).await;
    check(&state, &schemas["State"], "id from accepted_at expires_at complete recipients next");
    let recipient = &schemas["State"]["properties"]["recipients"]["items"];
    check(&state["recipients"][0], recipient, "address state read");

    let bob = server.phone(BOB);
    bob.receive().await;
    check(&web.next_request().await.json(), &schemas["Report"], "type id recipient status date");
    let cancelled = server.call(NEWS, &format!("DELETE /v1/messages/{id}"), &[], "").await.json();
    check(&cancelled, response("/v1/messages/{id}", "delete", "200"), "id cancelled");
    bob.send(Draft::new().to("40404").attach(Attachment::new("a.jpg", PICTURE))).await.unwrap();
    let message = web.next_request().await.json();
    check(&message, &schemas["Message"], "type id from short_code to cc date priority text media");
    check(&message["media"][0], &schemas["Medium"], "name content_type data");
}
