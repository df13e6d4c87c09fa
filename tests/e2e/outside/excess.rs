//! Hostile and excess input on each listener, with the server's memory capped.

use std::time::Duration;

use mmsc_client::Draft;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio::task::JoinSet;

use crate::adaptation::{AS_SMALL, all, claiming, fetch, send};
use crate::mm7::TO_BOB;
use crate::radius;
use crate::support::*;

const LISTENERS: &str = "smtp.listen = '127.0.0.1:0'\nmm7.listen = '127.0.0.1:0'\n\
    [[vasp]]\nid = 'news'\npassword = 'hunter2'\nshort_codes = ['40404']";

async fn capped(more: &str) -> Server {
    let mut database = Database::create().await;
    let wrapper = ["env", "TOKIO_WORKER_THREADS=2", "prlimit", "--data=268435456", "--cpu=120"];
    database.wrapper = wrapper.map(Into::into).into();
    Server::start_on(database, &format!("{more}\nlimits.connections = 1000\n{LISTENERS}"))
}

/// From another address than that of the ordinary callers.
async fn stranger(server: &Server, listener: &str, bytes: &[u8]) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 2], 0).into()).unwrap();
    let address = server.listener(listener).rsplit('/').next().unwrap().parse().unwrap();
    let mut stream = socket.connect(address).await.unwrap();
    // A refusal may come before the end.
    let _ = stream.write_all(bytes).await;
    stream
}

async fn is_answered(mut stream: TcpStream, expected: &str) {
    let mut answer = Vec::new();
    while !contains(&answer, expected) {
        let more = soon(stream.read_buf(&mut answer)).await;
        assert!(matches!(more, Ok(1..)), "no {expected:?} in {}", answer.escape_ascii());
    }
}

async fn ordinary_traffic_goes_on(server: &Server) {
    server.phone(ALICE).send(Draft::new().to(BOB).text("Hi")).await.unwrap();
    server.mail("<a@b.example>", &["<+12025550102@localhost>"], "\nHi").await;
    server.submit_json(serde_json::json!({"to": BOB, "text": "Hi"})).await;
    for _ in 0..3 {
        assert_eq!(parts(&server.phone(BOB).receive().await).pop().unwrap().1, b"Hi");
    }
    assert_eq!(
        server.phone("").http(&(server.listener("admin") + "/readyz"), None).await,
        "ready\n"
    );
}

fn post(path: &str, length: usize) -> String {
    let who = "X-MSISDN: +12025550103\r\nAuthorization: Basic bmV3czpodW50ZXIy";
    let who = who.lines().nth(usize::from(path != "/")).unwrap();
    format!("POST {path} HTTP/1.1\r\nHost: a\r\n{who}\r\nContent-Length: {length}\r\n\r\n")
}

#[tokio::test]
#[ignore = "needs prlimit and 10,000 open files"]
async fn thousands_of_idle_and_half_sent_connections_shut_nobody_else_out() {
    let (server, mut held) = (capped("").await, Vec::new());
    for (listener, limit, start, refusal) in [
        ("mm1", 1000, post("/", 5_000_000) + "a", "503"),
        ("mm7", 512, post("/mm7", 16_000_000) + "<", "503"),
        ("smtp", 256, "EHLO a\r\nMAIL FR".into(), "421"),
        ("admin", 256, "GET /rea".into(), "503"),
    ] {
        for index in 0..limit {
            let bytes = if index % 2 == 0 { start.as_bytes() } else { b"" };
            held.push(stranger(&server, listener, bytes).await);
        }
        is_answered(stranger(&server, listener, b"").await, refusal).await;
        for _ in 0..1000 {
            held.push(stranger(&server, listener, b"").await);
        }
    }
    ordinary_traffic_goes_on(&server).await;
}

#[tokio::test]
#[ignore = "needs prlimit and 10,000 open files"]
async fn the_limits_of_connections_are_lowered_to_fit_the_open_files() {
    let mut database = Database::create().await;
    database.wrapper = ["prlimit", "--nofile=1024"].map(Into::into).into();
    let (server, mut held) = (Server::start_on(database, LISTENERS), Vec::new());
    let warning =
        "the limit of open files is 1024, so the limits of connections are lowered: mm1 from 10000";
    server.logs(warning).await;
    says(&server.operate("check").await.1, warning);
    for listener in ["mm1", "mm7", "smtp", "admin"] {
        for _ in 0..1100 {
            held.push(stranger(&server, listener, b"").await);
        }
    }
    ordinary_traffic_goes_on(&server).await;
    assert!(!server.log().contains("cannot accept"));
}

#[tokio::test]
#[ignore = "needs prlimit"]
async fn lengths_depths_and_counts_past_the_limits_are_refused() {
    let server = capped("").await;
    let whole = |path, body: &[u8]| [post(path, body.len()).as_bytes(), body].concat();
    let mail = |text: String| {
        format!("EHLO a\r\nMAIL FROM:<>\r\nRCPT TO:<{BOB}@localhost>\r\nDATA\r\n{text}\r\n.\r\n")
            .into()
    };
    let to_bob = b"\x97+12025550102/TYPE=PLMN\0";
    let nested = (0..30)
        .fold(b"\x00".to_vec(), |inner, _| [&[1, 1, inner.len() as u8, 0xA3], &inner[..]].concat());
    let numbers: String =
        (0..100_001).map(|index| format!("<Number>+1303{index:07}</Number>")).collect();
    let mime: String = (0..10_000)
        .map(|n| format!("Content-Type: multipart/mixed; boundary={n}\r\n\r\n--{n}\r\n"))
        .collect();
    let many_headers = format!("GET / HTTP/1.1\r\n{}\r\n", "A: b\r\n".repeat(1000));
    let cases: [(&str, Vec<u8>, &str); 17] = [
        ("mm1", [post("/", 4 << 30).as_bytes(), &text_request(b""), &[0; 9000]].concat(), "larger"),
        ("mm1", whole("/", &request(to_bob, b"\xA3\x8F\xFF\xFF\xFF\x7F")), "truncated"),
        ("mm1", whole("/", &request(to_bob, b"\xA3\x01\x01\x8F\xFF\xFF\xFF\x7F\x83")), "truncated"),
        ("mm1", whole("/", &request(to_bob, &[b"\xA3", &nested[..]].concat())), "more than 8"),
        ("mm1", whole("/", &text_request(&to_bob.repeat(100_000))), "more than"),
        ("mm1", many_headers.clone().into(), "431"),
        ("admin", many_headers.clone().into(), "431"),
        ("mm7", many_headers.into(), "431"),
        ("mm7", (post("/mm7", 4 << 30) + &" ".repeat(9000)).into(), ">2004<"),
        ("mm7", whole("/mm7", "<a>".repeat(1_000_000).as_bytes()), ">4004<"),
        (
            "mm7",
            whole(
                "/mm7",
                soap(LATEST, "SubmitReq", &TO_BOB.replace("</To>", &(numbers + "</To>")))
                    .as_bytes(),
            ),
            ">2001<",
        ),
        (
            "mm7",
            whole("/v1/messages", format!("{{\"to\":{}", "[".repeat(1_000_000)).as_bytes()),
            "400",
        ),
        ("smtp", b"EHLO a\r\nMAIL FROM:<> SIZE=4000000000\r\n".into(), "552"),
        ("smtp", "A".repeat(10_000).into(), "500"),
        ("smtp", mail(mime), "554"),
        ("smtp", mail("A: b\r\n".repeat(100_000)), "554"),
        (
            "smtp",
            format!(
                "EHLO a\r\nMAIL FROM:<>\r\n{}",
                format!("RCPT TO:<{BOB}@localhost>\r\n").repeat(500)
            )
            .into(),
            "452",
        ),
    ];
    for (listener, bytes, refusal) in cases {
        is_answered(stranger(&server, listener, &bytes).await, refusal).await;
    }
    ordinary_traffic_goes_on(&server).await;
    assert_eq!(server.database.count("messages").await, 3);
}

#[tokio::test]
#[ignore = "needs prlimit and 10,000 open files"]
async fn connections_that_trickle_are_cut_off() {
    let (server, mut tricklers) =
        (capped("mm1.silence = '2s'\nsmtp.idle = '2s'").await, JoinSet::new());
    let data = format!("EHLO a\r\nMAIL FROM:<>\r\nRCPT TO:<{BOB}@localhost>\r\nDATA\r\n");
    let headers = || "GET / HTTP/1.1\r\nA: ".to_owned();
    for (listener, start) in [
        ("mm1", headers()),
        ("mm1", post("/", 5_000_000)),
        ("mm7", headers()),
        ("mm7", post("/mm7", 5_000_000)),
        ("admin", headers()),
        ("smtp", "EHLO ".into()),
        ("smtp", data),
    ] {
        for _ in 0..100 {
            let mut stream = stranger(&server, listener, start.as_bytes()).await;
            tricklers.spawn(async move {
                while stream.write_all(b"a").await.is_ok() {
                    tokio::time::sleep(Duration::from_millis(250)).await;
                }
            });
        }
    }
    ordinary_traffic_goes_on(&server).await;
    soon(tricklers.join_all()).await;
}

#[tokio::test]
#[ignore = "needs prlimit"]
async fn a_flood_of_bad_radius_packets_fills_neither_memory_nor_the_log() {
    let server = capped("identity.radius = { listen = '127.0.0.1:0', secret = 'shared' }").await;
    let socket = radius::connect(&server).await;
    let lengths = [&b"\x04\x01\xFF\xFF"[..], b"\x04\x01\x00\x00", b"\x04\x01\x10\x00"];
    for index in 0..30_000 {
        let packet =
            [lengths[index % 3], &vec![index as u8; [16, 4092, 60_000][index / 3 % 3]]].concat();
        socket.send(&packet).await.unwrap();
    }
    ordinary_traffic_goes_on(&server).await;
    assert_eq!(radius::holder_after(&server, radius::START, ALICE).await.unwrap(), ALICE);
    assert!(server.log().matches("RADIUS").count() < 100);
}

#[tokio::test]
#[ignore = "needs prlimit"]
async fn the_console_the_api_and_the_pages_refuse_excess_and_no_picture_takes_the_memory() {
    let profile =
        "adaptation.profile = [{ user_agent = 'small', max_size = '300kB', max_pixels = '64x64' }]";
    let server = capped(&format!("pickup.listen = '127.0.0.1:0'\n{profile}")).await;
    let (cookie, csrf) = crate::console::log_in(&server).await;
    let request = |line: &str, more: &str, length: usize, body: &str| {
        let credentials = format!("Cookie: {cookie}\r\nAuthorization: Bearer {}", server.token());
        format!(
            "{line} HTTP/1.1\r\nHost: a\r\n{credentials}\r\n{more}Content-Length: {length}\r\n\r\n{body}"
        )
    };
    let (start, form) = (" ".repeat(9000), "Content-Type: multipart/form-data; boundary=b\r\n");
    let whole = |line, more, body: String| request(line, more, body.len(), &body);
    let field = |name, value: &str| {
        format!("--b\r\nContent-Disposition: form-data; name={name}\r\n\r\n{value}\r\n")
    };
    let many_fields = format!("8c80{}", "8681".repeat(1_000_000));
    let mut held = Vec::new();
    for _ in 0..512 {
        held.push(stranger(&server, "pickup", b"GET /m/").await);
    }
    is_answered(stranger(&server, "pickup", b"").await, "503").await;
    assert_eq!(get_as(&(server.listener("pickup") + "/m/none"), &[]).await.status, 404);
    for (listener, bytes, refusal) in [
        ("admin", request("POST /login", "", 4 << 30, &start), "413"),
        ("admin", request("POST /send", form, 4 << 30, &start), "413"),
        ("admin", request("POST /api/v1/messages", "", 4 << 30, &start), "413"),
        (
            "admin",
            whole("POST /api/v1/messages", "", format!("{{\"to\":{}", "[".repeat(60_000))),
            "400",
        ),
        ("admin", whole("POST /send", form, field("a", "b").repeat(50_000)), "400"),
        (
            "admin",
            whole("POST /decode", form, field("csrf", &csrf) + &field("hex", &many_fields)),
            "400",
        ),
        ("admin", whole("GET /api/v1/messages?limit=4000000000", "", String::new()), "400"),
        (
            "admin",
            whole(&format!("GET /messages/{}", "a".repeat(60_000)), "", String::new()),
            "404",
        ),
        ("mm1", format!("GET /m/{} HTTP/1.1\r\n\r\n", "a".repeat(60_000)), "404"),
    ] {
        is_answered(
            stranger(&server, listener, bytes.as_bytes()).await,
            &format!("HTTP/1.1 {refusal}"),
        )
        .await;
    }
    let mut jpeg = photo(150, 16);
    let frame = jpeg.windows(2).position(|marker| marker == b"\xFF\xC0").unwrap();
    jpeg[frame + 5..frame + 9].fill(0x3F);
    let gif =
        b"GIF89a\x80\0\x80\0\x80\0\0\0\0\0\xFF\xFF\xFF,\0\0\0\0\xFF\xFF\xFF\xFF\0\x02\x02D\x01\0;"
            .to_vec();
    let webp =
        b"RIFF\x1A\0\0\0WEBPVP8L\x0D\0\0\0\x2F\xFE\xBF\xFF\x0F\x07\x10\x11\x11\x88\x88\xFE\x07\0"
            .to_vec();
    for bomb in [claiming(60_000), claiming(10_000), jpeg, gif, webp] {
        let notification = send(&server, &[("a.png", &bomb)]).await;
        assert_eq!(all(&fetch(&notification, AS_SMALL).await.0, "image/"), [bomb]);
    }
    ordinary_traffic_goes_on(&server).await;
}
