//! Finding out whether the store can be written and read.
//!
//! The test write goes through the writer like any other, and so meets whatever they meet.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use mmsc_core::{Policy, Timestamp};
use tokio::time::timeout;

use super::body_health::Depth;
use crate::health::{Cause, Problem, StoreHealth, Timing};
use crate::sql::Sql;
use crate::writer::Statements;
use crate::{Error, Store};

/// How long the result of a test write is used.
const WRITE_MAX_AGE: Duration = Duration::from_secs(1);

/// How long a test write or a test read may take before the database counts as stuck.
const TEST_TIMEOUT: Duration = Duration::from_secs(3);

/// How long the database gets to say what a stuck write waits for.
const DIAGNOSIS_TIMEOUT: Duration = Duration::from_secs(1);

/// How long the result of a check of the bodies is used. After a failed request it is shorter.
const BODIES_MAX_AGE: Duration = Duration::from_secs(5);

/// How long a caller waits for a check of the bodies, before it takes the previous result. It is
/// short because an object store that hangs must not make the node look dead.
const BODIES_TIMEOUT: Duration = Duration::from_millis(500);

/// How long [`Store::check_health`] spends on the bodies.
const THOROUGH_TIMEOUT: Duration = Duration::from_secs(60);

impl Store {
    /// The store's problems, at most a few seconds old. It answers within four seconds, logs what
    /// has changed, and writes at most once a second however often it is called.
    pub async fn health(self: &Arc<Self>, policy: &Policy, now: Timestamp) -> StoreHealth {
        let (database, bodies) =
            tokio::join!(self.database_problem(), self.recent_body_problems(now));
        let space = self.space_problem(policy.disk_reserve);
        let health =
            StoreHealth { problems: space.into_iter().chain(database).chain(bodies).collect() };
        self.health.log_changes(&health);
        health
    }

    /// Like [`Store::health`], but looks at more bodies, and writes and deletes a test body.
    pub async fn check_health(self: &Arc<Self>, policy: &Policy, now: Timestamp) -> StoreHealth {
        let database = self.database_problem().await;
        let bodies = timeout(THOROUGH_TIMEOUT, self.body_problems(Depth::Thorough, now)).await;
        let bodies = bodies.unwrap_or_else(|_| {
            vec![Problem::new(Cause::ObjectStoreFails, "the check of the bodies does not finish")]
        });
        // If these fail, the checks above have found why.
        let _ = timeout(TEST_TIMEOUT, self.count_reusable_space()).await;
        let _ = timeout(TEST_TIMEOUT, self.measure_body_folder()).await;
        let space = self.space_problem(policy.disk_reserve);
        StoreHealth { problems: space.into_iter().chain(database).chain(bodies).collect() }
    }

    /// Commits a write that changes nothing. With a synchronous standby, it returns only once the
    /// standby has all that was committed before.
    pub(crate) async fn write_barrier(&self) -> crate::Result<()> {
        self.writer.commit(Statements::barrier(self.context.run_id)).await
    }

    async fn database_problem(self: &Arc<Self>) -> Option<Problem> {
        let (write, read) = tokio::join!(self.write_problem(), self.read_problem());
        write.or(read)
    }

    async fn read_problem(&self) -> Option<Problem> {
        let any = Sql::new("SELECT 1 FROM messages LIMIT 1");
        let read = timeout(TEST_TIMEOUT, self.database.read(&any)).await;
        read.unwrap_or(Err(Error::Timeout)).err().map(|error| Problem::new(Cause::ReadsFail, error))
    }

    async fn write_problem(self: &Arc<Self>) -> Option<Problem> {
        let timing = Timing { max_age: WRITE_MAX_AGE, is_costly: false, timeout: TEST_TIMEOUT };
        let store = self.clone();
        let test = async move { store.write_barrier().await.err() };
        let error = self.health.writes.get(timing, test).await.unwrap_or(Some(Error::Timeout))?;
        Some(match error {
            Error::Timeout => self.diagnose_stuck_write().await,
            error => Problem::of_failed_write(&error),
        })
    }

    async fn diagnose_stuck_write(&self) -> Problem {
        let is_beginning = self.context.writer_is_beginning.load(Ordering::Relaxed);
        match timeout(DIAGNOSIS_TIMEOUT, self.database.why_stuck(is_beginning)).await {
            Ok(Ok(Some(error))) => Problem::of_failed_write(&error),
            Ok(Ok(None)) => Problem::new(
                Cause::Stuck,
                format!("a test write takes over {} seconds", TEST_TIMEOUT.as_secs()),
            ),
            Ok(Err(error)) => Problem::new(Cause::Unreachable, error),
            Err(_) => Problem::new(Cause::Unreachable, "it answers neither writes nor reads"),
        }
    }

    async fn recent_body_problems(self: &Arc<Self>, now: Timestamp) -> Vec<Problem> {
        let max_age = if self.health.doubts_bodies() { WRITE_MAX_AGE } else { BODIES_MAX_AGE };
        let timing = Timing { max_age, is_costly: true, timeout: BODIES_TIMEOUT };
        let store = self.clone();
        let check = async move {
            let problems = store.body_problems(Depth::Routine, now).await;
            // The caller may have left without these, as the server's start does.
            store.health.log_new(&problems);
            problems
        };
        let problems = self.health.bodies.get(timing, check).await;
        problems.unwrap_or_else(|overdue| overdue.previous.unwrap_or_default())
    }
}
