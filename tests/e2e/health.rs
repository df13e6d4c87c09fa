//! What the operator is shown of links and of damaged records, and that it is true.

use mmsc_pdu::Header;
use serde_json::Value;

use crate::console::log_in;
use crate::support::*;

const DELIVER_SM: u32 = 5;
const ENQUIRE_LINK: u32 = 0x15;

async fn overview(server: &Server) -> String {
    let (cookie, _) = log_in(server).await;
    server.ask_admin("GET /", &[("Cookie", &cookie)], "").await.text
}

/// Waits until the link of pushes has this state, and a reason that holds `reason`.
async fn push_link(server: &Server, state: &str, reason: &str) -> Value {
    let matches = |link: &Value| {
        link["state"] == state && link["reason"].as_str().unwrap_or_default().contains(reason)
    };
    let what = format!("the link is {state} {reason}");
    eventually(&what, async || matches(&server.link("push").await)).await;
    server.link("push").await
}

#[tokio::test]
async fn an_idle_smpp_link_follows_its_bind_and_gives_the_current_reason() {
    let smsc = Smsc::start().await;
    let server = Server::start(&smsc.config()).await;
    let bind = smsc.bound().await;
    push_link(&server, "up", "").await;

    drop(bind);
    let outage = push_link(&server, "down", "lost the SMSC").await;
    server.has_metric(r#"mmsc_link_up{link="push"} 0"#).await;
    smsc.answer_bind(0x0E).await;
    let later = push_link(&server, "down", "the password in push.url is wrong").await;
    assert_eq!(later["down_since"], outage["down_since"]);
    says(&overview(&server).await, "the password in push.url is wrong");

    let _bind = smsc.bound().await;
    assert_eq!(push_link(&server, "up", "").await["last_tried"], Value::Null);
    server.has_metric(r#"mmsc_link_up{link="push"} 1"#).await;
}

#[tokio::test]
async fn an_idle_http_link_shows_when_it_was_last_tried_and_an_outage_its_latest_reason() {
    let mut kannel = Sendsms::start().await;
    let server = Server::start(&kannel.config()).await;
    assert_eq!(push_link(&server, "untried", "").await["last_tried"], Value::Null);
    kannel.answer_with(502);
    server.phone(ALICE).text(BOB, []).await;
    push_link(&server, "down", "502").await;
    kannel.answer_with(404);
    push_link(&server, "down", "404").await;

    let before = mmsc_engine::now();
    kannel.answer_with(202);
    kannel.next_accepted().await;
    let link = push_link(&server, "up", "").await;
    let tried = link["last_tried"].as_str().unwrap();
    assert!(tried.parse::<mmsc_core::Timestamp>().unwrap() >= before);
    says(&overview(&server).await, tried);
    says(&server.metrics().await, r#"mmsc_link_last_tried_seconds{link="push"} "#);
}

#[tokio::test]
async fn a_store_error_during_a_send_leaves_a_dead_link_down() {
    let kannel = Sendsms::start().await;
    kannel.answer_with(503);
    let mut server = Server::start("").await;
    server.phone(ALICE).text(BOB, []).await;
    let unreadable = server.phone(ALICE).text(CAROL, []).await;
    server.kill();
    let damage = format!("UPDATE messages SET record = '{{' WHERE id = '{unreadable}'");
    server.database.query(&damage).await;
    server.configure(&kannel.config());
    server.restart();
    server.has_metric(r#"mmsc_sends_total{link="push",outcome="deferred"} 2"#).await;
    push_link(&server, "down", "503").await;
    assert!(!server.log().contains("works again"));
}

#[tokio::test]
async fn the_smpp_session_goes_on_while_the_store_is_slow_with_a_receipt() {
    let smsc = Smsc::start().await;
    let server = Server::start(&(smsc.config() + "mm1.public_url = 'http://m'")).await;
    let mut bind = smsc.bound().await;
    let endless = if server.database.url.starts_with("sqlite") {
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT '' || i AS id, '' AS token FROM n"
    } else {
        "SELECT pg_sleep(90)::text AS id, ''::text AS token"
    };
    server.database.query("DROP TABLE short_messages").await;
    server.database.query(&format!("CREATE VIEW short_messages AS {endless}")).await;

    let fields = b"\0\x01\x0112025550102\0\0\x01100\0\x04\0\0\0\0\0\0\0\0";
    let text = b"id:0A stat:DELIVRD err:000";
    let receipt = [&fields[..], &[text.len() as u8], text].concat();
    assert_eq!(bind.ask(DELIVER_SM, &receipt).await, (0x8000_0005, 0));
    assert_eq!(bind.ask(ENQUIRE_LINK, b"").await, (0x8000_0015, 0));
    server.phone(ALICE).text(BOB, []).await;
    assert_eq!(bind.take().await.to(), BOB);
    assert!(!server.log().contains("lost the SMSC"));
}

#[tokio::test]
async fn a_message_that_expires_behind_a_dead_link_names_the_outage() {
    let config = "push.bearer = 'kannel'\npush.url = 'http://127.0.0.1:1/'\nsmtp.relay = 'smtp://127.0.0.1:1'\n\
        smtp.listen = '127.0.0.1:0'";
    let server = Server::start(config).await;
    for (to, link) in [(BOB, "push"), ("zoe@mail.example", "mail")] {
        // These take the turns as probes, so the last message is never tried itself.
        for _ in 0..10 {
            server.phone(ALICE).text(to, []).await;
        }
        eventually("it is down", async || server.link(link).await["state"] == "down").await;
        let id = server.phone(ALICE).text(to, [Header::Expiry(after(1))]).await;
        let has_expired = async || server.recipient_of(&id).await["state"] == "expired";
        eventually("it expires", has_expired).await;
        let recipient = server.recipient_of(&id).await;
        for shown in [&recipient["timeline"], &recipient["reason"]] {
            says(&shown.to_string(), &format!("the link {link} has been down since"));
            says(&shown.to_string(), "refused");
        }
    }
}

#[tokio::test]
async fn a_damaged_delivery_is_set_aside_counted_and_shown_and_goes_on_once_it_is_repaired() {
    let mut server = Server::start("").await;
    let headers = [Header::Cc(plmn(CAROL)), Header::Expiry(after(2))];
    let id = server.phone(ALICE).text(BOB, headers).await;
    server.kill();
    let change = |to| format!("UPDATE deliveries SET record = {to} WHERE recipient = '{BOB}'");
    server.database.query(&change("'!' || record")).await;
    server.restart();
    server.phone(ALICE).expect_report(&id, CAROL, mmsc_pdu::Status::Expired).await;

    server.has_metric(r#"mmsc_damaged_records{kind="delivery"} 1"#).await;
    server.logs(&format!("is damaged, and is set aside message_id=\"{id}\"")).await;
    says(&overview(&server).await, "Some stored records cannot be read");
    assert_eq!(server.api("GET messages?state=damaged").await["messages"][0]["id"], *id);
    let recipients = server.api(&format!("GET messages/{id}")).await["recipients"].take();
    assert_eq!([&recipients[0]["state"], &recipients[1]["state"]], ["damaged", "expired"]);

    server.kill();
    server.database.query(&change("substr(record, 2)")).await;
    server.restart();
    while server.phone(ALICE).push(mmsc_pdu::MessageType::DeliveryInd).await.to().next()
        != Some(&plmn(BOB))
    {}
    server.has_metric(r#"mmsc_damaged_records{kind="delivery"} 0"#).await;
}

#[tokio::test]
async fn a_damaged_job_is_set_aside_and_counted_and_goes_once_it_is_repaired() {
    let (mut server, mut kannel) = (Server::start("").await, Sendsms::start().await);
    for number in [BOB, CAROL] {
        server.phone(ALICE).text(number, []).await;
    }
    server.kill();
    let change = |to| format!("UPDATE outbox SET record = {to} WHERE address = '{BOB}'");
    server.database.query(&change("'!' || record")).await;
    server.configure(&(kannel.config() + "push.connections = 1"));
    server.restart();
    assert_eq!(kannel.next_accepted().await.to, CAROL);
    server.has_metric(r#"mmsc_damaged_records{kind="job"} 1"#).await;
    server.has_metric(r#"mmsc_queue_depth{link="push"} 0"#).await;

    server.kill();
    server.database.query(&change("substr(record, 2)")).await;
    server.restart();
    assert_eq!(kannel.next_accepted().await.to, BOB);
}
