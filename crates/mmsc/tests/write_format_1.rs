//! Writes a store of format 1 into the folder `MMSC_TEST_OUT`. It works only with the crates of
//! release 42375ea, and `MMSC_TEST_BINARY` must name that release's binary.
#![cfg(test)]
#![allow(dead_code, unused_imports)]

#[path = "../../../tests/e2e/support/mod.rs"]
mod support;

use std::process::Command;
use std::time::Duration;

use mmsc_client::{Attachment, Draft, Reporting};
use mmsc_core as model;
use mmsc_pdu::{FlagAction, Header, MmState, Pdu, ReadStatus, Status, Version};
use serde_json::{Value, from_value, json};
use sha2::{Digest, Sha256};
use support::*;

const START: i64 = 3_786_912_000_000;
const CLOSED_PORT: &str = "127.0.0.1:1";

fn variable(name: &str) -> String {
    std::env::var(name).unwrap()
}

fn digest(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

struct Writer {
    server: Server,
    cases: Value,
}

impl Writer {
    fn phone(&self, case: &str) -> Phone {
        let version = if case == "from_provider" { Version::V1_1 } else { Version::V1_2 };
        Phone::new(&self.server.url, self.cases[case]["to"].as_str().unwrap(), version)
    }

    fn id(&self, case: &str) -> String {
        self.cases[case]["id"].as_str().unwrap().into()
    }

    async fn send(&mut self, case: &str, to: &str, size: usize, headers: &[Header]) -> Vec<u8> {
        let data: Vec<_> =
            [case.as_bytes(), &noise(251)].concat().into_iter().cycle().take(size).collect();
        let draft =
            Draft::new().to(to).subject(case).attach(Attachment::new("a.bin", data.clone()));
        let draft = headers.iter().cloned().fold(draft, Draft::with);
        let alice = self.server.phone(ALICE);
        let request = alice.compose(draft.with(Header::DeliveryReport(case != "bounce")));
        let content = digest(&request.content.as_ref().unwrap().encode().into_bytes());
        let id = alice.submit(&request.encode()).await;
        self.cases[case] = json!({"id": id, "to": to, "part": digest(&data), "content": content});
        request.encode().to_vec()
    }

    async fn submit(&mut self, case: &str, to: &[String], elements: &str) {
        let numbers: String = to.iter().map(|to| format!("<Number>{to}</Number>")).collect();
        let elements = format!("<Recipients><Bcc>{numbers}</Bcc></Recipients>{elements}");
        let answer = self.mm7("SubmitReq", &elements, case).await;
        let id = element(&answer.text, "MessageID");
        self.cases[case] = json!({"id": id, "to": to[0], "part": digest(case.as_bytes())});
    }

    async fn mm7(&self, operation: &str, elements: &str, text: &str) -> Answer {
        let envelope = soap(LATEST, operation, &format!("{elements}<Content href='cid:content'/>"));
        self.server.mm7(&with_content(&envelope, &format!("\r\n{text}"))).await
    }

    async fn notify(&mut self, case: &str) -> Pdu {
        let bytes = self.phone(case).push_bytes().await;
        self.cases[case]["notification"] = hex::encode(&bytes).into();
        Pdu::decode(bytes).unwrap()
    }

    fn location(&self, pdu: &Pdu) -> String {
        pdu.content_location().unwrap().replace("http://mms.test", &self.server.url)
    }

    async fn fetch(&mut self, case: &str) -> (Pdu, Pdu) {
        let notification = self.notify(case).await;
        let message = self.phone(case).fetch(&self.location(&notification)).await.unwrap();
        (notification, message)
    }

    async fn read(&mut self, case: &str) {
        let (notification, message) = self.fetch(case).await;
        self.phone(case).answer(&notification, Status::Retrieved).await;
        self.phone(case).report_read(&message, ReadStatus::Read).await.unwrap();
        self.cases[case]["id"] = message.message_id().unwrap().into();
    }

    async fn respond(&self, request: &Mail, status: &str) {
        let id = request.header("X-Mms-Transaction-ID");
        let text = format!(
            "X-Mms-Message-Type: MM4_forward.RES\nX-Mms-Transaction-ID: {id}\n\
             X-Mms-Message-ID: \"any\"\nX-Mms-Request-Status-Code: {status}"
        );
        self.server.mail("<system-user@far.example>", &["<system-user@localhost>"], text).await;
    }

    async fn wait_for(&self, rows: &str) {
        eventually(rows, async || self.server.database.count(rows).await > 0).await;
    }

    /// Makes the database refuse these deliveries, which stops the server between two steps.
    async fn refuse_deliveries(&self, condition: &str) {
        let database = &self.server.database;
        if database.url.starts_with("sqlite") {
            for event in ["INSERT", "UPDATE"] {
                let trigger = format!(
                    "CREATE TRIGGER refuse_{event} BEFORE {event} ON deliveries WHEN {condition} \
                     BEGIN SELECT RAISE(ABORT, 'refused'); END"
                );
                database.query(&trigger).await;
            }
        } else {
            let function = "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql \
                AS 'BEGIN RAISE check_violation; END'";
            database.query(function).await;
            let trigger = format!(
                "CREATE TRIGGER refuse BEFORE INSERT OR UPDATE ON deliveries FOR EACH ROW \
                 WHEN ({condition}) EXECUTE FUNCTION refuse()"
            );
            database.query(&trigger).await;
        }
    }

    async fn allow_deliveries(&self) {
        let database = &self.server.database;
        if database.url.starts_with("sqlite") {
            database.query("DROP TRIGGER refuse_INSERT").await;
            database.query("DROP TRIGGER refuse_UPDATE").await;
        } else {
            database.query("DROP FUNCTION refuse CASCADE").await;
        }
    }
}

fn number(last: u8) -> String {
    format!("+120255501{last}")
}

#[tokio::test]
#[ignore = "needs libfaketime and the binary of release 42375ea"]
async fn write() {
    let (mut far, news, lookup) =
        (MailServer::start("8BITMIME").await, Web::start().await, Web::start().await);
    let mut sendsms = Sendsms::start().await;
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    news.answer_with(503, "");
    lookup.answer_with(204, "");
    let config = include_str!("../../../tests/releases/format-1/mmsc.toml")
        .replace("{relay}", CLOSED_PORT)
        .replace("{near}", CLOSED_PORT)
        .replace("{far}", &far.address)
        .replace("{news}", &news.url)
        .replace("{lookup}", &lookup.url)
        .replace("{shop}", &format!("http://{}", silent.local_addr().unwrap()))
        .replace("{rotate}", "1h");
    let mut database = Database::create().await;
    let is_sqlite = database.url.starts_with("sqlite");
    let preload = format!("LD_PRELOAD={}", variable("MMSC_TEST_LIBFAKETIME"));
    database.wrapper = [
        "env",
        &preload,
        "TZ=UTC",
        "FAKETIME=@2090-01-01 00:00:00",
        "FAKETIME_DONT_FAKE_MONOTONIC=1",
    ]
    .map(Into::into)
    .into();
    let mut w = Writer {
        server: Server::start_on(database, &(sendsms.config() + &config)),
        cases: json!({}),
    };
    w.server
        .provision(
            "number,name,bar_sending,bar_receiving,blocked_senders,quota_messages,quota_bytes,\
             auto_store,manual_retrieval,secret_number,no_mms,ip_address,secret\n\
             +12025550190,Gate camera,yes,yes,+12025550199,5,1MiB,no,yes,yes,yes,10.45.0.9,\n\
             +12025550118,,,,,,,,,,yes,,\n\
             +12025550132,,,,,,,,,,yes,,\n\
             +12025550119,,,,,,,yes,yes,,,10.45.0.3,secret-of-format-1\n",
        )
        .await;

    // Links are sent only by a bearer that has texts. One text goes out, and one stays queued.
    w.send("linked", &number(32), 40, &[]).await;
    let text = String::from_utf8(sendsms.next_accepted().await.text).unwrap();
    w.cases["linked"]["link"] = text.rsplit(' ').next().unwrap().into();
    w.wait_for("deliveries WHERE stage = 'notified'").await;
    sendsms.answer_with(503);
    w.send("invited", &number(18), 40, &[]).await;
    w.wait_for("outbox WHERE failures > 0").await;
    w.server.kill();

    // The poll bearer leaves each push in the outbox until its handset asks.
    std::fs::write(w.server.database.folder().join("mmsc.toml"), config).unwrap();
    w.server.database.wrapper[3] = "FAKETIME=@2090-01-01 00:00:20".into();
    w.server.restart();

    // These messages wait for a handset.
    let request = w.send("queued", &number(10), 40, &[]).await;
    w.cases["queued"]["request"] = hex::encode(request).into();
    w.send("large", &number(11), if is_sqlite { 9_000 } else { 103_000 }, &[]).await;
    w.send("scheduled", &number(12), 5_000, &[Header::DeliveryTime(after(3600))]).await;
    w.send("scheduled_for_days", &number(13), 40, &[Header::DeliveryTime(after(3 * 86_400))]).await;
    w.send("notified", &number(14), 40, &[]).await;
    w.notify("notified").await;
    w.send("deferred", &number(15), 5_000, &[]).await;
    let notification = w.notify("deferred").await;
    w.phone("deferred").answer(&notification, Status::Deferred).await;
    w.send("fetched", &number(16), 40, &[]).await;
    w.fetch("fetched").await;
    w.send("expiring", &number(17), 40, &[Header::Expiry(after(3600))]).await;
    w.send("auto_stored", &number(19), 40, &[]).await;
    w.wait_for("mmbox_entries").await;

    // These leave reports for a handset, and a forwarded message that shares its body.
    w.send("read", &number(20), 40, &[Header::ReadReport(true), Header::ApplicId("app".into())])
        .await;
    w.read("read").await;
    w.send("forwarded", &number(21), 40, &[]).await;
    let notification = w.notify("forwarded").await;
    let sent = w.phone("forwarded").forward(&w.location(&notification), [to(&number(22))]).await;
    let first = w.cases["forwarded"].clone();
    w.cases["forward"] = json!({"id": sent.unwrap().message_id, "to": number(22), "part": first["part"], "content": first["content"]});

    // These wait for other systems.
    w.send("mail", "box@mail.example", 5_000, &[]).await;
    w.send("peer", "+16135550123", 40, &[]).await;
    w.send("provider", "40404", 40, &[]).await;
    w.send("unanswered", "+447700900123", 40, &[]).await;
    w.cases["unanswered"]["transaction"] = far.next().await.header("X-Mms-Transaction-ID").into();
    w.send("relayed", "+447700900124", 40, &[]).await;
    w.respond(&far.next().await, "Ok").await;
    let report = format!(
        "X-Mms-Message-Type: MM4_delivery_report.REQ\nX-Mms-Transaction-ID: \"R1\"\n\
         X-Mms-Message-ID: \"{}\"\nFrom: +447700900124/TYPE=PLMN\nTo: {ALICE}/TYPE=PLMN\n\
         X-Mms-MM-Status-Code: Indeterminate",
        w.id("relayed")
    );
    w.server
        .mail("<system-user@far.example>", &["<+12025550101/TYPE=PLMN@localhost>"], report)
        .await;
    w.send("bounce", "+447700900125", 40, &[]).await;
    w.respond(&far.next().await, "Error-content-not-accepted").await;

    // These came from other systems, and their reports and answers wait to go back.
    let mail = "From: box@mail.example\nTo: +12025550123@localhost\nMessage-ID: <1@mail.example>\n\
        Disposition-Notification-To: box@mail.example\nSubject: from_mail\n\nHello";
    let recipient =
        "<+12025550123@localhost> NOTIFY=SUCCESS,FAILURE ORCPT=rfc822;2025550123@localhost";
    w.server.mail("<box@mail.example> ENVID=envelope-1", &[recipient], mail).await;
    w.cases["from_mail"] = json!({"to": number(23)});
    w.read("from_mail").await;
    let forward = "X-Mms-3GPP-MMS-Version: 6.16.0\nX-Mms-Message-Type: MM4_forward.REQ\n\
        X-Mms-Transaction-ID: \"T1\"\nX-Mms-Message-ID: \"near/1\"\nTo: +12025550124/TYPE=PLMN\n\
        From: +16135550124/TYPE=PLMN\nDate: Sun, 01 Jan 2090 00:00:00 +0000\n\
        X-Mms-Delivery-Report: Yes\nX-Mms-Read-Reply: Yes\nX-Mms-Ack-Request: Yes\n\
        X-Mms-Originator-System: system-user@near.example\nContent-Type: text/plain\n\nHello";
    w.server
        .mail(
            "<+16135550124/TYPE=PLMN@near.example>",
            &["<+12025550124/TYPE=PLMN@localhost>"],
            forward,
        )
        .await;
    w.cases["from_peer"] = json!({"to": number(24)});
    w.read("from_peer").await;
    let reports = "<DeliveryReport>true</DeliveryReport><ReadReply>true</ReadReply>";
    w.submit("from_provider", &[number(25)], reports).await;
    w.read("from_provider").await;

    // A provider recalls one message and replaces another.
    w.submit("recalled", &[number(26)], "").await;
    w.fetch("recalled").await;
    let cancel = format!("<CancelID>{}</CancelID>", w.id("recalled"));
    assert_eq!(w.server.mm7(&soap(LATEST, "extendedCancelReq", &cancel)).await.code(), 1000);
    w.submit("replaced", &[number(27)], "").await;
    let id = format!("<MessageID>{}</MessageID>", w.id("replaced"));
    assert_eq!(w.mm7("ReplaceReq", &id, "replacement").await.code(), 1000);
    w.cases["replaced"]["part"] = digest(b"replacement").into();

    // The sender's MMBox gets a sent message and an upload in each other state.
    let keep = [Header::Store(true), flag(FlagAction::Add, "work")];
    w.send("kept", &number(28), 5_000, &keep).await;
    w.send("not_kept", &number(29), 40, &[Header::Store(true), flag(FlagAction::Add, "two words")])
        .await;
    for state in [MmState::Draft, MmState::Retrieved, MmState::Forwarded] {
        let draft = Draft::new().to(BOB).text(state.to_string());
        w.server.phone(ALICE).upload(draft, [Header::MmState(state)]).await.unwrap();
    }
    refused(w.server.phone(&number(90)).send(Draft::new().to(BOB).text("Barred")).await);
    w.wait_for("refusals").await;

    // A replacement stops after its new body is stored, and a campaign after its last batch.
    w.submit("half_replaced", &[number(30)], "").await;
    let id = w.id("half_replaced");
    w.refuse_deliveries(&format!("NEW.message_id = '{id}'")).await;
    let answer =
        w.mm7("ReplaceReq", &format!("<MessageID>{id}</MessageID>"), &"unused ".repeat(700)).await;
    assert_ne!(answer.code(), 1000);
    w.allow_deliveries().await;
    w.wait_for("outbox WHERE record LIKE '%\"recipients\":[]%'").await;
    w.refuse_deliveries("NEW.recipient LIKE '+130%'").await;
    let mut audience: Vec<_> =
        (0..200).map(|n| format!("+130{}55501{:02}", 3 + n / 100, n % 100)).collect();
    audience.push("+14045550100".into());
    w.submit("campaign", &audience, "").await;
    w.cases["campaign"]["audience"] = json!(audience);
    w.wait_for("outbox WHERE address = '+14045550100' AND link = 'push'").await;

    // The look-up service fails, and a provider never answers, so that its job stays leased.
    lookup.answer_with(503, "");
    w.send("lookup", &number(31), 40, &[]).await;
    w.send("leased", "50505", 40, &[]).await;
    w.wait_for("outbox WHERE link = 'vasp:shop' AND leased_until > 0").await;
    for link in ["mail", "peer:near", "vasp:news", "lookup"] {
        w.wait_for(&format!("outbox WHERE link = '{link}' AND failures > 0")).await;
    }
    w.server.kill();
    w.allow_deliveries().await;

    add_rare_values(&mut w).await;
    save(&w, is_sqlite);
}

/// Writes, through the store crate, the values that take long to cause by requests. Each message
/// is cancelled, so that it adds no waiting work.
async fn add_rare_values(writer: &mut Writer) {
    use model::{Event, Origin};
    let now = model::Timestamp::from_millis(START + 60_000);
    let mut policy = model::Policy { adapted_size: 1, ..Default::default() };
    policy.delivery.charging = true;
    let store = writer.server.database.open(&policy).await;
    let linked = store.deliveries(&writer.id("linked").as_str().into(), "", 1).await.unwrap();
    writer.cases["linked"]["token"] = linked[0].token.reveal().into();
    let content_classes = [
        "text",
        "image_basic",
        "image_rich",
        "video_basic",
        "video_rich",
        "megapixel",
        "content_basic",
        "content_rich",
    ];
    let classes = json!(["advertisement", "informational", "auto", {"other": "Offer"}]);
    let parties = ["sender", "recipient", "both", "neither", "third_party"];
    let mut happenings = json!([
        "blocked", {"notification_failed": "no route"}, {"sms_receipt": "DELIVRD"}, "fetch_broken",
        {"adapted": "a picture was shrunk"}, {"viewed": "Browser/1.0"}, "nudged", "stopped",
        {"answered": "rejected"}, {"answered": "unrecognised"}, "unacknowledged",
        {"not_stored": "full"}, {"not_stored": "not_found"}, {"not_stored": "bad_flags"}, "deleted",
        {"read": "deleted_unread"}, "replied", "recall_sent", {"recall_failed": "no route"},
        {"recall_answered": true}, "report_forbidden", "report_sent", {"report_failed": "no route"}
    ]);
    let list = happenings.as_array_mut().unwrap();
    for why in [
        "foreign_number",
        "unknown_subscriber",
        "barred",
        "unknown_short_code",
        "no_mail",
        "unsupported_type",
        "no_relaying",
        "too_large",
        "protected",
        "no_hiding",
    ] {
        list.push(json!({"unroutable": why}));
    }
    for status in ["rejected", "expired", "unrecognised", "deferred", "indeterminate"] {
        list.push(json!({"reported": [status, null]}));
    }
    for (index, content_class) in content_classes.into_iter().enumerate() {
        let (recipient, party) = (json!({"number": number(40)}), parties[index % 5]);
        let mut head = json!({
            "originator": {"short_code": "40404"}, "to": [recipient], "date": START,
            "class": classes[index % 4], "priority": (["high", "low"][index % 2]),
            "handling": {"content_class": content_class},
            "sponsor": {"provider": "news", "charged_party": party},
        });
        if index == 0 {
            head["bcc"] = json!([{"number": number(41)}]);
            head["cc"] = json!([{"other": "192.0.2.1/TYPE=IPv4"}]);
            head["application"] = json!({"id": "in", "reply_id": "back", "aux_info": "more"});
            head["extra_headers"] = json!([{"text": {"name": "X-Note", "value": "a"}}, {"binary": {"field": 127, "value": "gQ=="}}]);
            head["sponsor"] = json!({
                "provider": "news", "service": "weather", "service_code": "gold", "linked_id": "1@localhost",
                "charged_party": party, "charged_party_id": "acme", "addressed_singly": true, "digest": "00",
            });
        }
        if index == 5 {
            head["visibility"] = "hidden".into();
            head["reply_to"] = "1@localhost".into();
            head["replaces"] = "2@localhost".into();
            head["hops"] = json!(["from a.example by b.example"]);
            head["handling"] = json!({"content_class": content_class, "drm": true, "adaptation_allowed": false, "distribution": false});
        }
        let origin = match index {
            6 => Origin::Server,
            7 => Origin::Operator,
            _ => Origin::Provider("news".parse().unwrap()),
        };
        let mut submission = model::Submission::new(from_value(head).unwrap(), origin);
        submission.reply_charging = (index == 1).then_some(model::OfferRequest {
            text_only: true,
            deadline: None,
            size: Some(500),
        });
        let bytes = bytes::Bytes::from_static(b"\x83rare");
        let outline = model::Outline {
            media_type: "text/plain".into(),
            protected: index == 5,
            only_text: true,
        };
        let body =
            model::BodyRef { id: model::BodyId::generate(now), size: bytes.len() as u64, outline };
        let mut directory = model::Directory::default();
        let version = model::MmsVersion::from_minor(index as u8 % 4);
        directory.subscribers.insert(
            from_value(json!(number(40))).unwrap(),
            model::Subscriber { version, profile: None },
        );
        let plan =
            policy.accept(policy.screen(submission).unwrap(), body, &directory, now).unwrap();
        let (id, token) = (plan.message.id.clone(), plan.deliveries[0].token.clone());
        let fingerprint = model::Fingerprint::of("rare", &[index as u8]);
        store.accept(plan, Some(bytes), fingerprint).await.unwrap().unwrap();
        if index == 0 {
            store.note_short_message("0A".into(), token.clone(), now).await;
            for happening in list.iter() {
                let event = Event::Noted(from_value(happening.clone()).unwrap());
                store.apply(token.clone(), None, event, now).await.unwrap();
            }
        }
        store.cancel(&id, model::Reach::Waiting, now).await.unwrap();
    }
    let session = model::Accounting {
        status: model::SessionStatus::Start,
        gateway: "gateway".into(),
        session_id: "1".into(),
        number: Some(from_value(json!(number(10))).unwrap()),
        networks: vec![from_value(json!("10.45.0.2/32")).unwrap()],
        at: now,
        gateway_time: Some(now),
        age: Duration::ZERO,
    };
    store.account(session, Duration::from_secs(7 * 86_400)).await.unwrap();
    store.close().await;
}

fn save(writer: &Writer, is_sqlite: bool) {
    let (out, database) = (variable("MMSC_TEST_OUT"), &writer.server.database);
    let script = if is_sqlite {
        r#"test ! -s mmsc.db-wal && cp -r mmsc.db mmsc.db-packs "$1""#
    } else {
        // Without the comments, settings and psql commands, any client can load the dump.
        r#"cp -r objects "$1" && pg_dump --inserts --no-owner --no-privileges "$2" |
            grep -Ev '^(--|\\|SET |SELECT pg_catalog|$)' >"$1/dump.sql""#
    };
    std::fs::create_dir_all(&out).unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-c", script, "sh", &out, &database.url]).current_dir(database.folder());
    assert!(shell.status().unwrap().success());
    std::fs::write(format!("{out}/cases.json"), format!("{:#}\n", writer.cases)).unwrap();
}
