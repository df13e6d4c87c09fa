//! Queues that PostgreSQL analysed while they were small, and that have grown since.

use std::time::Duration;

use mmsc_core::{Destination, Job, LinkId, Policy, Priority, Task, Timestamp, Token};
use mmsc_store::{Lane, Store};

use crate::support::*;

const NOW: Timestamp = Timestamp::from_millis(1_800_000_000_000);
const TERM: Duration = Duration::from_secs(60);

async fn analyse_for_the_last_time(database: &Database) {
    for table in ["outbox", "deliveries"] {
        database.query(&format!("ALTER TABLE {table} SET (autovacuum_enabled = off)")).await;
        database.query(&format!("ANALYZE {table}")).await;
    }
}

/// Adds jobs that are due, each for a number of its own, and as many timers that are not.
async fn fill(database: &Database, count: usize) {
    let job = Job {
        token: Token::generate(NOW),
        message_id: "m".into(),
        destination: Destination::Handset(CAROL.parse().unwrap()),
        priority: Priority::Normal,
        is_bulk: false,
        expires_at: NOW + TERM,
        task: Task::Recall,
        sends: 0,
        earlier_notifications: 0,
    };
    let (job, rank, later) =
        (serde_json::to_string(&job).unwrap(), job.rank(), (NOW + TERM).millis());
    let numbers = format!("FROM generate_series(1, {count}) AS n, concat({count}, '-', n) AS key");
    let jobs = format!("outbox SELECT key, 'push', key, {rank}, n, n, 0, 0, 0, '{job}'");
    let timers = format!(
        "deliveries (token, message_id, recipient, stage, due, record) \
 SELECT key, key, key, 'queued', {later} + n, '{{}}'"
    );
    for rows in [jobs, timers] {
        database.query(&format!("INSERT INTO {rows} {numbers}")).await;
    }
}

/// Polls in every way, often enough for each connection to keep its plans. It gives the number of
/// jobs that it has leased.
async fn poll(store: &Store) -> usize {
    let (handset, mut leased) = (Destination::Handset(BOB.parse().unwrap()), 0);
    for _ in 0..30 {
        assert_eq!(store.lease_for(&handset, NOW, TERM).await.unwrap(), None);
        store.fire_timers(None, NOW).await.unwrap();
        for lane in Lane::ALL {
            leased +=
                store.lease(&LinkId::Push, lease_query(lane, 1), NOW, TERM).await.unwrap().len();
            store.next_due(&LinkId::Push, lane, Timestamp::default()).await.unwrap();
        }
    }
    leased
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn polls_read_few_rows_of_50_000_whatever_the_statistics_say() {
    super::variable("MMSC_TEST_POSTGRES");
    for rows_when_analysed in [0, 3] {
        let database = Database::create().await;
        let store = database.open(&Policy::default()).await;
        fill(&database, rows_when_analysed).await;
        analyse_for_the_last_time(&database).await;
        assert_eq!(poll(&store).await, rows_when_analysed);
        fill(&database, 50_000).await;
        assert_eq!(poll(&store).await, 30);

        // A server process reports its counts at the latest when it ends.
        store.close().await;
        let others =
            "pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()";
        eventually("the connections end", async || database.count(others).await == 0).await;
        let read = "SELECT ((SELECT sum(seq_tup_read) FROM pg_stat_user_tables) \
            + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes))::bigint";
        let read = database.query(read).await.unwrap();
        assert!((30..10_000).contains(&read), "{read} rows were read");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_table_that_outgrows_its_statistics_is_analysed_without_autovacuum() {
    super::variable("MMSC_TEST_POSTGRES");
    let server = Server::start("").await;
    analyse_for_the_last_time(&server.database).await;
    fill(&server.database, 2000).await;
    let known = "pg_class WHERE relname = 'deliveries' AND reltuples = 2000";
    eventually("it is analysed", async || server.database.count(known).await == 1).await;
}
