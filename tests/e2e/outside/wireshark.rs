//! Wireshark's reading of each kind of PDU that we send.

use std::process::Command;
use std::sync::{Arc, Mutex};

use mmsc_client::{Attachment, Draft, Handset, Reporting};
use mmsc_pdu::*;

use crate::support::*;

/// The lines of Wireshark's tree, without their indentation. It must have no complaint.
fn run_tshark(packets: &[u8], ports: [&str; 2]) -> String {
    let folder = tempfile::tempdir().unwrap();
    let lines = packets.chunks(60_000).flat_map(|packet| packet.chunks(16).enumerate());
    let dump = lines.map(|(number, line)| {
        line.iter()
            .fold(format!("\n{:06x}", number * 16), |text, octet| text + &format!(" {octet:02x}"))
    });
    std::fs::write(folder.path().join("dump"), dump.collect::<String>() + "\n").unwrap();
    let run = |program: &str, arguments: &[&str]| {
        let output =
            Command::new(program).args(arguments).current_dir(&folder).env("TZ", "UTC").output();
        let output = output.unwrap_or_else(|error| panic!("{program}: {error}"));
        assert!(output.status.success(), "{output:?}");
        String::from_utf8_lossy(&output.stdout).into_owned()
    };
    run("text2pcap", &[ports[0], ports[1], "dump", "capture"]);
    let tree =
        run("tshark", &["-n", "-r", "capture", "-Y", "mmse || _ws.malformed", "-O", "wsp,mmse"]);
    assert!(tree.contains("MMS Message Encapsulation") && !tree.contains("Malformed"), "{tree}");
    tree.lines().map(|line| format!("{}\n", line.trim())).collect()
}

pub(super) fn dissect(pdu: &[u8]) -> String {
    let head = format!(
        "POST / HTTP/1.1\r\nContent-Type: {MEDIA_TYPE}\r\nContent-Length: {}\r\n\r\n",
        pdu.len()
    );
    run_tshark(&[head.as_bytes(), pdu].concat(), ["-T", "40000,80"])
}

fn dissect_push(push: &[u8]) -> String {
    run_tshark(push, ["-u", "9200,2948"])
}

/// Each line of `expected` must start a line of the dissection.
#[track_caller]
pub(super) fn shows(dissection: &str, expected: &str) {
    // Wireshark is not steady in either of these.
    let plain = |line: &str| line.trim().trim_start_matches("X-Mms-").to_lowercase();
    for line in expected.lines().map(plain) {
        assert!(
            dissection.lines().any(|shown| plain(shown).starts_with(&line)),
            "no {line:?} in\n{dissection}"
        );
    }
}

/// A handset, and the last PDUs that it sent and received.
pub(super) struct Tapped {
    pub(super) handset: Handset,
    pdus: Arc<Mutex<Vec<Vec<u8>>>>,
}

impl Tapped {
    pub(super) fn new(server: &Server, number: &str) -> Self {
        let pdus = Arc::<Mutex<Vec<_>>>::default();
        let seen = pdus.clone();
        let handset = Handset::builder(&server.url, number)
            .observe(move |_, pdu| seen.lock().unwrap().push(pdu.into()));
        Self { handset: handset.build().unwrap(), pdus }
    }

    /// Checks the oldest PDU that has not been checked.
    #[track_caller]
    pub(super) fn next_shows(&self, expected: &str) {
        let pdu = self.pdus.lock().unwrap().remove(0);
        shows(&dissect(&pdu), expected);
    }
}

#[tokio::test]
#[ignore = "needs tshark"]
async fn wireshark_reads_a_whole_exchange() {
    let mut kannel = Sendsms::start().await;
    let server = Server::start(&kannel.config()).await;
    let (alice, bob) = (Tapped::new(&server, ALICE), Tapped::new(&server, BOB));
    let draft = (Draft::new().to(BOB).cc("1337").subject("Sunset").text("Look"))
        .attach(Attachment::new("a.jpg", PICTURE))
        .with(Header::Date(Date::from_unix_seconds(1_893_488_400)))
        .with(Header::Priority(Priority::High))
        .with(Header::Expiry(Time::Relative(std::time::Duration::from_secs(3600))))
        .with(Header::DeliveryReport(true));
    let id = alice.handset.send(draft).await.unwrap().message_id;
    let message = "Date: Jan  1, 2030 09:00:00
        From: +12025550101/TYPE=PLMN
        To: +12025550102/TYPE=PLMN
        Cc: 1337
        Subject: Sunset
        Priority: High
        Delivery-Report: Yes
        Content-Type: application/vnd.wap.multipart.related; type=application/smil; start=<presentation.smil>
        Part: 2, content-type: image/jpeg
        Content-Id: \"<a.jpg>\"
        Content-Location: a.jpg
        Part: 3, content-type: text/plain
        Charset: UTF-8";
    alice.next_shows(&format!("Message-Type: m-send-req\nMMS-Version: 1.3\n{message}"));
    alice.next_shows(&format!("Message-Type: m-send-conf\nResponse-Status: Ok\nMessage-Id: {id}"));

    let mut pushes = [kannel.next_accepted().await, kannel.next_accepted().await];
    pushes.sort_by_key(|sms| sms.to.clone());
    let [report, sms] = pushes;
    let expected = format!(
        "Message-Type: m-delivery-ind\nMessage-Id: {id}\nTo: 1337\nDate: \nStatus: Unreachable"
    );
    shows(&dissect_push(&report.text), &expected);
    let notification = sms.pdu();
    let (location, token) =
        (notification.content_location().unwrap(), notification.transaction_id.as_ref().unwrap());
    let expected = format!(
        "X-Wap-Application-Id: x-wap-application:mms.ua
        Message-Type: m-notification-ind
        Transaction-ID: {token}
        MMS-Version: 1.2
        From: +12025550101/TYPE=PLMN
        Subject: Sunset
        Message-Class: Personal
        Message-Size: {}
        Expiry: 3600.0
        Content-Location: {location}",
        notification.message_size().unwrap(),
    );
    shows(&dissect_push(&sms.text), &expected);

    bob.handset.respond(&notification, Status::Deferred, Reporting::Allowed).await.unwrap();
    bob.next_shows(&format!(
        "Message-Type: m-notifyresp-ind\nTransaction-ID: {token}\nStatus: Deferred"
    ));
    let retrieved = bob.handset.fetch(location).await.unwrap();
    bob.next_shows(&format!(
        "Message-Type: m-retrieve-conf\nMessage-Id: {id}\nRetrieve-Status: Ok\n{message}"
    ));
    bob.handset.acknowledge(&retrieved, Reporting::Allowed).await.unwrap();
    bob.next_shows("Message-Type: m-acknowledge-ind\nReport-Allowed: Yes");
    shows(
        &dissect_push(&kannel.next_accepted().await.text),
        "To: +12025550102/TYPE=PLMN\nStatus: Retrieved",
    );
}

#[tokio::test]
#[ignore = "needs tshark"]
async fn wireshark_reads_our_refusals() {
    let server = Server::start("").await;
    let expected = "Message-Type: m-send-conf
        Transaction-ID: T1
        Response-Status: Permanent: service denied
        Response-Text: the network has not identified the sender";
    shows(&dissect(&server.phone("").post_bytes(&text_request(b"")).await), expected);
    let expected = "Message-Type: m-retrieve-conf
        Retrieve-Status: Permanent: message not found
        Retrieve-Text: This message has expired
        Part: 1, content-type: text/plain";
    shows(&dissect(&server.phone(BOB).http(&format!("{}/gone", server.url), None).await), expected);
}
