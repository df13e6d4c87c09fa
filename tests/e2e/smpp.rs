//! The `smpp` bearer, against an SMSC that the test speaks for.

use std::collections::HashSet;

use mmsc_pdu::{Header, MessageType, Status};
use tokio::io::AsyncWriteExt;

use crate::support::*;

pub(crate) const ENQUIRE_LINK: u32 = 0x15;
const DELIVER_SM: u32 = 5;

fn long_subject() -> [Header; 1] {
    [Header::Subject("A subject that is too long for one short message".into())]
}

/// Sends a text to each of `count` numbers.
async fn send_to_many(server: &Server, count: usize) -> HashSet<String> {
    let numbers: HashSet<_> = (0..count).map(|index| format!("+120255502{index:02}")).collect();
    for number in &numbers {
        server.phone(ALICE).text(number, []).await;
    }
    numbers
}

async fn take_all(bind: &mut Bind, mut waiting: HashSet<String>) {
    while !waiting.is_empty() {
        assert!(waiting.remove(&bind.take().await.to()), "each goes once");
    }
}

#[tokio::test]
async fn the_bind_and_a_push_have_the_bytes_of_the_standard() {
    let smsc = Smsc::start().await;
    let server = Server::start(&smsc.config()).await;
    let (mut bind, request) = smsc.answer_bind(0).await;
    assert_eq!((request.id, &request.body[..]), (9, &b"mmsc\0hunter2\0\0\x34\0\0\0"[..]));

    let id = server.phone(ALICE).text(BOB, long_subject()).await;
    let submits = [bind.take().await, bind.take().await];
    let validity = submits[0].validity();
    assert!(("000006235900000R"..="000007000000000R").contains(&&*validity), "{validity}");
    let start = b"\0\0\x01100\0\x01\x0112025550102\0\x40\0\0\0";
    let fields = [start, validity.as_bytes(), b"\0\x01\0\x04\0\x8C"].concat();
    assert_eq!(submits[0].body[..fields.len()], *fields);
    let reference = submits[0].user_data()[9];
    for (submit, number) in submits.iter().zip(1..) {
        assert_eq!(
            submit.user_data()[..12],
            [0x0B, 5, 4, 0x0B, 0x84, 0x23, 0xF0, 0, 3, reference, 2, number]
        );
    }

    let (bob, notification) = (server.phone(BOB), SmppPdu::join(&submits));
    bob.get(&notification).await;
    bob.answer(&notification, Status::Retrieved).await;
    let submit = bind.take().await;
    assert_eq!(
        (&*submit.to(), &submit.user_data()[..7]),
        (ALICE, &b"\x06\x05\x04\x0B\x84\x23\xF0"[..])
    );
    let report = SmppPdu::join(&[submit]);
    assert_eq!((report.message_type, report.message_id()), (MessageType::DeliveryInd, Some(&*id)));

    server.terminate();
    assert_eq!(bind.read().await.id, 6, "an unbind");
}

#[tokio::test]
async fn every_setting_reaches_the_wire() {
    let smsc = Smsc::start().await;
    let settings = "[push.smpp]\nmode = 'transmitter'\nsystem_type = 'MMS'\nsource = 'Net'\nsource_ton = 5\n\
        source_npi = 0\ndestination_ton = 0\ndata_coding = 0xF5\nvalidity = '26h'\nlong_pushes = 'payload'";
    let server = Server::start(&(smsc.config() + settings)).await;
    let (mut bind, request) = smsc.answer_bind(0).await;
    assert_eq!((request.id, &request.body[..]), (2, &b"mmsc\0hunter2\0MMS\0\x34\0\0\0"[..]));

    server.phone(ALICE).text(BOB, long_subject()).await;
    let submit = bind.take().await;
    let fields = b"\0\x05\0Net\0\0\x0112025550102\0\x40\0\0\x00000001020000000R\0\0\0\xF5\0\0";
    let (start, payload) = submit.body.split_at(fields.len());
    assert_eq!(start, fields);
    assert_eq!(payload[..4], [0x04, 0x24, 0, payload.len() as u8 - 4]);
    assert!(payload.len() > 144 && payload[4..].starts_with(b"\x06\x05\x04\x0B\x84\x23\xF0"));
}

/// A server whose notifications fit one short message.
pub(crate) async fn terse_server(config: String) -> Server {
    Server::start(&format!("mm1.public_url = 'http://m'\n{config}")).await
}

#[tokio::test]
async fn when_the_connection_drops_with_a_full_window_every_notification_still_arrives() {
    let smsc = Smsc::start().await;
    let server = terse_server(smsc.config() + "push.smpp.window = 4").await;
    let mut bind = smsc.bound().await;
    let mut waiting = send_to_many(&server, 20).await;
    let mut outstanding = Vec::new();
    for _ in 0..4 {
        outstanding.push(bind.submit().await);
    }
    assert_eq!(bind.ask(ENQUIRE_LINK, b"").await, (0x8000_0015, 0), "no fifth submit comes");
    bind.answer(&outstanding[2], 0, b"1\0").await;
    waiting.remove(&outstanding[2].to());
    bind.submit().await;
    drop(bind);

    take_all(&mut smsc.bound().await, waiting).await;
    eventually("the outbox is empty", async || server.database.count("outbox").await == 0).await;
}

#[tokio::test]
async fn what_is_accepted_while_the_smsc_is_away_goes_when_it_returns() {
    let smsc = Smsc::start().await;
    let server = terse_server(smsc.config() + "push.smpp.rate = 50").await;
    smsc.answer_bind(0x0E).await;
    let waiting = send_to_many(&server, 15).await;
    server.logs("the password in push.url is wrong").await;
    take_all(&mut smsc.bound().await, waiting).await;
    assert!(!server.log().contains("hunter2"));
}

#[tokio::test]
async fn a_submit_is_repeated_after_throttling_a_full_queue_or_any_other_refusal() {
    let smsc = Smsc::start().await;
    let server = terse_server(smsc.config()).await;
    let mut bind = smsc.bound().await;
    server.phone(ALICE).text(BOB, []).await;
    let mut submit = bind.submit().await;
    let first = submit.clone();
    for status in [0x58, 0x14, 0x45] {
        bind.answer(&submit, status, b"").await;
        submit = bind.submit().await;
        assert_eq!(submit.user_data(), first.user_data());
    }
    bind.answer(&submit, 0, b"\0").await;
    server.logs("notified").await;
    server.logs("ESME_RSUBMITFAIL 0x45: the submit has failed").await;
}

#[tokio::test]
async fn an_account_is_sent_as_given_however_long() {
    let smsc = Smsc::start().await;
    let config = smsc.config().replace("mmsc:hunter2", "a-system-id-of-twenty:Twelve%40chars");
    let _server = Server::start(&config).await;
    assert_eq!(
        smsc.answer_bind(0).await.1.body,
        b"a-system-id-of-twenty\0Twelve@chars\0\0\x34\0\0\0"
    );
}

/// The rate that is reached is tested on simulated time, beside the pacer.
#[tokio::test]
async fn an_smsc_that_throttles_every_other_submit_gets_each_push_once_without_a_failure() {
    let smsc = Smsc::start().await;
    let server = terse_server(smsc.config() + "push.smpp.rate = 200").await;
    let mut bind = smsc.bound().await;
    let mut waiting = send_to_many(&server, 12).await;
    while !waiting.is_empty() {
        let throttled = bind.submit().await;
        bind.answer(&throttled, 0x58, b"").await;
        assert!(waiting.remove(&bind.take().await.to()), "each goes once");
    }
    server.logs("the SMSC throttles").await;
    assert!(!server.log().contains("not sent"));
}

#[tokio::test]
async fn a_declined_push_does_not_age_the_queue_of_a_working_link() {
    let smsc = Smsc::start().await;
    let server = terse_server(smsc.config()).await;
    let mut bind = smsc.bound().await;
    server.phone(ALICE).text(BOB, []).await;
    let submit = bind.submit().await;
    bind.answer(&submit, 0x0B, b"").await;
    server.logs("ESME_RINVDSTADR 0x0B: it does not know the number").await;
    let age = async || {
        let metrics = server.metrics().await;
        let age = metrics
            .lines()
            .find_map(|line| line.strip_prefix("mmsc_queue_oldest_seconds{link=\"push\"} "));
        age.unwrap().parse::<u64>().unwrap()
    };
    server
        .database
        .query("UPDATE outbox SET queued_at = queued_at - 7200000, due = due + 7200000")
        .await;
    eventually("the job is old", async || {
        server.link("push").await["oldest_seconds"].as_u64() >= Some(7200)
    })
    .await;
    server.has_metric("mmsc_queue_retries{link=\"push\"} 1").await;
    assert_eq!(age().await, 0);
    drop((bind, smsc));
    eventually("it counts once the link is down", async || age().await >= 7200).await;
}

#[tokio::test]
async fn the_first_smsc_is_used_again_when_it_is_back_and_no_push_is_repeated() {
    let (first, second) = (Smsc::start().await, Smsc::start().await);
    let server =
        terse_server(format!("push.bearer = 'smpp'\npush.url = {:?}", [first.url(), second.url()]))
            .await;
    first.answer_bind(0x0D).await;
    let mut spare = second.bound().await;
    server.phone(ALICE).text(BOB, []).await;
    let under_way = spare.submit().await;
    let mut back = first.bound().await;
    spare.answer(&under_way, 0, b"1\0").await;
    assert_eq!(spare.read().await.id, 6, "an unbind");
    server.phone(ALICE).text(CAROL, []).await;
    assert_eq!(back.take().await.to(), CAROL);
    assert!(!server.log().contains("not sent"));
}

#[tokio::test]
async fn the_next_smsc_takes_over_from_one_that_refuses_or_falls_silent() {
    let (first, second, third) = (Smsc::start().await, Smsc::start().await, Smsc::start().await);
    let urls = [&first, &second, &third].map(Smsc::url);
    let server = terse_server(format!(
        "push.bearer = 'smpp'\npush.url = {urls:?}\npush.smpp.timeout = '2s'"
    ))
    .await;
    first.answer_bind(0x0D).await;
    let mut silent = second.bound().await;
    server.phone(ALICE).text(BOB, []).await;
    let unanswered = silent.submit().await;
    assert_eq!(third.bound().await.take().await.user_data(), unanswered.user_data());
}

#[tokio::test]
async fn the_next_smsc_takes_over_from_one_that_answers_nothing_but_system_errors() {
    let (first, second) = (Smsc::start().await, Smsc::start().await);
    let server =
        terse_server(format!("push.bearer = 'smpp'\npush.url = {:?}", [first.url(), second.url()]))
            .await;
    let mut faulty = first.bound().await;
    let waiting = send_to_many(&server, 3).await;
    for _ in 0..3 {
        let submit = faulty.submit().await;
        faulty.answer(&submit, 0x08, b"").await;
    }
    take_all(&mut second.bound().await, waiting).await;
}

#[tokio::test]
async fn whatever_the_smsc_sends_is_answered_and_nonsense_is_counted() {
    let smsc = Smsc::start().await;
    let server = terse_server(smsc.config()).await;
    let mut bind = smsc.bound().await;
    let from_a_phone = b"\0\x01\x0112025550102\0\0\x00100\0\0\0\0\0\0\0\0\0\0\x02hi";
    assert_eq!(bind.ask(DELIVER_SM, from_a_phone).await, (0x8000_0005, 0));
    assert_eq!(bind.ask(DELIVER_SM, b"\xFF\xFF").await, (0x8000_0005, 0));
    assert_eq!(bind.ask(0x4242, b"?").await, (0x8000_0000, 3));
    bind.write(0x8000_0004, 0, 999, b"\0").await;
    assert_eq!(bind.ask(6, b"").await, (0x8000_0006, 0));

    let mut bind = smsc.bound().await;
    bind.0.write_all(b"HTTP/1.1 400 Bad Request\r\n\r\n").await.unwrap();
    server.has_faults("smpp_pdu", 4).await;
    server.has_faults("inbound_sms", 1).await;
    server.logs(r#"from "12025550102" to "100""#).await;
    server.phone(ALICE).text(BOB, []).await;
    assert_eq!(smsc.bound().await.take().await.to(), BOB);
}

#[tokio::test]
async fn an_idle_connection_is_tested() {
    let smsc = Smsc::start().await;
    let _server = Server::start(&(smsc.config() + "push.smpp.enquire_link = '50ms'")).await;
    assert_eq!(smsc.bound().await.read().await.id, ENQUIRE_LINK);
}

#[tokio::test]
async fn a_receipt_joins_its_delivery_though_ids_repeat_and_the_server_restarts() {
    let smsc = Smsc::start().await;
    let mut server = terse_server(smsc.config()).await;
    let mut bind = smsc.bound().await;
    let id = server.phone(ALICE).text(BOB, []).await;
    server.phone(ALICE).text(CAROL, []).await;
    bind.take().await;
    bind.take().await;
    eventually("both are noted", async || server.database.count("short_messages").await == 2).await;
    server.kill();
    server.restart();

    let text = b"id:0000000010 sub:001 dlvrd:000 stat:UNDELIV err:027 text:";
    let fields = b"\0\x01\x0112025550102\0\0\x00100\0\x04\0\0\0\0\0\0\0\0";
    let receipt = [&fields[..], &[text.len() as u8], text].concat();
    assert_eq!(smsc.bound().await.ask(DELIVER_SM, &receipt).await, (0x8000_0005, 0));
    server
        .logs(&format!("the SMSC reports UNDELIV, error 027 message_id={id} recipient=\"{BOB}\""))
        .await;
}

#[tokio::test]
async fn smpp_runs_over_tls() {
    let (authority, mut smsc) = (Authority::new(), Smsc::start().await);
    smsc.tls = Some(authority.acceptor());
    let server = terse_server(smsc.config() + &authority.trusted()).await;
    server.phone(ALICE).text(BOB, []).await;
    assert_eq!(smsc.bound().await.take().await.to(), BOB);
}
