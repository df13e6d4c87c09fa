//! Telling a bad job from a bad link.
//!
//! An error such as HTTP 502 may be due to either. It is due to the job if the job gets it twice, and
//! the link has answered another job in between.

use std::collections::HashMap;

use mmsc_core::JobId;
use mmsc_store::Lease;

use super::job_backoff::MAX_FAILURES_IN_OUTAGE;

/// The most jobs that are remembered. Past that all are forgotten, and each costs one more attempt.
const MAX_SUSPECTS: usize = 16_384;

/// The jobs that have got an error, and what the link has done since.
#[derive(Default)]
pub(super) struct Suspects {
    /// The number of jobs that the other side has taken, declined or refused.
    answers: u64,
    jobs: HashMap<JobId, Evidence>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Evidence {
    /// The job has failed, and this was the count of answers at that time.
    FailedAt(u64),
    /// The job has failed again although the link worked.
    Bad,
}

impl Suspects {
    /// Notes a proper answer for a job, which shows that the link works and clears that job.
    pub(super) fn note_answer(&mut self, lease: &Lease) {
        self.answers += 1;
        if lease.failures > 0 {
            self.jobs.remove(&lease.job.id());
        }
    }

    pub(super) fn contains(&self, lease: &Lease) -> bool {
        lease.failures > 0 && self.jobs.contains_key(&lease.job.id())
    }

    /// Notes an error for a job, and says whether the job is known to be the cause. While
    /// `others_fail` too, no job is.
    pub(super) fn note_error(&mut self, lease: &Lease, others_fail: bool) -> bool {
        if self.jobs.len() >= MAX_SUSPECTS {
            self.jobs.clear();
        }
        let id = lease.job.id();
        let evidence = match self.jobs.get(&id) {
            Some(Evidence::Bad) => Evidence::Bad,
            Some(&Evidence::FailedAt(then)) if self.answers > then && !others_fail => Evidence::Bad,
            // It has failed this often before a restart, and outages alone cannot have caused that.
            None if lease.failures > MAX_FAILURES_IN_OUTAGE && self.answers > 0 => Evidence::Bad,
            _ => Evidence::FailedAt(self.answers),
        };
        self.jobs.insert(id, evidence);
        evidence == Evidence::Bad && !others_fail
    }
}
