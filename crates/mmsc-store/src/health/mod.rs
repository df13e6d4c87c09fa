//! What can be wrong with the store, and the state of the checks that find it.

mod problem;
mod shared_check;

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use mmsc_core::BodyId;
pub use problem::{Cause, Problem, StoreHealth};
pub(crate) use shared_check::{SharedCheck, Timing};

use crate::Error;

/// The maximum number of unreadable bodies that are remembered, and read again by each check.
const MAX_UNREADABLE_BODIES: usize = 8;

/// The state of the health checks, and the failures that requests have met since the last one.
#[derive(Default)]
pub(crate) struct HealthState {
    pub(crate) writes: SharedCheck<Option<Error>>,
    pub(crate) bodies: SharedCheck<Vec<Problem>>,
    /// Whether a body could not be written, and no test write has succeeded since.
    pub(crate) body_write_failed: AtomicBool,
    unreadable_bodies: Mutex<BTreeSet<BodyId>>,
    /// The causes that the log has last reported.
    logged: Mutex<Vec<Cause>>,
}

impl HealthState {
    pub(crate) fn unreadable_bodies(&self) -> MutexGuard<'_, BTreeSet<BodyId>> {
        self.unreadable_bodies.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn note_unreadable(&self, id: BodyId) {
        let mut unreadable = self.unreadable_bodies();
        if unreadable.len() < MAX_UNREADABLE_BODIES {
            unreadable.insert(id);
        }
    }

    /// Whether a request has failed to read or write a body.
    pub(crate) fn doubts_bodies(&self) -> bool {
        self.body_write_failed.load(Ordering::Relaxed) || !self.unreadable_bodies().is_empty()
    }

    /// Logs those of `problems` that the log has not reported yet.
    pub(crate) fn log_new(&self, problems: &[Problem]) {
        let mut logged = self.logged.lock().unwrap_or_else(PoisonError::into_inner);
        for problem in problems {
            if !logged.contains(&problem.cause) {
                tracing::error!(cause = problem.cause.name(), "{problem}");
                logged.push(problem.cause);
            }
        }
    }

    /// Logs the problems that are new, and those that have ended.
    pub(crate) fn log_changes(&self, health: &StoreHealth) {
        self.log_new(&health.problems);
        let mut logged = self.logged.lock().unwrap_or_else(PoisonError::into_inner);
        for cause in logged.extract_if(.., |cause| !health.has(*cause)) {
            tracing::info!(cause = cause.name(), "a problem of the store has ended");
        }
    }
}
