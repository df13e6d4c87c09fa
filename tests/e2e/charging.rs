//! Charging records, and the authorisation of submissions.

use std::path::PathBuf;

use mmsc_client::Draft;
use mmsc_pdu::{Header, ReplyCharging, Status};
use serde_json::{Value, json};

use crate::mm7::{TO_BOB, with_text};
use crate::support::*;

const RECORDS: &str = "charging.folder = 'cdr'\ncharging.rotate = '50ms'";

/// The files that a collector would take.
pub(crate) fn files(server: &Server) -> Vec<PathBuf> {
    let entries =
        std::fs::read_dir(server.database.folder().join("cdr")).unwrap().map(Result::unwrap);
    entries
        .filter(|entry| !entry.file_name().to_str().unwrap().starts_with('.'))
        .map(|entry| entry.path())
        .collect()
}

async fn exported(server: &Server) -> String {
    let text = exported_after_crashes(server).await;
    eventually("no renamed file has a row", async || {
        server.database.count("charge_files WHERE counts = 1").await == 0
    })
    .await;
    text
}

/// A kill just after a file's renaming leaves its row.
pub(crate) async fn exported_after_crashes(server: &Server) -> String {
    let is_provisional =
        |file: std::fs::DirEntry| file.path().extension() == Some("partial".as_ref());
    let folder = || std::fs::read_dir(server.database.folder().join("cdr")).into_iter().flatten();
    let is_done = async || {
        server.database.count("charges").await == 0 && !folder().flatten().any(is_provisional)
    };
    eventually("all is exported", is_done).await;
    files(server).iter().map(|file| std::fs::read_to_string(file).unwrap()).collect()
}

#[tokio::test]
async fn each_chargeable_event_has_one_record() {
    let (server, _web) = Server::with_providers(RECORDS, "").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let offer = Draft::new()
        .to(BOB)
        .to("1337")
        .text("Hi")
        .with(Header::ReplyCharging(ReplyCharging::Requested));
    let request = alice.compose(offer.with(Header::Store(true))).encode();
    let first = alice.submit(&request).await;
    alice.submit(&request).await;
    let notification = bob.notification().await;
    bob.get(&notification).await;
    for _ in 0..2 {
        bob.answer(&notification, Status::Retrieved).await;
    }
    bob.forward(notification.content_location().unwrap(), [to(CAROL)]).await.unwrap();
    bob.text(ALICE, [Header::ReplyChargingId(first.clone())]).await;
    server
        .submit_json(
            json!({"to": DAVE, "text": "a", "service_code": "gold", "charged_party": "recipient"}),
        )
        .await;
    server.with_token("POST /api/v1/messages", r#"{"to": "2025550102"}"#).await;

    let records: Vec<Value> =
        exported(&server).await.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let fields =
        ["event", "from", "to", "interface", "charged_party", "reply_charging", "service_code"];
    let summary = |record: &Value| {
        fields.map(|name| record[name].as_str().unwrap_or("-")).join(" ").replace("+120255501", "")
    };
    let mut found: Vec<_> = records.iter().map(summary).collect();
    found.sort();
    let expected = [
        "forward 02 03 mm1 sender - -",
        "retrieval 01 02 mm1 sender offered -",
        "storing 01 01 mm1 owner offered -",
        "submission 01 02 mm1 sender offered -",
        "submission 02 01 mm1 recipient reply -",
        "submission 40404 04 mm7 recipient - gold",
    ];
    assert_eq!(found, expected);
    let retrieval = records.iter().find(|record| record["event"] == "retrieval").unwrap();
    assert_eq!(
        (&retrieval["message_id"], retrieval["size"].as_u64()),
        (&json!(first), notification.message_size())
    );
}

#[tokio::test]
async fn csv_has_a_heading_and_no_formula() {
    let (server, _web) =
        Server::with_providers(&format!("{RECORDS}\ncharging.format = 'csv'"), "").await;
    server.submit_json(json!({"to": BOB, "text": "a", "service_code": "=1+1,\"a\";@b"})).await;
    let csv = exported(&server).await;
    assert!(
        csv.starts_with(
            "id,time,event,message_id,to,link,from,size,interface,partner,service_code,"
        ),
        "{csv}"
    );
    says(&csv, ",+12025550102,push,40404,");
    says(&csv, r#",mm7,news,"'=1+1,""a"";'@b",sender,"#);
}

#[tokio::test]
async fn a_file_that_a_crash_left_counts_only_if_its_records_are_gone() {
    let mut server = Server::start("charging.folder = 'cdr'").await;
    server.phone(ALICE).text(BOB, []).await;
    server.kill();
    for name in ["early", "committed"] {
        std::fs::write(
            server.database.folder().join(format!("cdr/.mmsc-{name}.jsonl.partial")),
            format!("{name}\n"),
        )
        .unwrap();
    }
    server.database.query("INSERT INTO charge_files VALUES ('mmsc-committed.jsonl', 1)").await;
    server.restart();
    let text = exported(&server).await;
    assert_eq!(
        ["early", "committed", "submission"].map(|word| text.matches(word).count()),
        [0, 1, 1]
    );
    assert_eq!(std::fs::read_dir(server.database.folder().join("cdr")).unwrap().count(), 2);

    server.phone(ALICE).text(BOB, []).await;
    server.terminate();
    server.exit_status().await;
    assert_eq!(files(&server).len(), 3, "a server exports as it stops");
}

#[tokio::test]
async fn a_refusal_of_the_operators_system_has_its_status_on_each_interface() {
    let (mut billing, mut far) = (Web::start().await, MailServer::start("").await);
    let peer = format!(
        "[[peer]]\nname = 'far'\ndomain = 'far.example'\nurl = 'smtp://{}'\nallow = ['127.0.0.1']",
        far.address
    );
    let config =
        format!("charging.authorise_url = '{}'\nsmtp.listen = '127.0.0.1:0'\n{peer}", billing.url);
    let (server, _web) = Server::with_providers(&config, "").await;
    let request = text_request(b"");
    let id = server.phone(ALICE).submit(&request).await;
    let question = billing.next_request().await.json();
    assert_eq!(
        [&question["from"], &question["to"], &question["message_id"]],
        [&json!(ALICE), &json!([BOB]), &json!(id)]
    );

    for (status, mm1, smtp, mm7, http) in [
        (402, 0xEB, "550 5.7.1", 4007, 402),
        (403, 0xE1, "550 5.7.1", 3002, 403),
        (500, 0xC0, "451", 4006, 503),
    ] {
        billing.answer_with(status, r#"{"reason": "dial\r\n100"}"#);
        assert_eq!(server.phone(ALICE).submit(&request).await, id, "a retry is not asked about");
        let (octet, text) = server.phone(CAROL).refusal(&request).await;
        assert_eq!((octet, text.ends_with("dial  100")), (mm1, status != 500));
        Smtp::greeted(&server)
            .await
            .send("<a@b.example>", &["<+12025550102@localhost>"], "\nHi", smtp)
            .await;
        assert_eq!(
            server.mm7(&with_content(&soap(LATEST, "SubmitReq", TO_BOB), "\r\nHi")).await.code(),
            mm7
        );
        assert_eq!(server.post_json(json!({"to": BOB, "text": "a"})).await.status, http);
        let mm4 = "X-Mms-Message-Type: MM4_forward.REQ\nX-Mms-Transaction-ID: 1\nX-Mms-Message-ID: 1\n\
                   X-Mms-Ack-Request: Yes\nFrom: +447700900123/TYPE=PLMN@far.example\n\nHi";
        let reply = if status == 500 { "451" } else { "250" };
        Smtp::greeted(&server)
            .await
            .send("<a@far.example>", &["<+12025550102@localhost>"], mm4, reply)
            .await;
        if status != 500 {
            let answer = soon(far.mails.recv()).await.unwrap().entity();
            assert_eq!(
                answer.headers.get("X-Mms-Request-Status-Code"),
                Some("Error-service-denied")
            );
        }
    }
    assert_eq!(server.database.count("messages").await, 1);
}

#[tokio::test]
async fn the_operator_chooses_what_silence_means() {
    let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    for (choice, status) in [("defer", 0xC0), ("accept", 0x80), ("refuse", 0xE1)] {
        let url = format!("http://{}", silent.local_addr().unwrap());
        let config = format!(
            "charging = {{ authorise_url = '{url}', authorise_timeout = '50ms', on_timeout = '{choice}' }}"
        );
        let server = Server::start(&config).await;
        let answer =
            mmsc_pdu::Pdu::decode(server.phone(ALICE).post_bytes(&text_request(b"")).await)
                .unwrap();
        assert_eq!(answer.response_status().unwrap().octet(), status, "{choice}");
    }
}

#[tokio::test]
async fn new_content_is_authorised_and_recorded_and_a_damaged_row_holds_nothing_up() {
    let mut billing = Web::start().await;
    let config = format!("{RECORDS}\ncharging.authorise_url = '{}'", billing.url);
    let (server, _web) = Server::with_providers(&config, "").await;
    server.database.query("INSERT INTO charges VALUES ('0', 'nonsense')").await;
    let id = server.submit_json(json!({"to": BOB, "text": "a"})).await;
    billing.next_request().await;
    let replace =
        with_text("ReplaceReq", &format!("<MessageID>{id}</MessageID>"), &"b".repeat(900));
    assert_eq!(server.mm7(&replace).await.code(), 1000);
    let question = billing.next_request().await.json();
    assert!(question["event"] == "replacement" && question["size"].as_u64() > Some(900));
    billing.answer_with(402, "");
    assert_eq!(server.mm7(&replace).await.code(), 4007);

    eventually("the rest is exported", async || server.database.count("charges").await == 1).await;
    server.database.query("DELETE FROM charges").await;
    let records = exported(&server).await;
    assert_eq!(records.matches("replacement").count(), 1);
    says(&records, &format!("\"size\":{}", question["size"]));
}
