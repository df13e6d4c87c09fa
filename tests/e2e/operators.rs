//! Two of our servers, each with its own numbers.

use mmsc_client::{Attachment, Draft};
use mmsc_pdu::{Header, MessageType, ReadStatus, Status};

use crate::support::*;

const EVE: &str = "+447700900001";
const FRED: &str = "+447700900002";

/// A server, and the address by which the other reaches it.
struct Operator {
    server: Server,
    wire: Wire,
}

impl Operator {
    async fn pair() -> (Self, Self) {
        let (west, east) = (Wire::start().await, Wire::start().await);
        let config = |own: (&str, &str), other: (&str, &str), wire: &Wire| {
            format!(
                "server.domain = '{}'\nrouting.local_prefixes = ['{}']\nsmtp.listen = '127.0.0.1:0'\nsmtp.allow = []\n\
                 [[peer]]\nname = 'other'\ndomain = '{}'\nprefixes = ['{}']\nurl = 'smtp://{}'\nallow = ['127.0.0.1']",
                own.0, own.1, other.0, other.1, wire.address
            )
        };
        let (us, uk) = (("us.example", "+1"), ("uk.example", "+44"));
        let servers = (
            Server::start(&config(us, uk, &east)).await,
            Server::start(&config(uk, us, &west)).await,
        );
        let pair = (Self { server: servers.0, wire: west }, Self { server: servers.1, wire: east });
        [&pair.0, &pair.1].into_iter().for_each(Self::connect);
        pair
    }

    fn connect(&self) {
        self.wire.lead_to(Some(&self.server.listener("smtp")));
    }

    fn go_down(&mut self) {
        self.wire.lead_to(None);
        self.server.kill();
    }

    fn come_back(&mut self) {
        self.server.restart();
        self.connect();
    }
}

#[tokio::test]
async fn a_group_message_and_its_reports_cross_though_each_side_is_down_for_a_while() {
    let (mut us, mut uk) = Operator::pair().await;
    uk.go_down();
    let draft = Draft::new()
        .to(EVE)
        .to(BOB)
        .with(Header::Cc(plmn(FRED)))
        .text("Grüße\n")
        .attach(Attachment::new("sunset.jpg", PICTURE));
    let draft = draft
        .with(Header::DeliveryReport(true))
        .with(Header::ReadReport(true))
        .with(Header::Subject("Café".into()));
    let id = us.server.phone(ALICE).send(draft).await.unwrap().message_id;
    let at_home = us.server.phone(BOB).receive().await;
    us.server.phone(ALICE).expect_report(&id, BOB, Status::Retrieved).await;
    us.server.logs("the link is down").await;
    uk.come_back();
    eventually("both are acknowledged", async || us.server.database.count("outbox").await == 0)
        .await;

    us.go_down();
    let (eve, fred) = (uk.server.phone(EVE), uk.server.phone(FRED));
    let abroad = eve.receive().await;
    assert_eq!((fields(&abroad), parts(&abroad)), (fields(&at_home), parts(&at_home)));
    eve.report_read(&abroad, ReadStatus::Read).await.unwrap();
    fred.answer(&fred.notification().await, Status::Rejected).await;
    uk.server.logs("the link is down").await;
    us.come_back();

    let (alice, mut heard) = (us.server.phone(ALICE), Vec::new());
    for _ in 0..3 {
        let report = alice.poll(PATIENCE).await.unwrap().unwrap();
        assert_eq!(report.message_id(), Some(&*id));
        heard.push((report.status(), report.to().next().unwrap().to_owned()));
    }
    for expected in [
        (Some(Status::Retrieved), plmn(EVE)),
        (Some(Status::Rejected), plmn(FRED)),
        (None, plmn(ALICE)),
    ] {
        assert!(heard.contains(&expected), "{heard:?}");
    }
    eventually("the reports are acknowledged", async || {
        uk.server.database.count("outbox").await == 0
    })
    .await;
}

#[tokio::test]
async fn a_forward_crosses_back_with_its_history() {
    let (us, uk) = Operator::pair().await;
    let (alice, eve) = (us.server.phone(ALICE), uk.server.phone(EVE));
    let id = alice.text(EVE, []).await;
    eve.forward(&eve.location().await, [to(BOB), Header::DeliveryReport(true)]).await.unwrap();
    alice.expect_report(&id, EVE, Status::Forwarded).await;
    let message = us.server.phone(BOB).receive().await;
    has_lines(&fields(&message), &format!("From: {}", plmn(EVE)));
    assert_eq!(
        message.previously_sent_by().map(|sender| sender.value.clone()).collect::<Vec<_>>(),
        [plmn(ALICE)]
    );
    assert_eq!(eve.push(MessageType::DeliveryInd).await.message_id(), message.message_id());
}
