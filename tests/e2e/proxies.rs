//! Proxies, and clients that close their side early. `outside::proxies` runs the real programs.

use mmsc_pdu::{Pdu, ResponseStatus};

use crate::support::*;

async fn get(server: &Server, start: &[u8], target: &str, headers: &str) -> Socket {
    let mut socket = Socket::connect(&server.url).await;
    socket
        .write([start, format!("GET {target} HTTP/1.1\r\n{headers}\r\n").as_bytes()].concat())
        .await;
    socket
}

#[tokio::test]
async fn behind_a_proxy_a_whole_answer_counts_as_fetched_however_the_proxy_closes() {
    let server = Server::start("delivery.grace = '1s'").await;
    for header in
        ["X-Forwarded-For: 10.45.0.3\r\n", "Via: 1.1 squid\r\n", "X-MSISDN: +12025550102\r\n"]
    {
        let id = server.phone(ALICE).text(BOB, []).await;
        let mut socket = get(&server, b"", &server.phone(BOB).location().await, header).await;
        socket.answer().await;
        socket.reset();
        server.logs(&format!("ended as Retrieved message_id={id}")).await;
    }
    assert!(!server.log().contains("broke off"));
}

#[tokio::test]
async fn a_secret_counts_though_the_proxy_does_not_know_the_address() {
    let server = Server::start("").await;
    server
        .provision(&format!(
            "number,secret,ip_address\n{CAROL},carols-own-secret,\n{BOB},,127.0.0.1"
        ))
        .await;
    for forwarded in ["unknown", "_hidden", "", "10.45.0.2, unknown"] {
        let headers = [("X-Forwarded-For", forwarded)];
        assert_eq!(server.sender_of("/s/carols-own-secret", &headers).await.unwrap(), CAROL);
        assert_eq!(
            server.sender_of("/", &headers).await,
            None,
            "the proxy's own address must not count"
        );
    }
}

#[tokio::test]
async fn a_client_that_half_closes_after_its_request_is_answered() {
    let (server, pdu) = (Server::start("").await, text_request(b""));
    let mut socket = Socket::connect(&server.url).await;
    socket.start_post(pdu.len(), "").await;
    socket.write(&pdu).await;
    socket.half_close().await;
    assert_eq!(
        Pdu::decode(socket.answer().await).unwrap().response_status(),
        Some(ResponseStatus::Ok)
    );

    let mut poll = get(&server, b"", "/push", "X-MSISDN: +12025550102\r\n").await;
    poll.half_close().await;
    let notification = Pdu::decode(poll.answer().await).unwrap();
    server.logs("notified").await;
    let mut fetch = get(&server, b"", notification.content_location().unwrap(), "").await;
    fetch.half_close().await;
    assert!(contains(&fetch.answer().await, "hi"));
    server.logs("fetched").await;

    let mut admin = Socket::connect(&server.listener("admin")).await;
    admin.write("GET /readyz HTTP/1.1\r\n\r\n").await;
    admin.half_close().await;
    admin.answer().await;
}

#[tokio::test]
async fn a_caller_who_has_gone_neither_fetches_a_message_nor_takes_a_push() {
    let server = Server::start("").await;
    let mut poll = get(&server, b"", "/push?wait=300", "X-MSISDN: +12025550102\r\n").await;
    poll.half_close().await;
    says(&poll.head().await, " 204 ");

    let id = server.phone(ALICE).text(BOB, []).await;
    let (location, carols) =
        (server.phone(BOB).location().await, server.phone(ALICE).text(CAROL, []).await);
    // The requests and the closing both wait in the kernel until the server goes on.
    server.signal("STOP");
    get(&server, b"", &location, "X-Forwarded-For: 10.45.0.3\r\n").await.close();
    get(&server, b"", "/push", "X-MSISDN: +12025550103\r\n").await.close();
    server.signal("CONT");
    eventually("the push has been leased", async || {
        server
            .database
            .query(
                "SELECT count(*) FROM outbox WHERE leased_until > 0 AND address = '+12025550103'",
            )
            .await
            == Some(1)
    })
    .await;
    assert_eq!(server.phone(CAROL).receive().await.message_id(), Some(&*carols));
    assert_eq!(server.recipient_of(&id).await["state"], "notified");
}

#[tokio::test]
async fn a_trusted_proxy_must_name_its_client_by_the_proxy_protocol_and_nobody_else_may() {
    let server = Server::start("mm1.proxy_protocol = true").await;
    server.provision(&format!("number,ip_address\n{BOB},10.45.0.2 2001:db8::2")).await;
    let signature = b"\r\n\r\n\0\r\nQUIT\n";
    let second =
        [signature, &b"\x21\x11\0\x10\x0A\x2D\0\x02\x0A\0\0\x01\x12\x34\0\x50\x04\0\x01\0"[..]]
            .concat();
    let (claim, bobs) =
        ("X-MSISDN: +12025550101\r\n", b"PROXY TCP4 10.45.0.2 10.0.0.1 4660 80\r\n");
    for (header, status) in [
        (&bobs[..], " 204 "),
        (b"PROXY TCP6 2001:db8::2 ::1 4660 80\r\n", " 204 "),
        (&second, " 204 "),
        (b"PROXY TCP4 10.45.0.3 10.0.0.1 4660 80\r\n", " 403 "),
        (b"PROXY UNKNOWN\r\n", " 403 "),
        (&[signature, &b"\x20\0\0\0"[..]].concat(), " 403 "),
        (b"PROXY TCP4 nonsense\r\n", " 400 "),
        (b"", " 400 "),
    ] {
        let (first, rest) = header.split_at(header.len() / 2);
        let mut socket = Socket::connect(&server.url).await;
        socket.write(first).await;
        socket
            .write([rest, format!("GET /push HTTP/1.1\r\n{claim}\r\n").as_bytes()].concat())
            .await;
        says(&socket.head().await, status);
    }
    server.reload("mm1.proxy_protocol = true\nidentity.trusted_proxies = ['10.0.0.1']").await;
    says(&get(&server, bobs, "/push", "").await.head().await, " 400 ");
    says(&get(&server, b"", "/push", claim).await.head().await, " 403 ");
}

#[tokio::test]
async fn a_client_that_half_closes_gets_a_slow_answer_whole() {
    let smf = Smf::start().await;
    let server = Server::start(&format!("identity.open5gs.url = '{}'", smf.url)).await;
    // The second request waits for the SMF's next listing, and its connection is probed meanwhile.
    for _ in 0..2 {
        let mut socket = get(&server, b"", "/", "").await;
        socket.half_close().await;
        assert!(contains(&socket.answer().await, "This is an MMSC."));
    }
}
