//! Starting life cycles, either at a fixed rate or at a fixed concurrency.

use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep, sleep_until};
use tokio_util::task::TaskTracker;

use crate::cycle::Permit;
use crate::message::MessageGenerator;
use crate::parties::PartyPool;
use crate::recorder::Recorder;
use crate::{Failure, Measurements, Prefix, PushReceiver, Target};

/// A failed life cycle keeps its permit this long. Otherwise a dead server would cause a busy loop.
const FAILURE_PAUSE: Duration = Duration::from_millis(100);

/// The parameters of a benchmark run.
#[derive(Debug, Clone)]
pub struct Load {
    /// The size of each message's picture, in bytes.
    pub size: usize,
    /// The number of recipients of each message.
    pub group: usize,
    /// The maximum number of life cycles in flight, not counting those in their fetch delay.
    pub concurrency: usize,
    /// How many life cycles start per second. With `None`, one starts whenever another has ended.
    pub rate: Option<NonZeroU32>,
    pub fetch_delay: Duration,
    pub warm_up: Duration,
    pub duration: Duration,
    /// The time after which a life cycle fails, not counting the fetch delay.
    pub timeout: Duration,
    pub prefix: Prefix,
}

/// The load generator for one run.
pub struct Bench {
    pub(crate) load: Load,
    pub(crate) target: Target,
    pub(crate) parties: Arc<PartyPool>,
    pub(crate) messages: MessageGenerator,
    pub(crate) permits: Arc<Semaphore>,
}

impl Bench {
    pub fn start(load: Load, target: Target, receiver: PushReceiver) -> Arc<Self> {
        let parties = Arc::new(PartyPool::new(load.prefix.clone(), load.group));
        tokio::spawn(receiver.serve(parties.clone()));
        Arc::new(Self {
            target,
            parties,
            messages: MessageGenerator::new(load.size),
            permits: Semaphore::new(load.concurrency).into(),
            load,
        })
    }

    /// Runs a single life cycle, to check that the server is configured for the benchmark.
    pub async fn probe(&self) -> Result<(), Failure> {
        self.run_cycle(Instant::now(), &mut None).await.map(drop)
    }

    /// Leaves `count` small messages on the server, notified and unfetched.
    pub async fn fill(&self, count: u64, one_more: impl Fn()) -> Result<(), Failure> {
        let sent = stream::iter(0..count).map(|_| self.send_unfetched());
        let counted = |()| {
            one_more();
            std::future::ready(Ok(()))
        };
        sent.buffer_unordered(self.load.concurrency).try_for_each(counted).await
    }

    /// Runs the warm-up and the measurement. `progress` is called each second with the number of
    /// life cycles that were completed in it.
    pub async fn run(self: Arc<Self>, progress: impl Fn(u64)) -> Measurements {
        let start = Instant::now();
        let recorder = Arc::new(Recorder::new(start + self.load.warm_up, self.load.duration));
        let (cycles, end) = (TaskTracker::new(), start + self.load.warm_up + self.load.duration);
        let start_cycles = async {
            match self.load.rate {
                Some(rate) => self.start_at_rate(rate, start, &recorder, &cycles).await,
                None => self.start_when_free(&recorder, &cycles).await,
            }
        };
        tokio::select! {
            biased;
            () = sleep_until(end) => {}
            () = start_cycles => {}
            () = recorder.watch(start, progress) => {}
        }
        cycles.close();
        cycles.wait().await;
        recorder.measurements()
    }

    async fn start_at_rate(
        self: &Arc<Self>,
        rate: NonZeroU32,
        start: Instant,
        recorder: &Arc<Recorder>,
        cycles: &TaskTracker,
    ) {
        for count in 0u64.. {
            let planned = start + Duration::from_secs_f64(count as f64 / f64::from(rate.get()));
            sleep_until(planned).await;
            match self.permits.clone().try_acquire_owned() {
                Ok(permit) => {
                    _ = cycles.spawn(self.clone().run_and_record(planned, permit, recorder.clone()))
                }
                Err(_) => recorder.add(planned, Err(Failure::NotStarted)),
            }
        }
    }

    /// Starts a life cycle whenever a permit is free. Life cycles that return from their fetch
    /// delay queue for a permit ahead of the next start.
    async fn start_when_free(self: &Arc<Self>, recorder: &Arc<Recorder>, cycles: &TaskTracker) {
        while let Ok(permit) = self.permits.clone().acquire_owned().await {
            cycles.spawn(self.clone().run_and_record(Instant::now(), permit, recorder.clone()));
        }
    }

    async fn run_and_record(
        self: Arc<Self>,
        planned: Instant,
        permit: Permit,
        recorder: Arc<Recorder>,
    ) {
        let mut permit = Some(permit);
        let outcome = self.run_cycle(planned, &mut permit).await;
        let must_pause = outcome.is_err() && self.load.rate.is_none();
        recorder.add(planned, outcome);
        if must_pause {
            sleep(FAILURE_PAUSE).await;
        }
    }
}
