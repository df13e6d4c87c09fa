//! Cancellations and erasures that are too large for one transaction.

use std::future::ready;

use mmsc_core::{
    Address, CancelScope, CancelledBy, Fingerprint, MessageHeaders, MessageId, Msisdn, Operation,
    Origin, Policy, Stage, Submission, Task,
};
use mmsc_engine::{Body, Engine, Settings, SubmitError, now};
use mmsc_pdu::{Content, ContentType, Part, Status};
use mmsc_store::{Progress, Search, Store};
use serde_json::json;

use crate::cancel::address;
use crate::support::*;

/// The provider's own number, from which it can send like a subscriber.
const SENDER: &str = "+12025550199";

pub(crate) fn numbers(count: usize) -> Vec<String> {
    (0..count).map(|index| format!("+1303{index:06}0")).collect()
}

fn msisdn(number: &str) -> Msisdn {
    number.parse().unwrap()
}

/// An engine with no background tasks, so that nothing moves unless the test moves it.
struct StillServer {
    engine: Engine,
    store: Store,
    database: Database,
}

impl StillServer {
    async fn start() -> Self {
        let database = Database::create().await;
        let policy = Policy { max_recipients: 1000, ..Policy::default() };
        let settings = Settings { policy: policy.clone().into(), ..Settings::default() };
        let engine = Engine::new(database.open(&policy).await).reconfigured(settings);
        Self { engine, store: database.open(&policy).await, database }
    }

    async fn submit(&self, from: &str, to: &[String]) -> Result<MessageId, SubmitError> {
        let head = MessageHeaders {
            to: to.iter().map(|number| address(number)).collect(),
            ..MessageHeaders::new(address(from), now())
        };
        let origin =
            if to.len() > 1 { Origin::Provider("news".parse().unwrap()) } else { Origin::Handset };
        let text = Content::mixed(vec![Part::new(ContentType::new("text/plain"), "Hi")]);
        let (body, key) = (Body::new(text.encode()).unwrap(), Fingerprint(rand::random()));
        Ok(self.engine.submit(Submission::new(head, origin), body, key).await?.message_id)
    }

    /// Records an operation and makes none of its steps, as a crash would leave it.
    async fn record(&self, operation: &Operation) {
        self.store.record_operation(operation).await.unwrap();
        self.engine.load_operations().await.unwrap();
    }

    /// Whether `to` is sent a push, and whether they can fetch the message `id`.
    async fn reaches(&self, id: &MessageId, to: &str) -> [bool; 2] {
        let token = self.engine.delivery(id, &address(to)).await.unwrap().unwrap().token;
        let push = self.engine.poll(&msisdn(to), ready(())).await.unwrap();
        [push.is_some(), self.engine.find(&token, None).await.unwrap().is_some()]
    }
}

#[tokio::test]
async fn a_recorded_operation_blocks_all_that_it_covers_before_any_step_and_nothing_else() {
    let server = StillServer::start().await;
    let to = numbers(4);
    let mut ids = Vec::new();
    for (from, to) in [ALICE, BOB, CAROL, DAVE].into_iter().zip(to.chunks(1)) {
        ids.push(server.submit(from, to).await.unwrap());
    }
    let by = CancelledBy::Originator(CancelScope::Waiting);
    server.record(&Operation::Cancel { message_id: ids[0].clone(), by }).await;
    server.record(&Operation::Erase { number: msisdn(BOB) }).await;
    server.record(&Operation::Erase { number: msisdn(&to[2]) }).await;

    for (index, is_reached) in [false, false, false, true].into_iter().enumerate() {
        assert_eq!(server.reaches(&ids[index], &to[index]).await, [is_reached; 2], "{index}");
    }
    let shown = server.engine.deliveries(&ids[0], "", 1).await.unwrap();
    assert_eq!(shown[0].state().stage(), Stage::Cancelled);
    let one = server.engine.delivery(&ids[0], &address(&to[0])).await.unwrap().unwrap();
    assert_eq!(one.state().stage(), Stage::Cancelled);
    assert_eq!(server.engine.notify_again(&ids[0], None).await.unwrap(), 0);
    let from_erased = server.submit(BOB, &to[3..]).await;
    assert!(matches!(from_erased, Err(SubmitError::SenderBeingErased)), "{from_erased:?}");
}

#[tokio::test]
async fn a_recipient_in_a_batch_is_erased_or_cancelled_without_expanding_the_other_batches() {
    let server = StillServer::start().await;
    let to = numbers(1000);
    let id = server.submit(SENDER, &to).await.unwrap();
    assert_eq!(server.engine.erase(&msisdn(&to[450])).await.unwrap().unwrap().deliveries, 1);
    let cancelled = server.engine.cancel_by_operator(&id, Some(&address(&to[999]))).await;
    assert_eq!(cancelled.unwrap(), 1);

    let database = &server.database;
    assert_eq!(database.count("outbox WHERE link = 'campaign'").await, 3);
    assert_eq!(database.count("deliveries").await, 399);
    assert_eq!(database.count("outbox WHERE link = 'push'").await, 398);
    for table in ["outbox", "deliveries"] {
        assert_eq!(database.count(&format!("{table} WHERE record LIKE '%{}%'", to[450])).await, 0);
    }
    let hits = server.store.search(&Search { limit: 1, ..Search::default() }).await.unwrap();
    assert_eq!(hits[0].stages, [(Stage::Queued, 398), (Stage::CancelledByOperator, 1)]);
}

#[tokio::test]
async fn each_step_is_bounded() {
    let server = StillServer::start().await;
    let (store, database) = (&server.store, &server.database);
    let id = server.submit(SENDER, &numbers(600)).await.unwrap();
    while let Some(job) = store.next_batch(&id).await.unwrap() {
        let Task::Expand(batch) = &job.task else { panic!("{job:?}") };
        let message = store.message(&id).await.unwrap().unwrap();
        let planned = Policy::default().expand(&message, batch, &Default::default(), now());
        store.expand(job, planned, None, now()).await.unwrap();
    }
    let by = CancelledBy::Operator;
    let cancel = Operation::Cancel { message_id: id.clone(), by };
    server.record(&cancel).await;
    for (left, progress) in
        [(344, Progress::Unfinished), (88, Progress::Unfinished), (0, Progress::Finished)]
    {
        assert_eq!(store.cancel_step(&cancel, &id, by.event(), now()).await.unwrap(), progress);
        assert_eq!(store.count_waiting(&id).await.unwrap(), left);
    }
    server.record(&Operation::Erase { number: msisdn(SENDER) }).await;
    for left in [344, 88, 0] {
        store.erase_step(&msisdn(SENDER), now()).await.unwrap();
        assert_eq!(database.count("deliveries").await, left);
    }
    for table in ["operations", "messages", "campaign_stages", "receipts", "outbox"] {
        assert_eq!(database.count(table).await, 0, "{table}");
    }
}

#[tokio::test]
async fn operations_that_a_crash_has_left_block_every_push_from_the_start_and_are_finished() {
    let StillServer { engine, store, database } = {
        let server = StillServer::start().await;
        let id = server.submit("40404", &numbers(700)).await.unwrap();
        server.submit(SENDER, &numbers(500)).await.unwrap();
        let by = CancelledBy::Originator(CancelScope::Waiting);
        server.record(&Operation::Cancel { message_id: id, by }).await;
        server.record(&Operation::Erase { number: msisdn(SENDER) }).await;
        server
    };
    drop((engine, store));
    let mut kannel = Sendsms::start().await;
    let server = Server::start_on(database, &kannel.config());
    let database = &server.database;
    eventually("both are finished", async || database.count("operations").await == 0).await;
    assert_eq!(database.count("deliveries WHERE stage = 'cancelled'").await, 700);
    assert_eq!((database.count("deliveries").await, database.count("outbox").await), (700, 0));
    assert!(database.holds_no_body().await);
    server.phone(ALICE).text(BOB, []).await;
    assert_eq!(kannel.next_request().await.to, BOB, "the first push of this server");
}

#[tokio::test]
async fn a_cancellation_whose_caller_hangs_up_is_audited_and_finished() {
    let (server, _web) = Server::with_providers("", "").await;
    let id = server.submit_json(json!({"to": numbers(3000), "text": "Oops"})).await;
    let mut socket = Socket::connect(&server.listener("admin")).await;
    let head = format!("Host: x\r\nAuthorization: Bearer {}\r\nContent-Length: 0", server.token());
    socket.write(format!("POST /api/v1/messages/{id}/cancel HTTP/1.1\r\n{head}\r\n\r\n")).await;
    let database = &server.database;
    let cancelled =
        async || database.count("deliveries WHERE stage = 'cancelled_by_operator'").await;
    eventually("it has begun", async || cancelled().await > 0).await;
    socket.reset();
    eventually("it is finished", async || database.count("operations").await == 0).await;
    assert_eq!((cancelled().await, database.count("outbox").await), (3000, 0));
    server.logs("the operator cancels").await;
}

#[tokio::test]
async fn an_erasure_that_cannot_finish_now_says_that_it_is_recorded_and_finishes_later() {
    let server = Server::start_on(Database::sqlite(), "");
    server.phone(ALICE).text(BOB, []).await;
    let stop =
        "CREATE TRIGGER stop BEFORE DELETE ON deliveries BEGIN SELECT RAISE(ABORT, 'x'); END";
    server.database.query(stop).await;
    let answer = server.with_token(&format!("DELETE /api/v1/subscribers/{BOB}"), "").await;
    assert_eq!(answer.status, 503);
    says(&answer.text, "the erasure is recorded");
    server.phone(BOB).expect_no_push().await;
    server.database.query("DROP TRIGGER stop").await;
    eventually("it is erased", async || server.database.count("deliveries").await == 0).await;
}

#[tokio::test]
async fn an_erased_sender_gets_no_reports() {
    let mut kannel = Sendsms::start().await;
    let server = Server::start(&kannel.config()).await;
    let (alice, recipients) = (server.phone(ALICE), numbers(600));
    for group in recipients.chunks(100) {
        alice.text(&group[0], group[1..].iter().map(|number| to(number))).await;
    }
    assert_eq!(server.api(&format!("DELETE subscribers/{ALICE}")).await["deliveries"], 600);
    assert_eq!(server.database.count("outbox").await, 0);
    assert!(server.database.holds_no_body().await);
    server.phone(CAROL).text(BOB, []).await;
    while let pushed = kannel.next_request().await.to
        && pushed != BOB
    {
        assert_ne!(pushed, ALICE);
    }
}

#[tokio::test]
async fn the_same_request_is_a_new_message_once_its_sender_is_erased_but_not_its_recipient() {
    let server = Server::start("").await;
    let (alice, request) = (server.phone(ALICE), text_request(b"\x86\x80"));
    let erased = alice.submit(&request).await;
    server.api(&format!("DELETE subscribers/{ALICE}")).await;
    let id = alice.submit(&request).await;
    assert_ne!(id, erased);
    assert_eq!(server.recipient_of(&id).await["state"], "queued");

    server.api(&format!("DELETE subscribers/{BOB}")).await;
    alice.expect_report(&id, BOB, Status::Rejected).await;
    assert_eq!(alice.submit(&request).await, id);
    server.phone(BOB).expect_no_push().await;
}

#[tokio::test]
async fn a_search_takes_the_stages_of_a_campaign_from_its_totals() {
    let (server, _web) = Server::with_providers("", "").await;
    let to = numbers(450);
    let id = server.submit_json(json!({"to": to, "text": "News"})).await;
    server.phone(&to[0]).receive().await;
    eventually("all are queued", async || server.state_of(&id).await["complete"] == true).await;
    server.api(&format!("POST messages/{id}/cancel?recipient={}", &to[1][1..])).await;
    // A search that counted the deliveries would notice this.
    server.database.query("DELETE FROM deliveries WHERE recipient > '+13030002000'").await;
    let store = server.database.open(&Policy::default()).await;
    for search in [
        Search { address: Some(Address::from(msisdn(&to[5]))), ..Search::default() },
        Search { stages: vec![Stage::Queued], ..Search::default() },
        Search {
            address: Some(address("40404")),
            stages: vec![Stage::CancelledByOperator],
            ..Search::default()
        },
    ] {
        let hits = store.search(&Search { limit: 9, ..search }).await.unwrap();
        let stages: Vec<_> = hits.iter().map(|hit| &hit.stages[..]).collect();
        assert_eq!(
            stages,
            [[(Stage::Queued, 448), (Stage::Retrieved, 1), (Stage::CancelledByOperator, 1)]]
        );
    }
}

#[tokio::test]
async fn the_clean_up_deletes_an_old_campaign_in_several_transactions() {
    let database = Database::sqlite();
    let store = database.open(&Policy::default()).await;
    for statement in [
        "INSERT INTO messages VALUES ('000000000001', '', '40404', '{}')",
        "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5000) \
         INSERT INTO deliveries (token, message_id, recipient, stage, due, record) \
         SELECT i, '000000000001', i, 'expired', NULL, '{}' FROM n",
        // The transaction that deletes the message fails, and so shows what it would have deleted.
        "CREATE TRIGGER stop BEFORE DELETE ON messages BEGIN SELECT RAISE(ABORT, 'stop'); END",
    ] {
        database.query(statement).await;
    }
    let retention = retention_of(PATIENCE);
    assert!(store.clean_up(retention, now()).await.is_err());
    assert_eq!(database.count("deliveries").await, 5000 % 1024);
    database.query("DROP TRIGGER stop").await;
    store.clean_up(retention, now()).await.unwrap();
    assert_eq!(database.count("deliveries").await + database.count("messages").await, 0);
}

fn retention_of(time: std::time::Duration) -> mmsc_store::Retention {
    mmsc_store::Retention { history: time, refusals: time, confirmations: time, jobs: time }
}
