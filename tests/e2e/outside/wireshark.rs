//! Having Wireshark read bytes.

use std::process::Command;
use std::sync::{Arc, Mutex};

use mmsc_client::Handset;
use mmsc_pdu::MEDIA_TYPE;

use crate::support::*;

/// The lines of Wireshark's tree, without their indentation. It must have no complaint.
fn run_tshark<'a>(packets: impl Iterator<Item = &'a [u8]>, ports: [&str; 2]) -> String {
    let folder = tempfile::tempdir().unwrap();
    let lines = packets.flat_map(|packet| packet.chunks(16).enumerate());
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
    let options = "-n -r capture -Y mmse||gsm_sms||_ws.malformed -O sip,gsm_a.rp,gsm_sms,smpp,gsm_sms_ud,wsp,mmse \
        -o gsm_sms_ud.port_number_udh_means_wsp:true";
    let tree = run("tshark", &options.split(' ').collect::<Vec<_>>());
    assert!(tree.contains("MMS Message Encapsulation") && !tree.contains("Malformed"), "{tree}");
    tree.lines().map(|line| format!("{}\n", line.trim())).collect()
}

pub(super) fn dissect(pdu: &[u8]) -> String {
    let head = format!(
        "POST / HTTP/1.1\r\nContent-Type: {MEDIA_TYPE}\r\nContent-Length: {}\r\n\r\n",
        pdu.len()
    );
    run_tshark([head.as_bytes(), pdu].concat().chunks(60_000), ["-T", "40000,80"])
}

pub(super) fn dissect_push(push: &[u8]) -> String {
    run_tshark([push].into_iter(), ["-u", "9200,2948"])
}

pub(super) fn dissect_smpp(pdus: &[Vec<u8>]) -> String {
    run_tshark(pdus.iter().map(Vec::as_slice), ["-T", "40000,2775"])
}

pub(super) fn dissect_sip(messages: &[Vec<u8>]) -> String {
    run_tshark(messages.iter().map(Vec::as_slice), ["-u", "40000,5060"])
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
