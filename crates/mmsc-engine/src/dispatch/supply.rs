//! The jobs that a worker has leased and not yet begun.
//!
//! A fast link would otherwise wait for a commit after each window of sends. It holds as many as
//! it has lately sent in a moment, so a slow link holds none, and an urgent job never waits long.

use std::collections::VecDeque;
use std::time::Duration;

use mmsc_store::Lease;
use tokio::time::Instant;

const MOMENT: Duration = Duration::from_millis(100);
const MOST_HELD: usize = 1024;

/// A job may be withdrawn while it is held, so it goes back after this long.
const LONGEST_HELD: Duration = Duration::from_secs(1);

pub(super) struct Supply {
    /// The most urgent first, with the time since which each is held.
    held: VecDeque<(Lease, Instant)>,
    moment_began: Instant,
    /// In the moment before, and in this one.
    sent: (usize, usize),
}

impl Supply {
    pub(super) fn new() -> Self {
        Self { held: VecDeque::new(), moment_began: Instant::now(), sent: (0, 0) }
    }

    pub(super) fn add(&mut self, leases: Vec<Lease>) {
        for lease in leases {
            let place = self.held.partition_point(|(held, _)| held.job.rank() <= lease.job.rank());
            self.held.insert(place, (lease, Instant::now()));
        }
    }

    pub(super) fn next(&mut self) -> Option<Lease> {
        self.held.pop_front().map(|(lease, _)| lease)
    }

    pub(super) fn is_stale(&self) -> bool {
        let oldest = self.held.iter().map(|(_, since)| since).min();
        oldest.is_some_and(|since| since.elapsed() > LONGEST_HELD)
    }

    pub(super) fn take_all(&mut self) -> Vec<Lease> {
        self.held.drain(..).map(|(lease, _)| lease).collect()
    }

    pub(super) fn count_sent(&mut self) {
        self.keep_time();
        self.sent.1 += 1;
    }

    /// How many were lately sent in a moment.
    pub(super) fn pace(&mut self) -> usize {
        self.keep_time();
        self.sent.0.max(self.sent.1)
    }

    /// How many more to take, if `free` could be begun at once.
    pub(super) fn room(&mut self, free: usize) -> usize {
        (free + self.pace().min(MOST_HELD)).saturating_sub(self.held.len())
    }

    fn keep_time(&mut self) {
        let age = self.moment_began.elapsed();
        if age >= MOMENT {
            self.sent = (if age < 2 * MOMENT { self.sent.1 } else { 0 }, 0);
            self.moment_began += age;
        }
    }
}

#[cfg(test)]
pub(super) mod tests {
    use mmsc_core::{Destination, Job, Priority, Task, Timestamp, Token};

    use super::*;

    pub(crate) fn lease(priority: Priority) -> Lease {
        let job = Job {
            token: Token::generate(Timestamp::default()),
            message_id: "m".into(),
            destination: Destination::Handset("+12025550102".parse().unwrap()),
            priority,
            is_bulk: false,
            expires_at: Timestamp::default(),
            task: Task::Recall,
            sends: 0,
        };
        Lease { job, failures: 0 }
    }

    #[tokio::test(start_paused = true)]
    async fn it_holds_a_moments_work_with_the_urgent_first_and_not_for_long() {
        let mut supply = Supply::new();
        assert_eq!(supply.room(3), 3);
        (0..10).for_each(|_| supply.count_sent());
        supply.add([Priority::Low, Priority::High, Priority::Normal].map(lease).into());
        assert_eq!(supply.next().unwrap().job.priority, Priority::High);
        tokio::time::advance(MOMENT).await;
        assert_eq!((supply.room(3), supply.is_stale()), (11, false));
        tokio::time::advance(LONGEST_HELD).await;
        assert_eq!((supply.room(0), supply.is_stale()), (0, true));
    }
}
