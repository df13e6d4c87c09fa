//! The `sip` bearer through Kamailio, with Wireshark reading what reaches the phone.

use std::process::Command;

use mmsc_pdu::Header;

use super::wireshark::{dissect_sip, shows};
use super::{Daemon, listens, spare_address};
use crate::support::*;

const CONFIG: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/peers/kamailio.cfg");
const SUBJECT: &str = "A subject that is too long for one short message";

/// Takes `count` short messages as a phone does, and passes over any retransmissions.
async fn receive(phone: &Ims, number: &str, count: usize) -> Vec<Sip> {
    let mut requests = Vec::new();
    while requests.len() < count {
        let (request, _) = phone.answer(number, "200 OK").await;
        if !requests.contains(&request) {
            requests.push(request);
        }
    }
    requests
}

async fn through_kamailio(host: u8, transport: &str) {
    let (proxy, phone, folder) =
        (spare_address(host, 0), Ims::start().await, tempfile::tempdir().unwrap());
    let mut kamailio = Command::new("/usr/sbin/kamailio");
    kamailio
        .args(["-DD", "-f", CONFIG, "-Y"])
        .arg(folder.path())
        .env("PHONE", phone.address().to_string());
    kamailio.args(["-l", &format!("udp:{proxy}"), "-l", &format!("tcp:{proxy}")]);
    let kamailio = Daemon::start(kamailio.stdout(std::process::Stdio::null()));
    listens(proxy).await;
    let text = format!("pickup.text = '{} {{link}}'", "Long text. ".repeat(12));
    let server =
        Server::start(&(Ims::config_for(format!("{proxy}?transport={transport}")) + &text)).await;
    let (status, output) = server.operate("check").await;
    assert_eq!(status, 0, "{output}");

    server.phone(ALICE).text(DAVE, []).await;
    server.logs("480 Temporarily Unavailable: the phone is not registered").await;
    server.phone(ALICE).text(BOB, [Header::Subject(SUBJECT.into())]).await;
    let mut requests = receive(&phone, BOB, 2).await;
    let location = Sip::join(&requests).content_location().unwrap().to_owned();
    server.logs("notified").await;
    server.provision(&format!("number,no_mms\n{CAROL},yes")).await;
    server.phone(ALICE).text(CAROL, []).await;
    requests.extend(receive(&phone, CAROL, 2).await);
    let expected = format!(
        "Request-Line: MESSAGE sip:+12025550102@ims.example SIP/2.0
         GSM A-I/F RP - RP-DATA (Network to MS)
         RP-Originator Address - (12025550000)
         TP-Originating-Address - (100)
         Wireless Session Protocol, Method: Push
         Message-Type: m-notification-ind
         Subject: {SUBJECT}
         Content-Location: {location}
         SMS text: Long text. Long text."
    );
    shows(&dissect_sip(&requests.iter().map(Sip::bytes).collect::<Vec<_>>()), &expected);

    phone.send(requests[0].report(phone.address(), &[2, requests[0].body[1]]), proxy).await;
    says(&phone.read_only("SIP/2.0").await.0.head, "SIP/2.0 202 ");
    assert!(!server.log().contains("the link is down"));
    drop(kamailio);
    server.phone(ALICE).text(BOB, []).await;
    server.logs("the link is down").await;
}

#[tokio::test]
#[ignore = "needs Kamailio and tshark"]
async fn kamailio_relays_a_notification_and_a_text_from_udp() {
    through_kamailio(1, "udp").await;
}

#[tokio::test]
#[ignore = "needs Kamailio and tshark"]
async fn kamailio_relays_a_notification_and_a_text_from_tcp() {
    through_kamailio(2, "tcp").await;
}
