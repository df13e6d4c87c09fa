//! Counting the life cycles, and recording their latencies.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use hdrhistogram::Histogram;
use serde::Serialize;
use tokio::time::{Instant, interval_at};

use crate::Failure;
use crate::cycle::Latencies;

/// The maximum number of failure causes that are listed, since the server can influence their text.
/// Any others are counted together.
const MAX_CAUSES: usize = 32;

/// The results of a run.
#[derive(Debug, Serialize)]
pub struct Measurements {
    /// The number of life cycles that ended in the measured time.
    pub life_cycles: u64,
    pub life_cycles_per_second: f64,
    pub in_each_second: Vec<u64>,
    /// The number of failures by cause, over the whole run including the warm-up.
    pub failures: BTreeMap<String, u64>,
    pub to_confirmation: Option<Percentiles>,
    pub to_push: Option<Percentiles>,
    pub to_report: Option<Percentiles>,
}

/// The latencies of the life cycles that started in the measured time, from their planned start.
#[derive(Debug, Serialize)]
pub struct Percentiles {
    pub p50_ms: f64,
    pub p90_ms: f64,
    pub p99_ms: f64,
    pub max_ms: f64,
}

/// Collects the outcomes of the life cycles during a run.
pub(crate) struct Recorder {
    from: Instant,
    duration: Duration,
    counts: Mutex<Counts>,
}

/// The counters and latency histograms of a [`Recorder`].
#[derive(Default)]
struct Counts {
    completed: u64,
    in_each_second: Vec<u64>,
    failures: BTreeMap<String, u64>,
    microseconds: [Option<Histogram<u64>>; 3],
}

impl Recorder {
    pub(crate) fn new(from: Instant, duration: Duration) -> Self {
        let in_each_second = vec![0; duration.as_secs_f64().ceil() as usize];
        Self { from, duration, counts: Counts { in_each_second, ..Counts::default() }.into() }
    }

    pub(crate) fn add(&self, planned: Instant, outcome: Result<Latencies, Failure>) {
        let mut counts = self.counts();
        let Latencies { confirmed, notified, reported } = match outcome {
            Ok(times) => times,
            Err(failure) => {
                let is_listed = |cause: &String| {
                    counts.failures.len() < MAX_CAUSES || counts.failures.contains_key(cause)
                };
                let cause = Some(failure.to_string()).filter(is_listed).unwrap_or("others".into());
                return *counts.failures.entry(cause).or_default() += 1;
            }
        };
        counts.completed += 1;
        let ended = (planned + reported).checked_duration_since(self.from);
        if let Some(ended) = ended.filter(|&ended| ended < self.duration) {
            counts.in_each_second[ended.as_secs() as usize] += 1;
        }
        if planned >= self.from {
            for (histogram, time) in
                counts.microseconds.iter_mut().zip([confirmed, notified, reported])
            {
                *histogram = histogram.take().or_else(|| Histogram::new(3).ok());
                // The error is ignored, since the histogram grows to hold any value.
                let _ =
                    histogram.as_mut().map(|histogram| histogram.record(time.as_micros() as u64));
            }
        }
    }

    /// Calls `progress` each second with the life cycles completed in it. This never returns.
    pub(crate) async fn watch(&self, start: Instant, progress: impl Fn(u64)) {
        let second = Duration::from_secs(1);
        let (mut seconds, mut before) = (interval_at(start + second, second), 0);
        loop {
            seconds.tick().await;
            let completed = self.counts().completed;
            progress(completed - std::mem::replace(&mut before, completed));
        }
    }

    pub(crate) fn measurements(&self) -> Measurements {
        let Counts { in_each_second, failures, microseconds, .. } =
            std::mem::take(&mut *self.counts());
        let [to_confirmation, to_push, to_report] =
            microseconds.map(|histogram| histogram.map(percentiles));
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
        let recorder = Recorder::new(start + millis(1000), millis(2000));
        for (planned, took) in [(0, 500), (900, 200), (1000, 1), (1500, 2), (2999, 2)] {
            let [confirmed, notified, reported] = [millis(took); 3];
            recorder.add(start + millis(planned), Ok(Latencies { confirmed, notified, reported }));
        }
        recorder.add(start, Err(Failure::Altered));
        let measurements = recorder.measurements();
        assert_eq!(
            (measurements.in_each_second, measurements.life_cycles_per_second),
            (vec![3, 0], 1.5)
        );
        assert_eq!(
            measurements.to_push.map(|times| (times.p50_ms, times.max_ms)),
            Some((2.0, 2.0))
        );
        assert_eq!(measurements.failures.into_values().collect::<Vec<_>>(), [1]);
    }
}
