//! The admin API and the metrics.

use mmsc_client::{Attachment, Draft};
use mmsc_pdu::{Header, Status};
use serde_json::{Value, json};

use crate::support::*;

fn column(list: &Value, name: &str) -> Vec<String> {
    list.as_array().unwrap().iter().map(|item| item[name].as_str().unwrap().into()).collect()
}

async fn ids(server: &Server, query: &str) -> Vec<String> {
    column(&server.api(&format!("GET messages?{query}")).await["messages"], "id")
}

#[tokio::test]
async fn a_message_is_found_by_any_party_its_id_its_state_and_its_time() {
    let server = Server::start("smtp.listen = '127.0.0.1:0'").await;
    let first = server.phone(ALICE).text(BOB, []).await;
    server.phone(BOB).receive().await;
    let second = server.phone(BOB).text(CAROL, []).await;
    server
        .mail("<zoe@mail.example>", &["<+12025550104@localhost>"], "Message-ID: <x@y>\n\nHi")
        .await;
    let all = server.api("GET messages").await;
    let third = all["messages"][0]["id"].as_str().unwrap();
    let time = all["messages"][1]["received_at"].as_str().unwrap();
    for (query, expected) in [
        ("address=%2B12025550102", vec![&*second, &first]),
        ("address=+12025550101", vec![&first]),
        ("address=(202)%20555-0103", vec![&second]),
        ("address=zoe@mail.example", vec![third]),
        ("address=2025550102&state=retrieved", vec![&first]),
        ("state=QUEUED", vec![third, &second]),
        (&format!("id={first}"), vec![&first]),
        (&format!("id={first}&address=2025550103"), vec![]),
        ("id=%3Cx@y%3E", vec![third]),
        (&format!("since={time}"), vec![third, &second]),
        (&format!("until={time}&since=2020-01-01"), vec![&first]),
        ("address=%00%27;--", vec![]),
    ] {
        assert_eq!(ids(&server, query).await, expected, "{query}");
    }
    let page = server.api("GET messages?limit=2").await;
    let rest = server
        .api(&format!("GET messages?limit=2&cursor={}", page["next"].as_str().unwrap()))
        .await;
    assert_eq!((column(&rest["messages"], "id"), &rest["next"]), (vec![first], &Value::Null));
    for (query, cause) in [
        ("state=lost", "one of scheduled"),
        ("since=noon", "since: expected"),
        ("limit=0", "1 to 500"),
    ] {
        let answer = server.with_token(&format!("GET /api/v1/messages?{query}"), "").await;
        assert_eq!(answer.status, 400);
        says(&answer.text, cause);
    }
}

#[tokio::test]
async fn the_timeline_tells_each_step_and_the_reason_for_each_wait() {
    let (mut sendsms, wire) = (Sendsms::start().await, Wire::start().await);
    let server =
        Server::start(&format!("push = {{ bearer = 'kannel', url = 'http://{}/' }}", wire.address))
            .await;
    let id = server.phone(ALICE).text(BOB, []).await;
    let waits = async |words: &str| {
        eventually(words, async || {
            server.recipient_of(&id).await["reason"].to_string().contains(words)
        })
        .await
    };
    waits("the link push is down: cannot reach Kannel").await;
    eventually("the queue is counted", async || {
        server.api("GET links").await["links"][0]["queued"] == 1
    })
    .await;
    assert_eq!(server.api("GET links").await["links"][0]["state"], "down");
    has_lines(
        &server.metrics().await,
        "mmsc_link_up{link=\"push\"} 0\nmmsc_queue_depth{link=\"push\"} 1",
    );

    wire.lead_to(Some(&format!("http://{}", sendsms.address)));
    let notification = soon(sendsms.requests.recv()).await.unwrap().pdu();
    waits("the handset has not asked for it; it is notified again at").await;
    assert_eq!(server.api(&format!("POST messages/{id}/notify")).await, json!({"recipients": 1}));
    assert_eq!(soon(sendsms.requests.recv()).await.unwrap().pdu(), notification);
    get_as(notification.content_location().unwrap(), &[("User-Agent", "Nokia6300")]).await;
    waits("has not acknowledged").await;
    server.phone(BOB).answer(&notification, Status::Retrieved).await;
    let events = async || column(&server.recipient_of(&id).await["timeline"], "event");
    eventually("the report is sent", async || events().await.last().unwrap() == "report_sent")
        .await;
    let (mut events, recipient) = (events().await.into_iter(), server.recipient_of(&id).await);
    for step in [
        "accepted",
        "notification_failed",
        "notified",
        "nudged",
        "fetched",
        "answered",
        "ended",
        "report_queued",
    ] {
        assert!(events.any(|event| event == step), "{step} in {recipient}");
    }
    says(&recipient.to_string(), "Nokia6300");
    assert_eq!((&recipient["state"], &recipient["reason"]), (&json!("retrieved"), &Value::Null));
    assert!(!recipient.to_string().contains(&notification.transaction_id.unwrap().to_string()));
    has_lines(
        &server.metrics().await,
        r#"mmsc_link_up{link="push"} 1
           mmsc_submissions_total{interface="mm1",outcome="accepted"} 1
           mmsc_submissions_total{interface="mm7",outcome="refused"} 0
           mmsc_deliveries_total{interface="mm1",outcome="retrieved"} 1
           mmsc_submission_seconds_count{interface="mm1"} 1
           mmsc_dispatch_seconds_count{interface="mm1"} 1
           mmsc_delivery_seconds_count{interface="mm1"} 1"#,
    );
}

#[tokio::test]
async fn a_sender_is_told_of_what_the_operator_cancels() {
    let server = Server::start("mmbox.auto_store = true").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let id = alice.text(BOB, [to(CAROL)]).await;
    let notification = bob.notification().await;
    let cancel = format!("POST messages/{id}/cancel?recipient=2025550102");
    assert_eq!(
        [server.api(&cancel).await, server.api(&cancel).await],
        [1, 0].map(|count| json!({"recipients": count}))
    );
    alice.expect_report(&id, BOB, Status::Rejected).await;
    assert!(!bob.can_get(&notification).await);
    assert_eq!(server.recipient_of(&id).await["reason"], "cancelled by the operator");
    server.phone(CAROL).receive().await;
}

#[tokio::test]
async fn each_interfaces_refusals_are_found_once_with_their_cause() {
    let peer = "[[peer]]\nname = 'far'\ndomain = 'far.example'\nurl = 'smtp://127.0.0.1:1'\nallow = ['127.0.0.1']";
    let config = format!(
        "smtp.listen = '127.0.0.1:0'\nlimits.message_size = '20kB'\n{peer}\nmessage_size = '100B'"
    );
    let (server, _web) = Server::with_providers(&config, "").await;
    refused(server.phone(ALICE).send(Draft::new().to("1337").text("a")).await);
    refused(
        server
            .phone(ALICE)
            .send(Draft::new().to(BOB).attach(Attachment::new("a", noise(30_000))))
            .await,
    );
    server.phone("").refusal(&text_request(b"")).await;
    let mut smtp = Smtp::greeted(&server).await;
    smtp.send(
        "<zoe@mail.example>",
        &["<+12025550102@localhost>"],
        "Sensitivity: private\n\nHi",
        "554",
    )
    .await;
    let mm4 = "X-Mms-Message-Type: MM4_forward.REQ\nX-Mms-Transaction-ID: 1\nX-Mms-Message-ID: 1\nFrom: +447700900123/TYPE=PLMN@far.example";
    smtp.send(
        "<a@far.example>",
        &["<+12025550103@localhost>"],
        format!("{mm4}\n\n{}", "a".repeat(200)),
        "554",
    )
    .await;
    smtp.ask("MAIL FROM:<zoe@mail.example>", "250").await;
    smtp.ask("RCPT TO:<nobody@localhost>", "550").await;
    server.post_json(json!({"to": "1337", "text": "a"})).await;
    server.post_json(json!({"to": BOB, "text": "a", "priority": "soon"})).await;

    let all = server.api("GET refusals").await["refusals"].take();
    let expected = [
        ("handset", "no service has this short code"),
        ("handset", "larger than the limit"),
        ("handset", "has not identified the sender"),
        ("mail", "Sensitivity"),
        ("peer far", "larger than 100 bytes"),
        ("mail", "550 5.1.1"),
        ("provider news", "short code"),
        ("provider news", "priority: "),
    ];
    let found: Vec<_> = column(&all, "via").into_iter().zip(column(&all, "cause")).collect();
    assert_eq!(found.len(), expected.len(), "{found:?}");
    for (via, words) in expected {
        assert!(
            found.iter().any(|found| found.0 == via && found.1.contains(words)),
            "{words} in {found:?}"
        );
    }
    for (address, count) in [
        ("2025550101", 2),
        ("2025550102", 3),
        ("1337", 2),
        ("%2B447700900123", 1),
        ("2025550104", 0),
    ] {
        let found = server.api(&format!("GET refusals?address={address}")).await;
        assert_eq!(found["refusals"].as_array().unwrap().len(), count, "{address}");
    }
}

#[tokio::test]
async fn one_call_erases_a_subscriber_and_leaves_the_others_their_copies() {
    let server = Server::start("").await;
    server.provision(&format!("number,name,ip_address\n{BOB},Bob,10.0.0.2")).await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let large = Draft::new().to(DAVE).attach(Attachment::new("a", noise(200_000)));
    bob.send(large.with(Header::Store(true)).with(Header::DeliveryReport(true))).await.unwrap();
    refused(bob.send(Draft::new().to("1337").text("a")).await);
    let (single, group) = (alice.text(BOB, []).await, alice.text(BOB, [to(CAROL)]).await);
    assert_eq!(
        server.api(&format!("GET subscribers/{BOB}/mmbox")).await["entries"][0]["state"],
        "sent"
    );

    assert_eq!(
        server.api(&format!("DELETE subscribers/{BOB}")).await,
        json!({"deliveries": 3, "mmbox_entries": 1})
    );
    assert_eq!(
        (ids(&server, "address=2025550102").await, ids(&server, "").await),
        (vec![], vec![group])
    );
    assert_eq!(server.with_token(&format!("GET /api/v1/messages/{single}"), "").await.status, 404);
    for table in ["profiles", "credentials", "mmbox_entries", "mmboxes", "refusals"] {
        assert_eq!(server.database.count(table).await, 0, "{table}");
    }
    eventually("the body goes", async || server.database.packed_bytes() == 0).await;
    assert_eq!(server.database.count("bodies").await, 1);
    alice.expect_report(&single, BOB, Status::Rejected).await;
    server.phone(CAROL).receive().await;
    server.phone(DAVE).expect_no_push().await;
    bob.expect_no_push().await;
}

#[tokio::test]
async fn subscribers_are_changed_and_listed_and_their_mmboxes_emptied() {
    let server = Server::start("").await;
    server.provision(&format!("number,ip_address\n{ALICE},10.0.0.1\n{BOB},")).await;
    let id = server.phone(ALICE).text(BOB, [Header::Store(true)]).await;
    let changed = server
        .with_token(&format!("PATCH /api/v1/subscribers/{ALICE}"), r#"{"bar_sending": true}"#)
        .await
        .json();
    assert_eq!(changed["ip_addresses"], json!(["10.0.0.1"]));
    says(&refused(server.phone(ALICE).send(Draft::new().to(BOB).text("a")).await).1, "barred");
    let page = server.api("GET subscribers?limit=1").await;
    let rest =
        server.api(&format!("GET subscribers?cursor={}", page["next"].as_str().unwrap())).await;
    assert_eq!([page, rest].map(|page| column(&page["subscribers"], "number")), [[ALICE], [BOB]]);
    let remove = format!("DELETE /api/v1/subscribers/{ALICE}/mmbox/{id}");
    assert_eq!(
        [server.with_token(&remove, "").await.status, server.with_token(&remove, "").await.status],
        [204, 404]
    );
}

#[tokio::test]
async fn content_is_shown_only_if_that_is_turned_on_and_each_viewing_is_logged() {
    let test = json!({"to": BOB, "subject": "Private", "text": "Words"}).to_string();
    let closed = Server::start("").await;
    let open =
        Server::start("admin.show_content = true\nlog = { level = 'error', format = 'json' }")
            .await;
    for (server, status) in [(&closed, 403), (&open, 200)] {
        let id = server.with_token("POST /api/v1/messages", &test).await.json()["id"]
            .as_str()
            .unwrap()
            .to_owned();
        assert!(!server.api(&format!("GET messages/{id}")).await.to_string().contains("Private"));
        for (path, content) in [("content", "Private"), ("content/0", "Words")] {
            let answer = server.with_token(&format!("GET /api/v1/messages/{id}/{path}"), "").await;
            assert_eq!((answer.status, answer.text.contains(content)), (status, status == 200));
        }
    }
    eventually("both are logged", async || open.log().matches("views content").count() >= 2).await;
    let lines: Vec<Value> =
        open.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let views = lines.iter().filter(|line| {
        line["message"] == "the operator views content" && line["by"] == "127.0.0.1"
    });
    assert_eq!(views.count(), 2);
}

#[tokio::test]
async fn the_token_is_made_once_and_kept_private() {
    let mut server = Server::start("").await;
    let token = server.token();
    server.kill();
    server.restart();
    assert_eq!((token.len(), server.token()), (40, token.clone()));
    let file = server.database.folder().join("mmsc-data/admin-token").metadata().unwrap();
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&file) & 0o777, 0o600);
    assert!(!server.log().contains(&token));
    let given = Server::start("admin.token = 'chosen'").await;
    assert_eq!(
        given.ask_admin("GET /metrics", &[("Authorization", "bearer chosen")], "").await.status,
        200
    );
}
