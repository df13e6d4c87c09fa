//! One greedy caller uses up its share of a resource, and the others are still served.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use base64::prelude::*;
use mmsc_client::{Attachment, Draft};
use mmsc_pdu::{Pdu, ResponseStatus, RetrieveStatus, Status};
use serde_json::json;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use crate::adaptation::{AS_SMALL, SMALL, all, fetch, send};
use crate::support::*;

const SHARE_USED: &str = "the caller has used its share of the limit of";

/// The value of `mmsc_limit_refusals_total` for one limit.
pub(crate) async fn refusals(server: &Server, limit: &str) -> usize {
    let metrics = server.metrics().await;
    let series = format!("mmsc_limit_refusals_total{{limit=\"{limit}\"}} ");
    metrics.lines().find_map(|line| line.strip_prefix(&series)).unwrap().parse().unwrap()
}

/// Posts all of a body but its last byte. `who` is the header that identifies the caller.
async fn withhold(url: &str, path: &str, who: &str, size: usize) -> Socket {
    let mut socket = Socket::connect(url).await;
    socket.write(format!("POST {path} HTTP/1.1\r\n{who}\r\nContent-Length: {size}\r\n\r\n")).await;
    socket.write(vec![b' '; size - 1]).await;
    socket
}

/// Starts a GET, and does not read the answer.
async fn start_get(server: &Server, url: &str, headers: &str) -> Socket {
    let mut socket = Socket::connect(&server.url).await;
    socket.write(format!("GET {url} HTTP/1.1\r\nHost: a\r\n{headers}\r\n")).await;
    socket
}

async fn send_large(server: &Server, from: &str, size: usize) {
    let draft = Draft::new().to(BOB).attach(Attachment::new("a.bin", noise(size)));
    server.phone(from).send(draft).await.unwrap();
}

/// A web server that counts its requests, and answers each after the time that `delay` gives for
/// its URL and body.
async fn slow_web(delay: fn(&str) -> Duration, answer: &'static str) -> (String, Arc<AtomicUsize>) {
    // The tests that use it hold hundreds of connections each.
    rlimit::increase_nofile_limit(4096).unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (address, count) = (listener.local_addr().unwrap(), Arc::<AtomicUsize>::default());
    let counter = count.clone();
    let handle = move |uri: axum::http::Uri, body: String| async move {
        counter.fetch_add(1, Ordering::SeqCst);
        tokio::time::sleep(delay(&format!("{uri} {body}"))).await;
        answer
    };
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(handle)).into_future());
    (address.to_string(), count)
}

/// Submits a text with a subject of its own, and gives the refusal's text, if any.
fn submit(
    server: &Server,
    from: &str,
    serial: usize,
) -> impl Future<Output = Option<String>> + use<> {
    let (url, from) = (server.url.clone(), from.to_owned());
    async move {
        let pdu = text_request(&[b"\x96", format!("n{serial}\0").as_bytes()].concat());
        let mut socket = Socket::connect(&url).await;
        let head =
            format!("POST / HTTP/1.1\r\nX-MSISDN: {from}\r\nContent-Length: {}\r\n\r\n", pdu.len());
        socket.write([head.as_bytes(), &pdu].concat()).await;
        let answer = Pdu::decode(socket.answer().await).unwrap();
        let status = answer.response_status().unwrap();
        assert!(status == ResponseStatus::Ok || status.is_transient(), "{answer:?}");
        answer.response_text().map(Into::into)
    }
}

#[tokio::test]
async fn unfinished_uploads_of_one_subscriber_leave_memory_for_the_others() {
    let (server, mut held) = (Server::start("").await, Vec::new());
    for _ in 0..64 {
        held.push(withhold(&server.url, "/", "X-MSISDN: +12025550103", 4 << 20).await);
    }
    let refusal = Pdu::decode(held.pop().unwrap().answer().await).unwrap();
    let text = format!("{SHARE_USED} 268435456 bytes in limits.transfer_memory");
    says(refusal.response_text().unwrap(), &text);
    server.logs(&text).await;
    assert!(refusals(&server, "transfer_memory").await >= 12);
    send_large(&server, ALICE, 5_000_000).await;
    assert_eq!(parts(&server.phone(BOB).receive().await).pop().unwrap().1.len(), 5_000_000);
}

#[tokio::test]
async fn a_provider_and_a_mail_client_each_have_a_share_of_the_memory() {
    let config = "limits.message_size = '1MiB'\nlimits.transfer_memory = '16MiB'\nmm7.request_size = '2MiB'\n\
        smtp.listen = '127.0.0.1:0'\nsmtp.message_size = '1MiB'";
    let (server, _web) = Server::with_providers(config, "").await;
    let who = format!("Authorization: Basic {}", BASE64_STANDARD.encode("other:theirs"));
    let mut held = Vec::new();
    for path in ["/mm7", "/v1/messages"].repeat(10) {
        held.push(withhold(&server.listener("mm7"), path, &who, 1 << 20).await);
    }
    server.logs(SHARE_USED).await;
    let media =
        json!({"content_type": "image/jpeg", "data": BASE64_STANDARD.encode(noise(200_000))});
    server.submit_json(json!({"to": BOB, "media": [media]})).await;
    drop(held);

    let (before, mut held) = (refusals(&server, "transfer_memory").await, Vec::new());
    for _ in 0..8 {
        let mut smtp = Smtp::greeted(&server).await;
        smtp.ask("MAIL FROM:<a@b.example>", "250").await;
        smtp.ask("RCPT TO:<+12025550102@localhost>", "250").await;
        smtp.ask("DATA", "354").await;
        smtp.write(format!("{}\r\n", "a".repeat(998)).repeat(1000)).await;
        held.push(smtp);
    }
    let is_refused = async || refusals(&server, "transfer_memory").await >= before + 4;
    eventually("the mail exceeds its share", is_refused).await;
    send_large(&server, ALICE, 1_000_000).await;
    let mut replies = String::new();
    for mut smtp in held {
        replies += &smtp.ask(".", "").await;
    }
    says(&replies, &format!("452 4.3.1 {SHARE_USED}"));
}

#[tokio::test]
async fn acknowledgements_and_the_operator_have_room_when_all_memory_is_taken() {
    let config = "limits = { message_size = '64KiB', transfer_memory = '64KiB' }\n\
                  smtp = { listen = '127.0.0.1:0', message_size = '16KiB' }";
    let server = Server::start(config).await;
    let id = server.phone(ALICE).text(BOB, []).await;
    let notification = server.phone(BOB).notification().await;
    server.phone(BOB).get(&notification).await;
    // A fetch may hold some memory when the upload comes, and then the upload is refused.
    let mut held = Vec::new();
    eventually("the memory is full", async || {
        held.push(withhold(&server.url, "/", "X-MSISDN: +12025550103", 64 << 10).await);
        let status = fetch(&notification, &[]).await.0.retrieve_status();
        status == Some(RetrieveStatus::TransientNetworkProblem)
    })
    .await;
    server.phone(BOB).answer(&notification, Status::Retrieved).await;
    assert_eq!(server.recipient_of(&id).await["state"], "retrieved");
    let short_mail = "a line\n".repeat(500);
    server
        .mail("<a@b.example>", &[&format!("<{CAROL}@localhost>")], format!("\n{short_mail}"))
        .await;
    crate::console::log_in(&server).await;
    let test = json!({"from": ALICE, "to": BOB, "text": "a".repeat(20_000)}).to_string();
    let answer = server.with_token("POST /api/v1/messages", &test).await;
    assert!(answer.status < 300, "{}", answer.text);
}

#[tokio::test]
async fn two_hundred_downloads_of_one_adapted_picture_are_all_served() {
    let (server, picture) = (Server::start("").await, photo(3800, 2850));
    assert!(picture.len() > 3_500_000, "{}", picture.len());
    let notification = send(&server, &[("a.jpg", &picture)]).await;
    let mut downloads = Vec::new();
    for _ in 0..200 {
        downloads.push(start_get(&server, notification.content_location().unwrap(), "").await);
    }
    // No answer is read until all have begun, as if the handsets were slow.
    let mut heads = Vec::new();
    for download in &mut downloads {
        heads.push(download.head().await);
    }
    for head in heads {
        let length = head.lines().find_map(|line| line.strip_prefix("Content-Length: ")).unwrap();
        assert!((500_000..=1 << 20).contains(&length.parse::<usize>().unwrap()), "{head}");
    }
    assert_eq!(refusals(&server, "transfer_memory").await, 0);
}

#[cfg(unix)]
#[tokio::test]
async fn fetches_of_one_subscriber_leave_room_for_adaptation_and_are_dropped_when_they_hang_up() {
    use std::os::unix::fs::PermissionsExt;

    // This stands in for ffmpeg. It notes the mode of its folder, and waits while `hold` exists.
    let folder = tempfile::tempdir().unwrap();
    let [program, runs, hold] = ["ffmpeg", "runs", "hold"].map(|name| folder.path().join(name));
    let script =
        format!("#!/bin/sh\nls -ld . >> {runs:?}\nwhile [ -e {hold:?} ]; do sleep 0.05; done\n");
    std::fs::write(&program, script).unwrap();
    std::fs::set_permissions(&program, PermissionsExt::from_mode(0o755)).unwrap();
    std::fs::write(&hold, "").unwrap();
    let config = format!(
        "log.level = 'debug'\nadaptation.workers = 1\nadaptation.ffmpeg = {program:?}\n{SMALL}"
    );
    let server = Server::start(&config).await;
    let video = Draft::new().to(BOB).to(CAROL).attach(Attachment::new("a.mp4", noise(400_000)));
    server.phone(ALICE).send(video).await.unwrap();
    let (for_bob, for_carol) =
        (server.phone(BOB).notification().await, server.phone(CAROL).notification().await);

    let mut greedy = Vec::new();
    for index in 0..32 {
        let headers = format!("User-Agent: small\r\nAccept: video/mp4, image/x-{index}\r\n");
        greedy.push(start_get(&server, for_bob.content_location().unwrap(), &headers).await);
    }
    eventually("six are refused", async || refusals(&server, "adaptation").await == 6).await;
    server.logs(&format!("{SHARE_USED} 32 adaptations")).await;
    let hang_up = async {
        eventually("the first one runs", async || runs.exists()).await;
        drop(greedy);
        let dropped = || server.log().matches("an adaptation is dropped").count();
        eventually("those that wait are dropped", async || dropped() == 25).await;
        std::fs::remove_file(&hold).unwrap();
    };
    let ((message, _), ()) = tokio::join!(fetch(&for_carol, AS_SMALL), hang_up);
    assert_eq!(message.retrieve_status(), Some(RetrieveStatus::Ok));
    let runs = std::fs::read_to_string(runs).unwrap();
    assert_eq!(runs.lines().map(|line| &line[..10]).collect::<Vec<_>>(), ["drwx------"; 2]);
}

#[tokio::test]
async fn the_polls_of_one_subscriber_leave_connections_for_others_at_the_same_address() {
    let (server, mut polls) = (Server::start("limits.connections = 40").await, Vec::new());
    for _ in 0..36 {
        polls.push(start_get(&server, "/push?wait=300", "X-MSISDN: +12025550103\r\n").await);
    }
    eventually("four are refused", async || refusals(&server, "connections").await == 4).await;
    server.logs(&format!("{SHARE_USED} 40 connections")).await;
    assert_eq!(submit(&server, ALICE, 0).await, None);
}

#[tokio::test]
async fn idle_connections_leave_room_for_others_at_the_same_address() {
    let (server, mut idle) = (Server::start("limits.connections = 40").await, Vec::new());
    for _ in 0..40 {
        idle.push(Socket::connect(&server.url).await);
    }
    eventually("eight are closed", async || refusals(&server, "connections").await == 8).await;
    server.logs("a connection with no known caller is closed").await;
    assert_eq!(submit(&server, ALICE, 0).await, None);
}

#[tokio::test]
async fn a_slow_authoriser_decides_what_it_can_and_the_excess_does_not_pass_unasked() {
    // It carries 32 messages a second of one sender, which even a busy test machine can exceed.
    let (address, asked) = slow_web(|_| Duration::from_secs(2), "").await;
    let config = format!(
        "limits.submits_per_minute = 0\n\
         charging = {{ authorise_url = 'http://{address}', authorise_timeout = '4s', on_timeout = 'accept' }}"
    );
    let server = Server::start(&config).await;
    let mut flood: JoinSet<_> = (0..300).map(|serial| submit(&server, ALICE, serial)).collect();
    let mut outcomes = Vec::new();
    for serial in 300..1500 {
        let outcome = flood.join_next().await.unwrap().unwrap();
        outcomes.push(outcome.clone());
        if let Some(refusal) = outcome {
            says(&refusal, "waited too long at the limit of 80 calls to the authoriser");
            break;
        }
        flood.spawn(submit(&server, ALICE, serial));
    }
    assert_eq!(submit(&server, CAROL, 0).await, None, "another subscriber has a turn at once");
    outcomes.extend(flood.join_all().await);
    let confirmed = 1 + outcomes.iter().filter(|refusal| refusal.is_none()).count();
    assert_eq!(confirmed, asked.load(Ordering::SeqCst));
    assert!(confirmed > 2 * 64 && !server.log().contains("has not decided"), "{confirmed}");
    assert!(refusals(&server, "authoriser").await > 0);
}

#[tokio::test]
async fn a_silent_authoriser_leaves_the_whole_flood_to_on_timeout() {
    let (address, _) = slow_web(|_| PATIENCE, "").await;
    let config = format!(
        "limits.submits_per_minute = 0\ncharging = {{ authorise_url = 'http://{address}', authorise_timeout = '500ms', on_timeout = 'accept' }}"
    );
    let server = Server::start(&config).await;
    let flood: JoinSet<_> = (0..200).map(|serial| submit(&server, ALICE, serial)).collect();
    assert_eq!(flood.join_all().await, [const { None }; 200]);
}

#[tokio::test]
async fn slow_uaprof_documents_of_one_subscriber_do_not_keep_anothers_from_loading() {
    let delay = |url: &str| if url.contains("slow") { PATIENCE } else { Duration::ZERO };
    let (address, asked) = slow_web(delay, "<MmsMaxMessageSize>20000</MmsMaxMessageSize>").await;
    let server = Server::start(&format!("adaptation.uaprof_hosts = ['{address}']")).await;
    let draft = Draft::new().to(BOB).to(CAROL).attach(Attachment::new("a.bin", noise(50_000)));
    server.phone(ALICE).send(draft).await.unwrap();
    let (for_bob, for_carol) =
        (server.phone(BOB).notification().await, server.phone(CAROL).notification().await);
    let mut greedy = Vec::new();
    for index in 0..40 {
        let header = format!("X-Wap-Profile: http://{address}/slow{index}\r\n");
        greedy.push(start_get(&server, for_bob.content_location().unwrap(), &header).await);
    }
    eventually("they are loading", async || asked.load(Ordering::SeqCst) >= 4).await;
    let profile = format!("http://{address}/good");
    let (message, size) = fetch(&for_carol, &[("X-Wap-Profile", &profile)]).await;
    assert!(size < 20_000 && !all(&message, "text/plain").is_empty(), "{size}");
}

#[tokio::test]
async fn slow_look_ups_for_one_subscriber_leave_room_for_anothers() {
    let delay = |url: &str| if url.contains("1303") { PATIENCE } else { Duration::ZERO };
    let (address, asked) = slow_web(delay, "").await;
    let server = Server::start(&format!("routing.lookup_url = 'http://{address}/'")).await;
    let mut greedy = JoinSet::new();
    for message in 0..8 {
        let numbers = (0..50).map(|index| format!("+130355{message}01{index:02}"));
        let (phone, draft) =
            (server.phone(ALICE), numbers.fold(Draft::new().text("Hi"), |draft, to| draft.to(&to)));
        greedy.spawn(async move { phone.send(draft).await.map(drop) });
    }
    eventually("the share is used", async || asked.load(Ordering::SeqCst) >= 256).await;
    assert_eq!(submit(&server, CAROL, 0).await, None);
    assert!(!server.log().contains(&format!("number={BOB}")), "Bob's number was looked up");
    assert!(greedy.join_all().await.iter().all(Result::is_ok), "the rest is routed later");
    assert!(refusals(&server, "lookups").await > 0);
}
