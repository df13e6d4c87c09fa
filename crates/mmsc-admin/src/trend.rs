//! The last half hour of this node, for the console's charts.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use mmsc_engine::{Engine, Health, Totals};
use tokio::time::{MissedTickBehavior, interval};
use tokio_util::sync::CancellationToken;

pub(crate) const INTERVAL: Duration = Duration::from_secs(5);
pub(crate) const SAMPLES: usize = 361;

#[derive(Debug, Clone)]
pub(crate) struct Sample {
    pub(crate) totals: Totals,
    pub(crate) queued: u64,
    pub(crate) links_down: Vec<String>,
}

#[derive(Clone, Default)]
pub(crate) struct Trend(Arc<Mutex<VecDeque<Sample>>>);

impl Trend {
    pub(crate) fn follow(engine: Arc<Engine>, stop: CancellationToken) -> Self {
        let (trend, mut ticks) = (Self::default(), interval(INTERVAL));
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let Self(samples) = trend.clone();
        tokio::spawn(stop.run_until_cancelled_owned(async move {
            loop {
                ticks.tick().await;
                let (totals, links) =
                    (engine.metrics().totals(), engine.links().await.unwrap_or_default());
                let queued = links.iter().map(|link| link.depth).sum();
                let down =
                    links.into_iter().filter(|link| matches!(link.health, Health::Down { .. }));
                let mut samples = samples.lock().unwrap_or_else(PoisonError::into_inner);
                if samples.len() == SAMPLES {
                    samples.pop_front();
                }
                samples.push_back(Sample {
                    totals,
                    queued,
                    links_down: down.map(|link| link.name).collect(),
                });
            }
        }));
        trend
    }

    /// The oldest first.
    pub(crate) fn samples(&self) -> Vec<Sample> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).iter().cloned().collect()
    }
}
