//! A notification through Kannel's bearerbox and smsbox, to its fake SMSC.

use std::process::{Command, Stdio};

use mmsc_pdu::push::Push;
use mmsc_pdu::sms::{self, Segment};
use mmsc_pdu::{Header, Status};
use percent_encoding::percent_decode_str;

use super::{Daemon, listens, spare_address, variable};
use crate::support::*;

/// The short messages to `number` that the fake SMSC has logged, as
/// `Got message 1: <FROM TO udh %0B... data %01...>`.
fn received(number: &str) -> Vec<Segment> {
    let log = std::fs::read_to_string(variable("MMSC_TEST_FAKESMSC_LOG")).unwrap();
    let decode = |text: &str| percent_decode_str(&text.replace('+', " ")).collect();
    let segment = |line: &str| {
        let message = line.split_once(&format!(" {number} udh "))?.1.strip_suffix('>')?;
        let (header, payload) = message.split_once(" data ")?;
        Some(Segment { header: decode(header), payload: decode(payload) })
    };
    log.lines().filter_map(segment).collect()
}

#[tokio::test]
#[ignore = "needs Kannel"]
async fn kannel_carries_a_notification_and_a_report() {
    let server = Server::start(&format!(
        "push.bearer = 'kannel'\npush.url = '{}'",
        variable("MMSC_TEST_KANNEL")
    ))
    .await;
    let subject = "A subject that is too long for one short message: 100% + & = é";
    let id = server.phone(ALICE).text(BOB, [Header::Subject(subject.into())]).await;
    eventually("both segments arrive", async || received(BOB).len() == 2).await;
    for segment in received(BOB) {
        assert!(
            segment.user_data().len() <= 140
                && segment.header.windows(6).any(|w| w == &sms::PORTS_HEADER[1..])
        );
    }

    let push = sms::join(&received(BOB)).unwrap();
    let notification = Push::decode(push.clone()).unwrap().pdu().unwrap();
    let (token, size) = (
        notification.transaction_id.as_ref().unwrap(),
        notification.message_size().unwrap() as u16,
    );
    let expected = [
        format!("{token}\0").as_bytes(),
        b"\x8D\x92\x89\x18\x80+12025550101/TYPE=PLMN\0\x96\x1F\x41\xEA",
        subject.as_bytes(),
        b"\0\x86\x80\x8A\x80\x8E\x02",
        &size.to_be_bytes(),
        b"\x88\x05\x81\x03\x09\x3A\x80\x83",
        format!("{}/{token}\0", server.url).as_bytes(),
        b"\xB2\x041\0\x82\xB3",
    ]
    .concat();
    assert_eq!(push[1..], [&b"\x06\x03\xBE\xAF\x84\x8C\x82\x98"[..], &expected].concat());

    let bob = server.phone(BOB);
    assert_eq!(bob.get(&notification).await.subject(), Some(subject));
    bob.answer(&notification, Status::Retrieved).await;
    eventually("the report arrives", async || received(ALICE).len() == 1).await;
    let report = Push::decode(sms::join(&received(ALICE)).unwrap()).unwrap().pdu().unwrap();
    assert_eq!((report.message_id(), report.status()), (Some(&*id), Some(Status::Retrieved)));
}

#[tokio::test]
#[ignore = "needs Kannel"]
async fn the_push_proxy_gateway_of_kannel_carries_a_notification() {
    let server =
        Server::start(&format!("push.bearer = 'pap'\npush.url = '{}'", variable("MMSC_TEST_PAP")))
            .await;
    let (status, output) = server.operate("check").await;
    assert_eq!(status, 0, "{output}");
    let subject = "A subject that is too long for one short message";
    server.phone(CAROL).text(DAVE, [Header::Subject(subject.into())]).await;
    eventually("both segments arrive", async || received(DAVE).len() == 2).await;
    assert!(received(DAVE)[0].header.windows(6).any(|ports| ports == &sms::PORTS_HEADER[1..]));
    let push = sms::join(&received(DAVE)).unwrap();
    assert!(push.windows(2).any(|header| header == b"\xAF\x84"), "{push:02X?}");
    let notification = Push::decode(push).unwrap().pdu().unwrap();
    assert_eq!(server.phone(DAVE).get(&notification).await.subject(), Some(subject));
    server.logs("notified").await;
    assert!(!server.log().contains("WARN"));
}

/// A Kannel of the test's own, from the shipped configuration without its sender. No SMSC is
/// connected to it at first.
#[tokio::test]
#[ignore = "needs Kannel"]
async fn kannel_keeps_a_push_across_its_restart_and_check_notices_that_it_has_no_sender() {
    let folder = tempfile::tempdir().unwrap();
    let port = |index| spare_address(0, index).port();
    let shipped =
        include_str!("../../../config/kannel.conf").split("# The rest is for").next().unwrap();
    let lines = shipped.lines().filter(|line| {
        !["global-sender", "wapbox-port", "wdp-"].iter().any(|key| line.starts_with(key))
    });
    let mut config = lines.collect::<Vec<_>>().join("\n");
    for (index, shipped) in (1..).zip(["13000", "13001", "13002", "13013"]) {
        config = config.replace(shipped, &port(index).to_string());
    }
    std::fs::write(folder.path().join("kannel.conf"), config).unwrap();
    let start = async |program: &str, index| {
        let mut command = Command::new(format!("/usr/sbin/{program}"));
        let daemon =
            Daemon::start(command.arg("kannel.conf").current_dir(&folder).stderr(Stdio::null()));
        listens(([127, 0, 0, 1], port(index)).into()).await;
        daemon
    };
    let boxes = (start("bearerbox", 2).await, start("smsbox", 4).await);
    let url =
        format!("http://127.0.0.1:{}/cgi-bin/sendsms?username=mmsc&password=change-me", port(4));
    let config = |more: &str| {
        format!("mm1.public_url = 'http://m'\npush.bearer = 'kannel'\npush.url = '{url}{more}'")
    };
    let server = Server::start(&config("")).await;
    let (status, output) = server.operate("check").await;
    says(&output, "add from=100 to push.url");
    assert_eq!(status, 1);
    server.reload(&config("&from=100")).await;
    assert_eq!(server.operate("check").await.0, 0);

    server.phone(ALICE).text(BOB, []).await;
    server.logs("notified").await;
    drop(boxes);
    let _bearerbox = start("bearerbox", 2).await;
    let log = folder.path().join("fakesmsc.log");
    let mut smsc = Command::new("/usr/lib/kannel/test/fakesmsc");
    smsc.args(["-H", "127.0.0.1", "-r", &port(3).to_string(), "-m", "0", "1 2 text unused"]);
    // Kannel would hand the push to a trial connection, so the kernel's list of sockets is read.
    let listening = format!(":{:04X} 00000000:0000 0A ", port(3));
    let sockets = || std::fs::read_to_string("/proc/net/tcp").unwrap();
    eventually("the SMSC's port listens", async || sockets().contains(&listening)).await;
    let _smsc = Daemon::start(smsc.stderr(std::fs::File::create(&log).unwrap()));
    let received = || std::fs::read_to_string(&log).unwrap();
    eventually("the push arrives", async || received().contains(&format!(" {BOB} udh "))).await;
    assert_eq!(received().matches("Got message").count(), 1, "the checks send nothing");
}
