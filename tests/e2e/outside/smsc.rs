//! The `smpp` bearer, as Net::SMPP and Wireshark read it.

use std::process::Stdio;

use mmsc_pdu::Header;
use mmsc_pdu::push::Push;
use mmsc_pdu::sms::{self, Segment};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::Command;

use super::wireshark::{dissect_smpp, shows};
use crate::support::*;

const SUBJECT: &str = "A subject that is too long for one short message";

#[tokio::test]
#[ignore = "needs Net::SMPP"]
async fn net_smpp_takes_a_notification_and_its_receipts_are_recorded() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/peers/smsc.pl");
    let mut smsc =
        Command::new("perl").arg(script).stdout(Stdio::piped()).kill_on_drop(true).spawn().unwrap();
    let mut lines = BufReader::new(smsc.stdout.take().unwrap()).lines();
    let mut line = async || soon(lines.next_line()).await.unwrap().expect("the SMSC runs");
    let url = format!("smpp://mmsc:secret@127.0.0.1:{}", line().await);
    let server = Server::start(&format!("push.bearer = 'smpp'\npush.url = '{url}'")).await;
    server.phone(ALICE).text(BOB, [Header::Subject(SUBJECT.into())]).await;

    let segments = [line().await, line().await].map(|line| {
        let user_data = line.strip_prefix("100 12025550102 64 4 ").expect(&line);
        Segment::from_user_data(&hex::decode(user_data).unwrap()).unwrap()
    });
    let notification = Push::decode(sms::join(&segments).unwrap()).unwrap().pdu().unwrap();
    assert_eq!(server.phone(BOB).get(&notification).await.subject(), Some(SUBJECT));
    eventually("both receipts are recorded", async || {
        server.log().matches("the SMSC reports DELIVRD").count() == 2
    })
    .await;
    assert!(!server.log().contains("WARN"));
}

#[tokio::test]
#[ignore = "needs tshark"]
async fn wireshark_reassembles_the_segments_into_the_notification() {
    let smsc = Smsc::start().await;
    let server = Server::start(&smsc.config()).await;
    let mut bind = smsc.bound().await;
    server.phone(ALICE).text(BOB, [Header::Subject(SUBJECT.into())]).await;
    let submits = [bind.take().await, bind.take().await];
    let location = SmppPdu::join(&submits).content_location().unwrap().to_owned();
    let expected = format!(
        "Recipient address: 12025550102
         [2 Short Message fragments
         Message-Type: m-notification-ind
         Subject: {SUBJECT}
         Content-Location: {location}"
    );
    shows(&dissect_smpp(&submits.map(|submit| submit.bytes())), &expected);
}
