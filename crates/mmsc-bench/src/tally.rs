//! Counting the life cycles.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use hdrhistogram::Histogram;
use serde::Serialize;
use tokio::time::{Instant, interval_at};

use crate::Failure;
use crate::cycle::Times;

/// A server may choose the text of a failure. Past so many, the rest are counted together.
const MOST_CAUSES: usize = 32;

#[derive(Debug, Serialize)]
pub struct Measurements {
    /// Those that ended in the measured time.
    pub life_cycles: u64,
    pub life_cycles_per_second: f64,
    pub in_each_second: Vec<u64>,
    /// By cause, from the first to the last life cycle.
    pub failures: BTreeMap<String, u64>,
    pub to_confirmation: Option<Percentiles>,
    pub to_push: Option<Percentiles>,
    pub to_report: Option<Percentiles>,
}

/// From the planned start, of the life cycles that started in the measured time.
#[derive(Debug, Serialize)]
pub struct Percentiles {
    pub p50_ms: f64,
    pub p90_ms: f64,
    pub p99_ms: f64,
    pub max_ms: f64,
}

pub(crate) struct Tally {
    from: Instant,
    duration: Duration,
    counts: Mutex<Counts>,
}

#[derive(Default)]
struct Counts {
    completed: u64,
    in_each_second: Vec<u64>,
    failures: BTreeMap<String, u64>,
    microseconds: [Option<Histogram<u64>>; 3],
}

impl Tally {
    pub(crate) fn new(from: Instant, duration: Duration) -> Self {
        let in_each_second = vec![0; duration.as_secs_f64().ceil() as usize];
        Self { from, duration, counts: Counts { in_each_second, ..Counts::default() }.into() }
    }

    pub(crate) fn add(&self, planned: Instant, outcome: Result<Times, Failure>) {
        let mut counts = self.counts();
        let Times { confirmed, notified, reported } = match outcome {
            Ok(times) => times,
            Err(failure) => {
                let is_told = |cause: &String| {
                    counts.failures.len() < MOST_CAUSES || counts.failures.contains_key(cause)
                };
                let cause = Some(failure.to_string()).filter(is_told).unwrap_or("others".into());
                return *counts.failures.entry(cause).or_default() += 1;
            }
        };
        counts.completed += 1;
        let ended = (planned + reported).checked_duration_since(self.from);
        if let Some(ended) = ended.filter(|&ended| ended < self.duration) {
            counts.in_each_second[ended.as_secs() as usize] += 1;
        }
        if planned >= self.from {
            for (kept, time) in counts.microseconds.iter_mut().zip([confirmed, notified, reported])
            {
                *kept = kept.take().or_else(|| Histogram::new(3).ok());
                // It grows to hold any time.
                let _ = kept.as_mut().map(|kept| kept.record(time.as_micros() as u64));
            }
        }
    }

    /// It never returns.
    pub(crate) async fn watch(&self, start: Instant, progress: impl Fn(u64)) {
        let second = Duration::from_secs(1);
        let (mut seconds, mut before) = (interval_at(start + second, second), 0);
        loop {
            seconds.tick().await;
            let completed = self.counts().completed;
            progress(completed - std::mem::replace(&mut before, completed));
        }
    }

    pub(crate) fn figures(&self) -> Measurements {
        let Counts { in_each_second, failures, microseconds, .. } =
            std::mem::take(&mut *self.counts());
        let [to_confirmation, to_push, to_report] = microseconds.map(|kept| kept.map(percentiles));
        let life_cycles = in_each_second.iter().sum();
        Measurements {
            life_cycles,
            life_cycles_per_second: life_cycles as f64 / self.duration.as_secs_f64(),
            in_each_second,
            failures,
            to_confirmation,
            to_push,
            to_report,
        }
    }

    fn counts(&self) -> MutexGuard<'_, Counts> {
        self.counts.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn percentiles(microseconds: Histogram<u64>) -> Percentiles {
    let at = |quantile| microseconds.value_at_quantile(quantile) as f64 / 1e3;
    Percentiles { p50_ms: at(0.5), p90_ms: at(0.9), p99_ms: at(0.99), max_ms: at(1.0) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_ends_in_the_measured_time_counts() {
        let (start, millis) = (Instant::now(), Duration::from_millis);
        let tally = Tally::new(start + millis(1000), millis(2000));
        for (planned, took) in [(0, 500), (900, 200), (1000, 1), (1500, 2), (2999, 2)] {
            let [confirmed, notified, reported] = [millis(took); 3];
            tally.add(start + millis(planned), Ok(Times { confirmed, notified, reported }));
        }
        tally.add(start, Err(Failure::Altered));
        let figures = tally.figures();
        assert_eq!((figures.in_each_second, figures.life_cycles_per_second), (vec![3, 0], 1.5));
        assert_eq!(figures.to_push.map(|times| (times.p50_ms, times.max_ms)), Some((2.0, 2.0)));
        assert_eq!(figures.failures.into_values().collect::<Vec<_>>(), [1]);
    }
}
