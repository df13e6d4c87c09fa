//! Whether due jobs wait in the outbox for a link, and whether that is reason to admit fewer.

use std::time::Duration;

use tokio::time::Instant;

use super::Found;

/// A fast link that has been behind for so long slows the intake.
const LAG: Duration = Duration::from_millis(100);

/// In sends for each moment of its supply, which is 200 a second.
const FAST: usize = 20;

pub(super) struct Backlog {
    /// Since when each look has left jobs that are due.
    since: Option<Instant>,
    /// The last look came to a campaign, so nothing more urgent waits.
    is_bulk: bool,
}

impl Backlog {
    /// Until the first look, there may be one.
    pub(super) fn new() -> Self {
        Self { since: Some(Instant::now()), is_bulk: false }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.since.is_none()
    }

    pub(super) fn grow(&mut self) {
        self.since.get_or_insert_with(Instant::now);
    }

    pub(super) fn note(&mut self, look: &Found) {
        self.is_bulk = look.leases.iter().any(|lease| lease.job.is_bulk);
        self.since = look.left_some.then(|| self.since.unwrap_or_else(Instant::now));
    }

    /// A slow link and a campaign are behind whatever else we do, so they must slow nobody.
    pub(super) fn is_lag(&self, pace: usize) -> bool {
        self.since.is_some_and(|since| since.elapsed() > LAG) && !self.is_bulk && pace >= FAST
    }
}

#[cfg(test)]
mod tests {
    use mmsc_core::Priority;
    use tokio::time::advance;

    use super::*;
    use crate::dispatch::supply::tests::lease;

    fn look(left_some: bool) -> Found {
        Found { leases: vec![lease(Priority::Normal)], left_some, look_again: None }
    }

    #[tokio::test(start_paused = true)]
    async fn only_a_fast_link_that_stays_behind_with_ordinary_jobs_lags() {
        let mut backlog = Backlog::new();
        advance(LAG).await;
        backlog.note(&look(true));
        assert!(!backlog.is_lag(FAST));
        advance(LAG).await;
        assert_eq!((backlog.is_lag(FAST), backlog.is_lag(FAST - 1)), (true, false));

        let mut campaign = look(true);
        campaign.leases[0].job.is_bulk = true;
        backlog.note(&campaign);
        assert_eq!((backlog.is_empty(), backlog.is_lag(FAST)), (false, false));

        backlog.note(&look(false));
        assert!(backlog.is_empty());
        backlog.grow();
        assert_eq!((backlog.is_empty(), backlog.is_lag(FAST)), (false, false));
    }
}
