//! Samples of this node's traffic and queues over the last half hour, for the console's charts.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use mmsc_core::Live;
use mmsc_engine::{Engine, Health, MessageCounts};
use tokio::time::{MissedTickBehavior, interval};
use tokio_util::sync::CancellationToken;

pub(crate) const INTERVAL: Duration = Duration::from_secs(5);
pub(crate) const MAX_SAMPLES: usize = 361;

/// The node's counters, queue depth and failed links at one moment.
#[derive(Debug, Clone)]
pub(crate) struct Sample {
    pub(crate) totals: MessageCounts,
    pub(crate) queued: u64,
    pub(crate) links_down: Vec<String>,
}

/// The latest samples of this node's traffic and queues.
#[derive(Clone, Default)]
pub struct Trend(Arc<Mutex<VecDeque<Sample>>>);

impl Trend {
    /// Takes a sample at each interval until `stop`.
    pub async fn follow(self, engine: Live<Arc<Engine>>, stop: CancellationToken) {
        let mut ticks = interval(INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let sample_forever = async {
            loop {
                ticks.tick().await;
                self.take_sample(&engine.get()).await;
            }
        };
        stop.run_until_cancelled(sample_forever).await;
    }

    async fn take_sample(&self, engine: &Engine) {
        let (totals, links) = (engine.metrics().totals(), engine.links().await.unwrap_or_default());
        let queued = links.iter().map(|link| link.depth).sum();
        let down = links.into_iter().filter(|link| matches!(link.health, Health::Down { .. }));
        let mut samples = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if samples.len() == MAX_SAMPLES {
            samples.pop_front();
        }
        samples.push_back(Sample {
            totals,
            queued,
            links_down: down.map(|link| link.name).collect(),
        });
    }

    /// Returns the samples, the oldest first.
    pub(crate) fn samples(&self) -> Vec<Sample> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).iter().cloned().collect()
    }
}
