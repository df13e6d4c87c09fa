//! Prefixes, ported numbers and `mmsc route`.

use mmsc_pdu::{Header, Status};
use tokio::net::UdpSocket;

use crate::support::*;

fn peers(address: &str) -> String {
    let peer = |name, prefix| {
        format!(
            "[[peer]]\nname = '{name}'\ndomain = '{name}.example'\nurl = 'smtp://{address}'\nprefixes = [{prefix}]\n"
        )
    };
    peer("near", "'+1'") + &peer("hub", "")
}

#[tokio::test]
async fn route_says_where_and_why() {
    let config = "routing.local_prefixes = ['+1202555']\nrouting.default_peer = 'hub'\n".to_owned()
        + &peers("127.0.0.1:1");
    let server = Server::start(&config).await;
    server.provision(&format!("number,bar_receiving\n{CAROL},yes")).await;
    for (address, status, said) in [
        (
            "2025550102@localhost",
            0,
            "+12025550102 goes to a local subscriber: +1202555 is its longest prefix",
        ),
        (
            "+12025560102",
            0,
            "goes by MM4 to the peer near at 127.0.0.1:1: +1 is its longest prefix",
        ),
        ("00447700900123", 0, "goes by MM4 to the peer hub at 127.0.0.1:1: no prefix claims it"),
        (CAROL, 1, "is unroutable: the subscriber does not receive messages"),
        ("zoe@mail.example", 1, "this network does not send mail (smtp.relay is not set)"),
    ] {
        let explained = server.operate(&format!("route {address}")).await;
        says(&explained.1, said);
        assert_eq!(explained.0, status);
    }
}

#[tokio::test]
async fn one_message_reaches_a_subscriber_a_mailbox_and_a_peer_and_a_dead_link_delays_no_other() {
    let (mut relay, mut peer, dead) =
        (MailServer::start("DSN").await, MailServer::start("DSN").await, Wire::start().await);
    let config =
        relay.as_relay() + "routing.local_prefixes = ['+1202555']\nrouting.default_peer = 'hub'\n";
    let server =
        Server::start(&(config + &peers(&peer.address).replacen(&peer.address, &dead.address, 1)))
            .await;
    server
        .phone(ALICE)
        .text("+12025560102", [Header::To("zoe@mail.example".into()), to("+447700900123"), to(BOB)])
        .await;
    says(&relay.next().await.commands, "RCPT TO:<zoe@mail.example>");
    says(&peer.next().await.commands, "RCPT TO:<+447700900123/TYPE=PLMN@hub.example>");
    assert_eq!(server.phone(BOB).receive().await.to().count(), 4);
}

#[tokio::test]
async fn a_failed_look_up_is_repeated_and_an_answer_is_cached() {
    let (mut web, mut peer) = (Web::start().await, MailServer::start("DSN").await);
    let config = format!(
        "smtp.listen = '127.0.0.1:0'\nrouting.local_prefixes = ['+1202555']\nrouting.lookup_url = '{}/?key=k'\n",
        web.url
    );
    let server = Server::start(&(config + &peers(&peer.address))).await;
    let (alice, mut smtp) = (server.phone(ALICE), Smtp::greeted(&server).await);
    web.answer_with(404, "");
    alice.text(BOB, []).await;
    assert_eq!(web.next_request().await.uri, "/?key=k&number=%2B12025550102");
    smtp.ask("MAIL FROM:<>", "250").await;
    smtp.ask("RCPT TO:<2025550102@localhost>", "451 4.4.3").await;
    says(
        &server.operate(&format!("route {BOB}")).await.1,
        "would wait, since its look-up fails: it answers 404",
    );
    server.phone(BOB).expect_no_push().await;

    web.answer_with(200, "near.example\n");
    says(&peer.next().await.commands, "RCPT TO:<+12025550102/TYPE=PLMN@near.example>");
    web.answer_with(500, "");
    alice.text(BOB, []).await;
    peer.next().await;

    let id = alice.text(CAROL, [to("+33123456789")]).await;
    web.answer_with(204, "");
    alice.expect_report(&id, "+33123456789", Status::Unreachable).await;
    server.phone(CAROL).receive().await;
}

/// A name server. Numbers that end in 2 are ported to `near`, and those that end in 3 fail.
async fn serve_enum(socket: UdpSocket) {
    let mut buffer = [0; 512];
    while let Ok((_, client)) = socket.recv_from(&mut buffer).await {
        let name_end = 12 + buffer[12..].iter().position(|&octet| octet == 0).unwrap();
        let name = buffer[12..name_end].to_ascii_lowercase();
        assert!(name.ends_with(b"\x012\x010\x012\x011\x04e164\x04test"));
        let record = |order: u8, texts: [&str; 3]| {
            let texts = texts.map(|text| [&[text.len() as u8], text.as_bytes()].concat()).concat();
            [
                &b"\xC0\x0C\0\x23\0\x01\0\0\0\x3C\0"[..],
                &[texts.len() as u8 + 5, 0, order, 0, 1],
                &texts,
                b"\0",
            ]
            .concat()
        };
        let (code, records) = match name[1] {
            b'2' => (
                0,
                vec![
                    record(
                        20,
                        ["u", "E2U+mms:mailto", "!^.*$!mailto:+12025550102/TYPE=PLMN@hub.example!"],
                    ),
                    record(1, ["u", "E2U+sip", "!^.*$!sip:a@hub.example!"]),
                    record(
                        10,
                        ["u", "E2U+mms:mailto", r"!^(.*)$!mailto:\1/TYPE=PLMN@near.example!"],
                    ),
                ],
            ),
            b'3' => (2, Vec::new()),
            _ => (3, Vec::new()),
        };
        let header =
            [buffer[0], buffer[1], 0x85, 0x80 | code, 0, 1, 0, records.len() as u8, 0, 0, 0, 0];
        socket
            .send_to(&[&header[..], &buffer[12..name_end + 5], &records.concat()].concat(), client)
            .await
            .unwrap();
    }
}

#[tokio::test]
async fn enum_names_the_peer_of_a_ported_number() {
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let config = format!(
        "[routing]\nlocal_prefixes = ['+1202555']\nenum_suffix = 'e164.test'\nenum_servers = ['{}']\n",
        socket.local_addr().unwrap()
    );
    tokio::spawn(serve_enum(socket));
    let server = Server::start(&(config + &peers("127.0.0.1:1"))).await;
    for (number, said) in [
        (BOB, "the peer near at 127.0.0.1:1: the look-up lists it at near.example"),
        (CAROL, "would wait"),
        (DAVE, "a local subscriber"),
    ] {
        says(&server.operate(&format!("route {number}")).await.1, said);
    }
}
