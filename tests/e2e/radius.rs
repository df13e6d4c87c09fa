//! RADIUS accounting, in packets written from RFC 2866.

use hmac::{Hmac, KeyInit, Mac};
use md5::{Digest, Md5};
use tokio::net::UdpSocket;

use crate::support::*;

pub(crate) const CONFIG: &str = "[identity.radius]\nlisten = '127.0.0.1:0'\nsecret = 'shared'";

pub(crate) const START: u8 = 1;
const STOP: u8 = 2;
const INTERIM: u8 = 3;

fn packet(attributes: &[(u8, &[u8])], secret: &str) -> Vec<u8> {
    let encode = |&(kind, value): &(u8, &[u8])| [&[kind, value.len() as u8 + 2], value].concat();
    let attributes: Vec<u8> = attributes.iter().flat_map(encode).collect();
    let start = [4, 1, 0, 20 + attributes.len() as u8];
    let authenticator =
        Md5::digest([&start[..], &[0; 16], &attributes, secret.as_bytes()].concat());
    [&start[..], &authenticator, &attributes].concat()
}

/// A record of the session of `number` at 10.45.0.2.
fn record(status: u8, number: &str, secret: &str) -> Vec<u8> {
    let (session, caller) = (number.as_bytes(), &number.as_bytes()[1..]);
    packet(&[(40, &[0, 0, 0, status]), (44, session), (31, caller), (8, &[10, 45, 0, 2])], secret)
}

pub(crate) async fn connect(server: &Server) -> UdpSocket {
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    socket.connect(server.listener("radius").trim_start_matches("udp://")).await.unwrap();
    socket
}

/// The next answer must be the one to `request`.
async fn exchange(socket: &UdpSocket, request: &[u8]) {
    socket.send(request).await.unwrap();
    let mut answer = [0; 100];
    let length = soon(socket.recv(&mut answer)).await.unwrap();
    let start = [5, 1, 0, 20];
    let authenticator = Md5::digest([&start[..], &request[4..20], b"shared"].concat());
    assert_eq!(answer[..length], [&start[..], &authenticator].concat());
}

pub(crate) async fn holder_after(server: &Server, status: u8, number: &str) -> Option<String> {
    exchange(&connect(server).await, &record(status, number, "shared")).await;
    server.holder_of("10.45.0.2").await
}

#[tokio::test]
async fn a_session_names_its_holder_across_a_crash_and_before_a_fixed_address() {
    let mut server = Server::start(CONFIG).await;
    server.provision(&format!("number,ip_address\n{CAROL},10.45.0.2")).await;
    exchange(&connect(&server).await, &record(START, ALICE, "shared")).await;
    server.kill();
    server.restart();
    assert_eq!(server.holder_of("10.45.0.2").await.unwrap(), ALICE);
    assert_eq!(holder_after(&server, STOP, ALICE).await.unwrap(), CAROL);
}

#[tokio::test]
async fn a_reassigned_address_never_speaks_for_its_former_holder() {
    let server = Server::start(CONFIG).await;
    assert_eq!(holder_after(&server, START, ALICE).await.unwrap(), ALICE);
    assert_eq!(holder_after(&server, START, BOB).await.unwrap(), BOB, "the Stop is lost");
    for late in [INTERIM, STOP, START] {
        assert_eq!(holder_after(&server, late, ALICE).await.unwrap(), BOB);
    }
    assert_eq!(holder_after(&server, STOP, BOB).await, None);
    assert_eq!(holder_after(&server, INTERIM, BOB).await, None);
}

#[tokio::test]
async fn bad_packets_are_counted_and_neither_believed_nor_answered() {
    let server = Server::start(CONFIG).await;
    let socket = connect(&server).await;
    for bad in [record(START, ALICE, "guess"), b"hello".into(), Vec::new(), packet(&[], "shared")] {
        socket.send(&bad).await.unwrap();
    }
    exchange(&socket, &packet(&[(40, &[0, 0, 0, 7])], "shared")).await;
    server.logs("count=3").await;
    server.logs("does not have identity.radius.secret").await;
    assert_eq!(server.holder_of("10.45.0.2").await, None);
}

#[tokio::test]
async fn a_phone_is_identified_until_its_last_session_ends() {
    let server = Server::start(CONFIG).await;
    let socket = connect(&server).await;
    for (status, session, holder) in [
        (START, b"A", Some(ALICE)),
        (START, b"B", Some(ALICE)),
        (STOP, b"B", Some(ALICE)),
        (STOP, b"A", None),
    ] {
        let attributes = [
            (40, &[0, 0, 0, status][..]),
            (44, session),
            (31, b"12025550101"),
            (8, &[10, 45, 0, 2]),
        ];
        exchange(&socket, &packet(&attributes, "shared")).await;
        assert_eq!(server.holder_of("10.45.0.2").await.as_deref(), holder);
    }
}

fn status_server(secret: &str) -> Vec<u8> {
    let start = [&[12, 1, 0, 38][..], b"sixteen  octets.", &[80, 18]].concat();
    let hmac = Hmac::<Md5>::new_from_slice(secret.as_bytes())
        .unwrap()
        .chain_update(&start)
        .chain_update([0; 16]);
    [&start[..], &hmac.finalize().into_bytes()].concat()
}

#[tokio::test]
async fn status_server_is_answered_if_it_is_signed_and_from_the_address_that_was_asked() {
    let server = Server::start(&CONFIG.replace("127.0.0.1", "0.0.0.0")).await;
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    // A connected socket takes answers from this address alone.
    let listener = server.listener("radius");
    socket.connect(format!("127.0.0.2:{}", listener.rsplit(':').next().unwrap())).await.unwrap();
    for bad in [status_server("guess"), [&[12, 1, 0, 20][..], &[0; 16]].concat()] {
        socket.send(&bad).await.unwrap();
    }
    exchange(&socket, &status_server("shared")).await;
    exchange(&socket, &record(START, ALICE, "shared")).await;
    server.has_faults("radius_secret", 1).await;
    server.has_faults("radius_packet", 1).await;
}
