//! Messages from all four interfaces. Each is sent again, unchanged, until it is confirmed.

use std::sync::Arc;

use base64::prelude::*;
use mmsc_client::{Attachment, Draft};
use mmsc_pdu::{ContentType, Date, Header};
use serde_json::json;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use super::ledger::{DOOMED, MEDIA_TYPE, payload};
use super::world::{Doors, World};
use crate::mm7::TO_BOB;
use crate::support::*;

const DATE: &str = "Fri, 1 Jan 2027 10:00:00 +0000";

pub(super) async fn send(world: &World, number: u64) {
    let id = match number % 9 {
        // It must not be fetched before the damage is done.
        _ if DOOMED.contains(&number) => by_handset(world, number, BOB, Some(1800)).await,
        0 | 7 => by_handset(world, number, BOB, None).await,
        1 => by_handset(world, number, "zoe@mail.example", None).await,
        2 => by_handset(world, number, "+447700900123", None).await,
        3 => by_handset(world, number, "40404", None).await,
        4 => by_smtp(world, number, "From: zoe@mail.example").await,
        5 => {
            let fields = format!(
                "X-Mms-Message-Type: MM4_forward.REQ\r\nX-Mms-Transaction-ID: \"{number}\"\r\n\
                 X-Mms-Message-ID: \"{number}@ledger\"\r\nX-Mms-Delivery-Report: Yes\r\n\
                 From: +447700900123/TYPE=PLMN@far.example"
            );
            by_smtp(world, number, &fields).await
        }
        6 => by_json(world, number).await,
        _ => by_provider(world, number).await,
    };
    world.ledger().confirmed.insert(number, id);
}

/// Sends a message that is to be delivered two seconds later.
pub(super) async fn send_for_later(world: &World, number: u64) {
    let id = by_handset(world, number, BOB, Some(2)).await;
    world.ledger().confirmed.insert(number, id);
}

/// `delay` is the number of seconds after which the message is to be delivered.
async fn by_handset(world: &World, number: u64, to: &str, delay: Option<u64>) -> String {
    let part =
        Attachment::new("a", payload(number)).with_content_type(ContentType::new(MEDIA_TYPE));
    let draft = Draft::new().to(to).attach(part).with(Header::DeliveryReport(true));
    // With a Date, a repeat is a retry however long a fault lasts.
    let draft = draft.with(Header::Date(Date::from_unix_seconds(1_800_000_000)));
    let draft = delay.map(after).map(Header::DeliveryTime).into_iter().fold(draft, Draft::with);
    let request = &world.any_node().alice.compose(draft);
    world
        .insist(
            |node| async move { Some(node.alice.post(request).await.ok()??.message_id()?.into()) },
        )
        .await
}

fn mime(number: u64) -> String {
    let lines: Vec<_> =
        payload(number).chunks(570).map(|line| BASE64_STANDARD.encode(line)).collect();
    format!(
        "Content-Type: {MEDIA_TYPE}\r\nContent-Transfer-Encoding: base64\r\n\r\n{}",
        lines.join("\r\n")
    )
}

async fn by_smtp(world: &World, number: u64, fields: &str) -> String {
    let id = format!("{number}@ledger");
    let text =
        format!("{fields}\r\nDate: {DATE}\r\nMessage-ID: <{id}>\r\n{}\r\n.\r\n", mime(number));
    let start =
        format!("HELO a\r\nMAIL FROM:<a@mail.example>\r\nRCPT TO:<{BOB}@localhost>\r\nDATA\r\n");
    let steps = &[("", &["220"][..]), (&start, &["250", "250", "250", "354"]), (&text, &["250"])];
    let attempt = |node: Arc<Doors>| async move {
        let mut stream = BufReader::new(TcpStream::connect(&node.smtp).await.ok()?);
        // So many closed connections would use up the ports.
        socket2::SockRef::from(stream.get_ref())
            .set_linger(Some(std::time::Duration::ZERO))
            .ok()?;
        for (words, codes) in steps {
            stream.write_all(words.as_bytes()).await.ok()?;
            for code in *codes {
                let mut reply = String::new();
                stream.read_line(&mut reply).await.ok().filter(|_| reply.starts_with(code))?;
            }
        }
        Some(())
    };
    world.insist(attempt).await;
    id
}

async fn by_provider(world: &World, number: u64) -> String {
    let elements = format!("{TO_BOB}<DeliveryReport>true</DeliveryReport>");
    let body = &with_content(&soap(LATEST, "SubmitReq", &elements), &mime(number));
    let attempt = |node: Arc<Doors>| async move {
        let request = world.http.post(format!("{}/mm7", node.mm7)).basic_auth(NEWS.0, Some(NEWS.1));
        let request = request.header("Content-Type", "multipart/related; boundary=outer");
        let answer = request.body(body.clone()).send().await.ok()?.error_for_status().ok()?;
        Some(element(&answer.text().await.ok()?, "MessageID"))
    };
    world.insist(attempt).await
}

async fn by_json(world: &World, number: u64) -> String {
    let media =
        json!({"content_type": MEDIA_TYPE, "data": BASE64_STANDARD.encode(payload(number))});
    let body = &json!({"to": BOB, "media": [media], "delivery_report": true}).to_string();
    let attempt = |node: Arc<Doors>| async move {
        let request =
            world.http.post(format!("{}/v1/messages", node.mm7)).basic_auth(NEWS.0, Some(NEWS.1));
        let request =
            request.header("Content-Type", "application/json").header("Idempotency-Key", number);
        let answer = request.body(body.clone()).send().await.ok()?.error_for_status().ok()?;
        let answer: serde_json::Value = serde_json::from_slice(&answer.bytes().await.ok()?).ok()?;
        Some(answer["id"].as_str()?.into())
    };
    world.insist(attempt).await
}
