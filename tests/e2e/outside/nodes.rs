//! Several nodes on one PostgreSQL.

use futures_util::future::join_all;
use mmsc_client::{Attachment, Draft};
use mmsc_pdu::{Header, Pdu, ReplyCharging, ResponseStatus, Status, StoreStatus};

use super::s3::Bucket;
use crate::radius;
use crate::support::*;

/// They start together, on an empty database.
async fn nodes<const N: usize>(config: &str) -> [Server; N] {
    super::variable("MMSC_TEST_POSTGRES");
    let database = Database::create().await;
    std::thread::scope(|scope| {
        let start = |_| scope.spawn(|| Server::start_on(database.for_another_node(), config));
        [(); N].map(start).map(|started| started.join().unwrap())
    })
}

/// Posts each request on the next node, all at once.
async fn race(nodes: &[Server], number: &str, requests: &[Pdu]) -> Vec<Pdu> {
    let post = async |(request, node): (_, &Server)| node.phone(number).post(request).await;
    let answers = join_all(requests.iter().zip(nodes.iter().cycle()).map(post)).await;
    answers.into_iter().map(|answer| answer.unwrap().unwrap()).collect()
}

#[tokio::test]
#[ignore = "needs PostgreSQL and an S3 server"]
async fn a_message_is_submitted_on_one_node_fetched_on_another_and_acknowledged_on_a_third() {
    let bucket = Bucket::create().await;
    let [a, b, c] = nodes(&format!("{}\ndelivery.refetch = '1s'", bucket.config())).await;
    says(&a.operate("check").await.1, "answers");
    let (bob, picture) = (b.phone(BOB), noise(300_000));
    let draft = Draft::new().to(BOB).attach(Attachment::new("a.bin", picture.clone()));
    let alice = a.phone(ALICE);
    let (notification, sent) =
        tokio::join!(bob.notification(), alice.send(draft.with(Header::DeliveryReport(true))));
    assert_eq!((bucket.objects().await, a.database.count("body_bytes").await), (1, 0));
    assert!(parts(&bob.get(&notification).await).iter().any(|part| part.1 == picture));
    c.phone(BOB).answer(&notification, Status::Retrieved).await;
    alice.expect_report(&sent.unwrap().message_id, BOB, Status::Retrieved).await;
    c.phone(ALICE).expect_no_push().await;
    eventually("the object goes", async || bucket.objects().await == 0).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn retries_quotas_free_replies_and_sessions_hold_across_nodes() {
    let nodes: [_; 3] = nodes(&format!("mmbox.quota_messages = 2\n{}", radius::CONFIG)).await;
    let compose = |number, draft: Draft| nodes[0].phone(number).compose(draft.text("Hi"));
    let offer = Draft::new().to(BOB).with(Header::ReplyCharging(ReplyCharging::Requested));
    let answers = race(&nodes, ALICE, &vec![compose(ALICE, offer); 6]).await;
    assert!(answers.iter().all(|answer| *answer == answers[0]));
    assert_eq!(nodes[0].database.count("messages").await, 1);

    let id = Header::ReplyChargingId(answers[0].message_id().unwrap().into());
    let replies = [(); 6].map(|()| compose(BOB, Draft::new().to(ALICE).with(id.clone())));
    let is_ok = |answer: &&Pdu| answer.response_status() == Some(ResponseStatus::Ok);
    assert_eq!(race(&nodes, BOB, &replies).await.iter().filter(is_ok).count(), 1);

    let kept = [(); 6].map(|()| compose(CAROL, Draft::new().to(DAVE).with(Header::Store(true))));
    let is_stored = |answer: &&Pdu| answer.store_status() == Some(StoreStatus::Success);
    assert_eq!(race(&nodes, CAROL, &kept).await.iter().filter(is_stored).count(), 2);

    for (node, number) in nodes.iter().zip([ALICE, BOB]) {
        radius::holder_after(node, radius::START, number).await;
        assert_eq!(nodes[2].holder_of("10.45.0.2").await.unwrap(), number);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_work_of_a_dead_or_frozen_node_is_taken_over_long_before_its_lease_ends() {
    for signal in ["KILL", "STOP"] {
        // It never greets, and a lease for mail lasts minutes.
        let mute = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let [first] = nodes(&format!("smtp.relay = 'smtp://{}'", mute.local_addr().unwrap())).await;
        let id = first.phone(ALICE).text("zoe@mail.example", []).await;
        let _under_way = soon(mute.accept()).await;
        let mut relay = MailServer::start("DSN").await;
        let second = Server::start_on(first.database.for_another_node(), &relay.as_relay());
        first.signal(signal);
        says(&relay.next().await.text, &id);
        second.logs("its work is taken over").await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and an S3 server"]
async fn a_backup_under_load_takes_its_bodies_from_s3() {
    crate::backup::back_up_under_load(&Bucket::create().await.config()).await;
}
