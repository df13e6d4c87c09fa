//! HTTP as old stacks and weak cells speak it.

use mmsc_pdu::{Pdu, ResponseStatus};

use crate::support::*;

fn status(answer: Vec<u8>) -> ResponseStatus {
    Pdu::decode(answer).unwrap().response_status().unwrap()
}

fn picture_request(size: usize) -> Vec<u8> {
    request(b"\x97+12025550102\0", &[&b"\x9E"[..], &noise(size)].concat())
}

#[tokio::test]
async fn every_dialect_is_accepted() {
    let server = Server::start("").await;
    let pdu = text_request(b"");
    let length = format!("Content-Length: {}\r\n", pdu.len());
    let chunked = [
        b"3\r\n",
        &pdu[..3],
        format!("\r\n{:x}\r\n", pdu.len() - 3).as_bytes(),
        &pdu[3..],
        b"\r\n0\r\n\r\n",
    ]
    .concat();
    let with_type =
        format!("{length}content-type: Application/Vnd.Wap.Mms-Message; charset=utf-8\r\n");
    for (line, headers, body) in [
        ("POST http://mms.example.net:8002/mms/wapenc?a=b HTTP/1.1", &*with_type, &pdu),
        ("POST //any/path/ HTTP/1.0", &length, &pdu),
        ("POST / HTTP/1.1", "Transfer-Encoding: chunked\r\n", &chunked),
    ] {
        let mut socket = Socket::connect(&server.url).await;
        socket
            .write(format!("{line}\r\nx-wap-network-client-msisdn: 12025550101\r\n{headers}\r\n"))
            .await;
        socket.write(body).await;
        assert_eq!(status(socket.answer().await), ResponseStatus::Ok, "{line}");
    }

    let mut socket = Socket::connect(&server.url).await;
    socket.start_post(pdu.len(), "Expect: 100-continue\r\n").await;
    assert!(socket.head().await.starts_with("HTTP/1.1 100 "));
    socket.write(&pdu).await;
    assert_eq!(status(socket.answer().await), ResponseStatus::Ok);

    let unknown_acknowledgement = b"\x8C\x85\x98T\0\x8D\x92";
    socket.start_post(unknown_acknowledgement.len(), "").await;
    socket.write(unknown_acknowledgement).await;
    assert_eq!(socket.answer().await, b"");
}

#[tokio::test]
async fn an_oversized_upload_is_refused_at_once_and_the_refusal_can_be_read_after_it() {
    let server = Server::start("limits.message_size = '300KiB'").await;
    let pdu = picture_request(20 << 20);
    for sent_first in [1000, pdu.len()] {
        let mut socket = Socket::connect(&server.url).await;
        socket.start_post(pdu.len(), "").await;
        socket.write(&pdu[..sent_first]).await;
        assert!(socket.answer().await.starts_with(b"\x8C\x81\x98T1\0\x8D\x92\x92\xE5"));
    }

    let mut socket = Socket::connect(&server.url).await;
    socket.write("POST / HTTP/1.1\r\nX-MSISDN: +12025550101\r\nTransfer-Encoding: chunked\r\n\r\nfffffff\r\n").await;
    socket.write(&pdu[..400 << 10]).await;
    assert_eq!(status(socket.answer().await), ResponseStatus::PermanentContentNotAccepted);
}

#[tokio::test]
async fn an_upload_that_stalls_or_breaks_stores_nothing() {
    let server = Server::start("mm1.silence = '1s'").await;
    // Cut anywhere, a single picture would still be a whole PDU.
    let pdu = picture_request(10_000);
    let (mut stalled, mut broken) =
        (Socket::connect(&server.url).await, Socket::connect(&server.url).await);
    for socket in [&mut stalled, &mut broken] {
        socket.start_post(pdu.len(), "").await;
        socket.write(&pdu[..5000]).await;
    }
    drop(broken);
    assert_eq!(status(stalled.answer().await), ResponseStatus::TransientNetworkProblem);
    assert_eq!(Socket::connect(&server.url).await.head().await, "", "an idle connection is closed");
    assert_eq!(server.database.count("messages").await, 0);
}

#[tokio::test]
async fn a_download_that_breaks_off_is_notified_again() {
    let server = Server::start("").await;
    let bob = server.phone(BOB);
    server.phone(ALICE).submit(&picture_request(50_000)).await;
    let notification = bob.notification().await;
    let mut socket = Socket::connect(&server.url).await;
    socket
        .write(format!("GET {} HTTP/1.1\r\n\r\n", notification.content_location().unwrap()))
        .await;
    assert!(socket.head().await.contains("Content-Type: application/vnd.wap.mms-message"));
    socket.reset();
    server.logs("the download broke off").await;
    let waits_again =
        "SELECT count(*) FROM deliveries WHERE record LIKE '%\"state\":{\"notified\"%'";
    assert_eq!(server.database.query(waits_again).await, Some(1));
}

#[tokio::test]
async fn past_the_limit_of_connections_comes_a_503() {
    let server = Server::start("limits.connections = 1").await;
    let ask = async || {
        let mut socket = Socket::connect(&server.url).await;
        socket.write("GET / HTTP/1.1\r\n\r\n").await;
        (socket.head().await, socket)
    };
    let (head, first) = ask().await;
    assert!(head.starts_with("HTTP/1.1 200"));
    assert!(ask().await.0.starts_with("HTTP/1.1 503"));
    drop(first);
    eventually("there is room again", async || ask().await.0.starts_with("HTTP/1.1 200")).await;
}

#[tokio::test]
async fn past_the_limit_of_memory_comes_a_transient_error() {
    let server =
        Server::start("limits.message_size = '100KiB'\nlimits.transfer_memory = '100KiB'").await;
    let pdu = picture_request(60 << 10);
    let (mut one, mut other) =
        (Socket::connect(&server.url).await, Socket::connect(&server.url).await);
    for socket in [&mut one, &mut other] {
        socket.start_post(pdu.len(), "").await;
        socket.write(&pdu[..pdu.len() - 1]).await;
    }
    let refusal =
        tokio::select! { answer = one.answer() => answer, answer = other.answer() => answer };
    assert_eq!(status(refusal), ResponseStatus::TransientNetworkProblem);
    drop((one, other));
    let alice = server.phone(ALICE);
    let accepted = async || status(alice.post_bytes(&pdu).await.into()) == ResponseStatus::Ok;
    eventually("there is room again", accepted).await;
}
