//! A check whose result many callers share, so that asking often adds no load.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, timeout_at};

/// A result is kept for at least this many times as long as its check took to find it.
const REST_FACTOR: u32 = 10;

/// The upper limit of that time, so that the end of an outage is noticed soon.
const MAX_REST: Duration = Duration::from_secs(30);

/// Runs at most one check at a time, and only when someone asks.
#[derive(Default)]
pub(crate) struct SharedCheck<T> {
    latest: Mutex<Option<Run<T>>>,
}

/// One run of a check.
#[derive(Clone)]
struct Run<T> {
    started: Instant,
    /// The result and the time at which it was found, once the run has ended.
    outcome: watch::Receiver<Option<(T, Instant)>>,
    /// The result of the run before.
    previous: Option<T>,
}

/// How fresh a result must be, and how long a caller waits for it.
pub(crate) struct Timing {
    pub(crate) max_age: Duration,
    /// Whether a result that was slow to find is kept for longer than `max_age`.
    pub(crate) is_costly: bool,
    /// The time from the start of a run after which nobody waits for it.
    pub(crate) timeout: Duration,
}

/// The answer for a caller when the check has not ended in time.
pub(crate) struct Overdue<T> {
    pub(crate) previous: Option<T>,
}

impl<T: Clone + Send + Sync + 'static> SharedCheck<T> {
    /// Gives the latest result, after starting `check` if that is too old. The check goes on in a
    /// task of its own when its callers have left.
    pub(crate) async fn get(
        &self,
        timing: Timing,
        check: impl Future<Output = T> + Send + 'static,
    ) -> Result<T, Overdue<T>> {
        let mut run = {
            let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
            let run = match latest.take() {
                Some(run) if run.is_current(&timing) => run,
                old => Run::start(check, old.and_then(|old| old.result())),
            };
            latest.insert(run).clone()
        };
        let ended = run.outcome.wait_for(Option::is_some);
        // The result is read again below, and is absent after a timeout.
        drop(timeout_at(run.started + timing.timeout, ended).await);
        run.result().ok_or(Overdue { previous: run.previous })
    }
}

impl<T: Clone + Send + Sync + 'static> Run<T> {
    fn start(check: impl Future<Output = T> + Send + 'static, previous: Option<T>) -> Self {
        let (sender, outcome) = watch::channel(None);
        tokio::spawn(async move { sender.send_replace(Some((check.await, Instant::now()))) });
        Self { started: Instant::now(), outcome, previous }
    }

    fn result(&self) -> Option<T> {
        self.outcome.borrow().as_ref().map(|(result, _)| result.clone())
    }

    fn is_current(&self, timing: &Timing) -> bool {
        let is_running = self.outcome.has_changed().is_ok();
        let Some((_, ended)) = *self.outcome.borrow() else { return is_running };
        let rest = ((ended - self.started) * REST_FACTOR).min(MAX_REST);
        ended.elapsed() < if timing.is_costly { rest.max(timing.max_age) } else { timing.max_age }
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::sleep;

    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    /// Asks with a check that takes this many seconds, and gives that number.
    async fn ask(shared: &SharedCheck<u32>, seconds: u32) -> Result<u32, Option<u32>> {
        let timing = Timing { max_age: SECOND, is_costly: false, timeout: 3 * SECOND };
        let check = async move {
            sleep(seconds * SECOND).await;
            seconds
        };
        shared.get(timing, check).await.map_err(|overdue| overdue.previous)
    }

    #[tokio::test(start_paused = true)]
    async fn callers_share_a_run_and_none_waits_for_one_that_is_overdue() {
        let shared = SharedCheck::default();
        assert_eq!(tokio::join!(ask(&shared, 1), ask(&shared, 2)), (Ok(1), Ok(1)));
        assert_eq!(ask(&shared, 2).await, Ok(1));
        sleep(SECOND).await;

        let start = Instant::now();
        assert_eq!(ask(&shared, 60).await, Err(Some(1)));
        assert_eq!(ask(&shared, 2).await, Err(Some(1)));
        assert_eq!(start.elapsed(), 3 * SECOND);
        sleep(60 * SECOND).await;
        assert_eq!(ask(&shared, 2).await, Ok(2));
    }
}
