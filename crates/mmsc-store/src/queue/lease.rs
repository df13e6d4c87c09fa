//! A lease on a job, and the lanes in which jobs wait to be leased.
//!
//! The column `priority` keeps the jobs of a link in order. It holds the job's rank, from 0 (most
//! urgent) to 3, plus 4 if the job has failed before, or plus 8 if it is set aside as damaged. So
//! the index finds the jobs of one [`Lane`] without reading those of the other.

use mmsc_core::{Job, JobId};

use crate::sql::Sql;

/// The number of ranks that [`Job::rank`] gives.
pub const RANKS: u8 = 4;

/// One of the two queues of a link. Keeping them apart stops failing jobs from delaying new ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    /// The jobs that have never failed.
    Untried,
    /// The jobs that have failed, and wait for another attempt.
    Retry,
}

impl Lane {
    pub const ALL: [Self; 2] = [Self::Untried, Self::Retry];

    /// The lane in which a job waits after this number of failures.
    pub fn after(failures: u32) -> Self {
        if failures == 0 { Self::Untried } else { Self::Retry }
    }

    /// The value of the column `priority` for this lane's most urgent jobs.
    pub(crate) fn first_priority(self) -> i64 {
        i64::from(RANKS) * self as i64
    }

    pub(crate) fn priorities(self, first_rank: u8) -> std::ops::Range<i64> {
        let first = self.first_priority();
        first + i64::from(first_rank)..first + i64::from(RANKS)
    }
}

/// A job that is reserved for this process for a limited time. If it is not settled in that time,
/// it can be leased again.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Lease {
    pub job: Job,
    pub lane: Lane,
    /// The count of failures that its last [`mmsc_core::Outcome::Postponed`] recorded.
    pub failures: u32,
}

/// The statements that end the leases which the process `run_id` has on these jobs.
pub(crate) fn end_leases(run_id: i64, ids: &[JobId]) -> Vec<Sql> {
    let sql = Sql::new("UPDATE outbox SET leased_until = 0 WHERE leased_by = ? AND id IN (..)");
    sql.bind(run_id).with_keys(ids)
}
