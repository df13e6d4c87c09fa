//! The `sip` bearer, against an IMS that the test speaks for.

use mmsc_pdu::{Header, MessageType, Status};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};

use crate::support::*;

/// A server whose notifications fit one short message.
async fn server(next_hop: impl std::fmt::Display, more: &str) -> Server {
    Server::start(&format!("mm1.public_url = 'http://m'\n{}{more}", Ims::config_for(next_hop)))
        .await
}

async fn link_is(server: &Server, state: &str) {
    eventually(state, async || server.link("push").await["state"] == state).await;
}

#[tokio::test]
async fn a_push_has_the_bytes_of_the_standards_and_its_report_follows() {
    let ims = Ims::start().await;
    let server = Server::start(&Ims::config_for(ims.address())).await;
    let subject = Header::Subject("A subject that is too long for one short message".into());
    let id = server.phone(ALICE).text(BOB, [subject]).await;
    let (first, from) = ims.answer(BOB, "200 OK").await;
    has_lines(
        &first.head,
        &format!(
            "MESSAGE sip:+12025550102@ims.example SIP/2.0
             To: <sip:+12025550102@ims.example>
             CSeq: 1 MESSAGE
             Max-Forwards: 70
             P-Asserted-Identity: <sip:mmsc@{from}>
             Request-Disposition: no-fork
             Accept-Contact: *;+g.3gpp.smsip;require;explicit
             Content-Type: application/vnd.3gpp.sms"
        ),
    );
    says(first.header("Via"), &format!("SIP/2.0/UDP {from};branch=z9hG4bK"));
    assert_eq!(first.body[0], 1, "RP-DATA");
    assert_eq!(hex::encode(&first.body[2..19]), "07912120550500f0009b44038101f00004");
    assert_eq!(hex::encode(&first.body[25..36]), "008c0b05040b8423f00003");

    // The first may have been sent again before its answer came.
    let second = loop {
        let (request, _) = ims.answer(BOB, "202 Accepted").await;
        if request != first {
            break request;
        }
    };
    assert_ne!(first.body[1], second.body[1], "the RP reference");
    let (bob, notification) = (server.phone(BOB), Sip::join(&[first, second]));
    bob.get(&notification).await;
    bob.answer(&notification, Status::Retrieved).await;
    let report = Sip::join(&[ims.answer(ALICE, "200 OK").await.0]);
    assert_eq!((report.message_type, report.message_id()), (MessageType::DeliveryInd, Some(&*id)));
}

#[tokio::test]
async fn a_request_is_sent_again_until_a_final_response_and_nonsense_is_only_counted() {
    let ims = Ims::start().await;
    let server = server(ims.address(), "").await;
    server.phone(ALICE).text(BOB, []).await;
    let (request, from) = ims.answer(BOB, "100 Trying").await;
    let for_another = request.response("200 OK").replace("z9hG4bK", "z9hG4bKx");
    let too_large = request.response(&"200 OK".repeat(3000));
    for nonsense in [
        "SIP/2.0 200 OK\r\nl: 0\r\n\r\n",
        "\u{1}\u{2}",
        &too_large,
        &request.response("20 OK"),
        &for_another,
        "\r\n\r\n",
    ] {
        ims.send(nonsense, from).await;
    }
    server.has_faults("sip_message", 4).await;
    assert!(!server.log().contains("notified"));
    assert_eq!(ims.answer(BOB, "200 OK").await.0, request);
    server.logs("notified").await;
}

#[tokio::test]
async fn a_phones_reports_are_answered_from_wherever_they_come() {
    let (ims, phone) = (Ims::start().await, Ims::start().await);
    let server = server(ims.address(), "").await;
    let id = server.phone(ALICE).text(BOB, []).await;
    let (request, from) = ims.answer(BOB, "200 OK").await;
    let reference = request.body[1];
    for (body, status) in [
        (&[2, reference][..], "202"),
        (&[4, reference, 1, 22], "202"),
        (&[6, 1], "202"),
        (&[0, 1, 0, 0, 0], "488"),
        (&[4], "400"),
    ] {
        let report = request.report(phone.address(), body);
        phone.send(&report, from).await;
        let (response, report) = (phone.read().await.0, Sip::read_from(&mut &report[..]).await);
        says(&response.head, &format!("SIP/2.0 {status} "));
        for name in ["Via", "From", "Call-ID", "CSeq"] {
            assert_eq!(response.header(name), report.header(name));
        }
        says(response.header("To"), &format!("{};tag=", report.header("To")));
    }
    server.logs(&format!("RP-ERROR 22: its memory is full message_id={id}")).await;
    server.has_faults("inbound_sms", 1).await;
    server.has_faults("sip_message", 1).await;
}

#[tokio::test]
async fn a_phone_that_is_not_registered_leaves_the_link_up_and_gets_one_push_later() {
    let ims = Ims::start().await;
    let server = server(ims.address(), "").await;
    server.phone(ALICE).text(BOB, []).await;
    ims.answer(BOB, "480 Temporarily Unavailable").await;
    server.logs("480 Temporarily Unavailable: the phone is not registered").await;
    link_is(&server, "up").await;
    let answer_all = async {
        loop {
            ims.answer(BOB, "200 OK").await;
        }
    };
    tokio::select! { () = server.logs("notified") => {}, () = answer_all => {} }
    eventually("the outbox is empty", async || server.database.count("outbox").await == 0).await;
    assert!(!server.log().contains("the link is down"));
}

#[tokio::test]
async fn silence_is_the_phones_if_the_next_hop_answers_and_else_the_links() {
    let ims = Ims::start().await;
    let server = server(ims.address(), "push.sip.timeout = '3s'").await;
    server.phone(ALICE).text(BOB, []).await;
    let answer_probes = async {
        loop {
            let (options, from) = ims.read_only("OPTIONS").await;
            ims.send(options.response("406 Not Acceptable"), from).await;
        }
    };
    tokio::select! { () = server.logs("the IMS works, and the phone does not answer") => {}, () = answer_probes => {} }
    link_is(&server, "up").await;

    server.phone(ALICE).text(CAROL, []).await;
    server.logs("over UDP does not answer").await;
    link_is(&server, "down").await;
    drop(ims);
    server.logs("Connection refused").await;
}

#[tokio::test]
async fn over_tcp_one_connection_carries_everything_and_is_made_again() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let next_hop = listener.local_addr().unwrap();
    let server = server(format!("{next_hop}?transport=tcp"), "").await;
    server.phone(ALICE).text(BOB, []).await;
    let mut stream = soon(listener.accept()).await.unwrap().0;
    let lost = Sip::read_from(&mut stream).await;
    says(lost.header("Via"), "SIP/2.0/TCP ");
    drop(stream);

    let mut stream = soon(listener.accept()).await.unwrap().0;
    let request = Sip::read_from(&mut stream).await;
    assert_eq!(Sip::join(std::slice::from_ref(&request)), Sip::join(&[lost]));
    let report = request.report(next_hop, &[2, request.body[1]]);
    let all =
        [b"\r\n\r\nnonsense\r\n\r\n", request.response("200 OK").as_bytes(), &report].concat();
    for piece in all.chunks(100) {
        stream.write_all(piece).await.unwrap();
    }
    says(&Sip::read_from(&mut stream).await.head, "SIP/2.0 202 ");
    server.logs("notified").await;
    server.has_faults("sip_message", 1).await;

    server.phone(ALICE).text(CAROL, []).await;
    says(&Sip::read_from(&mut stream).await.head, CAROL);
    let own = request.header("P-Asserted-Identity").trim_end_matches('>').split('@').nth(1);
    let mut inbound = TcpStream::connect(own.unwrap()).await.unwrap();
    inbound.write_all(&report).await.unwrap();
    says(&Sip::read_from(&mut inbound).await.head, "SIP/2.0 202 ");
}

#[tokio::test]
async fn the_pickup_text_and_every_setting_reach_the_wire() {
    let ims = Ims::start().await;
    let keys = "push.sip.number_format = 'digits'\npush.sip.name = 'mmsc.ims.example'\n\
        push.sip.source = '+123'\npush.sip.listen = '127.0.0.2:0'\npickup.text = 'hellohello {link}'";
    let server = server(ims.address(), keys).await;
    server.provision(&format!("number,no_mms\n{BOB},yes")).await;
    server.phone(ALICE).text(BOB, []).await;
    let (request, from) = ims.answer(&BOB[1..], "200 OK").await;
    assert_eq!(
        (request.header("P-Asserted-Identity"), from.ip()),
        ("<sip:mmsc.ims.example>", [127, 0, 0, 2].into())
    );
    assert_eq!(hex::encode(&request.body[12..19]), "04039121f30000");
    assert_eq!(hex::encode(&request.body[27..35]), "e8329bfd4697d9ec");
}

#[tokio::test]
async fn check_asks_the_next_hop_and_says_what_to_fix() {
    let (ims, server) = (Ims::start().await, Server::start("").await);
    let config = Ims::config_for(ims.address());
    server.configure(&config);
    for (status, exit, said) in
        [("200 OK", 0, "ok    push   sip at 127.0.0.1:"), ("407 Who", 1, "must trust our address")]
    {
        let answer = async {
            loop {
                let (options, from) = ims.read().await;
                says(&options.head, "OPTIONS sip:127.0.0.1:");
                ims.send(options.response(status), from).await;
            }
        };
        let (code, output) = tokio::select! { checked = server.operate("check") => checked, never = answer => never };
        says(&output, said);
        assert_eq!(code, exit);
    }
    drop(ims);
    says(
        &server.operate("check").await.1,
        "push.url needs the address, the port and the transport",
    );
    server.configure(&format!("{config}push.sip.listen = '192.0.2.1:5060'"));
    says(&server.operate("check").await.1, "cannot listen on 192.0.2.1:5060 (push.sip.listen)");
    server.configure("push.bearer = 'sip'\npush.url = 'sip://127.0.0.1'");
    says(&server.operate("check").await.1, "it needs push.sip.domain");
}

#[tokio::test]
async fn while_our_port_is_taken_a_free_one_stands_in() {
    let (ims, other) =
        (Ims::start().await, tokio::net::UdpSocket::bind("127.0.0.3:0").await.unwrap());
    let wanted = other.local_addr().unwrap();
    let server = server(
        ims.address(),
        &format!("push.sip.listen = '{wanted}'\nlimits.submits_per_minute = 0"),
    )
    .await;
    server.phone(ALICE).text(BOB, []).await;
    assert_ne!(ims.answer(BOB, "200 OK").await.1, wanted);
    server.logs("is used until it is free").await;
    drop(other);
    eventually("the configured port is used", async || {
        server.phone(ALICE).text(CAROL, []).await;
        ims.answer(CAROL, "200 OK").await.1 == wanted
    })
    .await;
}
