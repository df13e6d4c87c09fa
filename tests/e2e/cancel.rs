//! Cancelling and replacing, by an engine in this process on the server's database.

use mmsc_core::{
    Address, CancelScope, Fingerprint, HiddenSenderPolicy, LinkId, MessageHeaders, NumberPlan,
    Origin, Policy, Refusal, Submission,
};
use mmsc_engine::{Engine, Payload, RelayPayload, Settings, SubmitError, now};
use mmsc_pdu::*;
use mmsc_store::Lane;

use crate::support::*;

pub(crate) async fn engine(server: &Server) -> Engine {
    Engine::new(server.database.open(&Policy::default()).await)
}

pub(crate) fn address(text: &str) -> Address {
    Address::parse(text, NumberPlan::default())
}

#[tokio::test]
async fn a_cancelled_message_is_gone_for_those_who_wait_and_recalled_from_the_others_on_request() {
    let mut server = Server::start("mmbox.auto_store = true").await;
    let [alice, bob, carol] = [ALICE, BOB, CAROL].map(|number| server.phone(number));
    let id = alice.text(BOB, [to(CAROL), to(DAVE)]).await;
    let (fetched, waiting) = (bob.receive().await, carol.notification().await);
    alice.expect_report(&id, BOB, Status::Retrieved).await;
    // We write behind its back, so it must have nothing in memory.
    let old_url = server.url.clone();
    server.terminate();
    server.exit_status().await;
    server.restart();
    let [alice, bob, carol, dave] = [ALICE, BOB, CAROL, DAVE].map(|number| server.phone(number));
    let location = waiting.content_location().unwrap().replace(&old_url, &server.url);
    let engine = engine(&server).await;
    let cancel = async |by, reach| engine.cancel(&id.as_str().into(), &address(by), reach).await;
    assert!(matches!(
        cancel(BOB, CancelScope::Waiting).await,
        Err(SubmitError::Refused(Refusal::NotFound))
    ));

    assert_eq!(cancel(ALICE, CancelScope::Waiting).await.unwrap(), 2);
    assert_eq!(refused(carol.fetch(&location).await).0, 0xE2);
    assert_eq!((carol.mmbox().await.len(), bob.mmbox().await.len()), (0, 1));
    for phone in [&alice, &bob, &carol, &dave] {
        phone.expect_no_push().await;
    }

    cancel(ALICE, CancelScope::Everywhere).await.unwrap();
    let token = fetched.transaction_id.unwrap();
    let request =
        [b"\x8C\x96\x98", token.as_bytes(), b"\0\x8D\x93\xBE", id.as_bytes(), b"\0"].concat();
    assert_eq!(bob.push_bytes().await, request);
    assert_eq!(
        bob.post_bytes(&[b"\x8C\x97\x98", token.as_bytes(), b"\0\x8D\x93\xBF\x80"].concat()).await,
        ""
    );
    server.logs("the handset has the request to cancel").await;
    carol.expect_no_push().await;
    assert!(server.database.holds_no_body().await);
}

#[tokio::test]
async fn a_replacement_names_the_old_message_and_takes_its_place() {
    let server = Server::start("").await;
    let (bob, carol) = (server.phone(BOB), server.phone(CAROL));
    let old = server.phone(ALICE).text(BOB, [Header::Bcc(plmn(CAROL))]).await;
    bob.receive().await;
    let content = Content::new(ContentType::new("text/plain"), Body::Data("Better".into()));
    let (body, head) = (
        mmsc_engine::Body::new(content.encode()).unwrap(),
        MessageHeaders::new(address(ALICE), now()),
    );
    let (id, replacement) = (old.as_str().into(), Submission::new(head, Origin::Handset));
    let new = engine(&server)
        .await
        .replace(&id, replacement, body, Fingerprint([0; 16]))
        .await
        .unwrap()
        .message_id;
    for phone in [bob, carol] {
        let notification = phone.notification().await;
        let message = phone.get(&notification).await;
        assert_eq!([notification.replace_id(), message.replace_id()], [Some(&*old); 2]);
        assert_eq!(message.message_id(), Some(new.as_str()));
        assert_eq!(message.content.unwrap().leaves()[0].data().unwrap(), "Better");
        phone.expect_no_push().await;
    }
}

#[tokio::test]
async fn what_is_cancelled_after_its_job_was_leased_is_not_sent() {
    let (database, mut policy) = (Database::create().await, Policy::default());
    policy.routing.mail = Some(HiddenSenderPolicy::Refuse);
    let (store, worker) = (database.open(&policy).await, database.open(&policy).await);
    let engine =
        Engine::new(store).reconfigured(Settings { policy: policy.into(), ..Settings::default() });
    let to = ["stopped@mail.example", "wanted@mail.example"].map(address);
    let head = MessageHeaders { to: to.to_vec(), ..MessageHeaders::new(address(ALICE), now()) };
    let text = Part::new(ContentType::new("text/plain"), "Hi");
    let body = mmsc_engine::Body::new(Content::mixed(vec![text]).encode()).unwrap();
    let submitted =
        engine.submit(Submission::new(head, Origin::Handset), body, Fingerprint([0; 16]));
    let id = submitted.await.unwrap().message_id;
    let leases =
        worker.lease(&LinkId::Mail, lease_query(Lane::Untried, 2), now(), PATIENCE).await.unwrap();
    assert_eq!(engine.cancel_by_operator(&id, Some(&to[0])).await.unwrap(), 1);
    let mut sent = Vec::new();
    for job in leases.into_iter().map(|lease| lease.job) {
        let is_ready = RelayPayload::load(&engine, &job).await.unwrap().is_ok();
        sent.push((address(job.destination.address()), is_ready));
    }
    assert_eq!(sent.len(), 2);
    assert!(sent.iter().all(|(address, is_ready)| *is_ready == (*address == to[1])), "{sent:?}");
}
