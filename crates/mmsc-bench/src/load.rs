//! When life cycles start.

use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep, sleep_until};
use tokio_util::task::TaskTracker;

use crate::cycle::Place;
use crate::message::Messages;
use crate::parties::Parties;
use crate::tally::Tally;
use crate::{Failure, Measurements, Prefix, PushReceiver, Target};

/// A handset that failed keeps its place so long, or a dead server would have us spin.
const AFTER_FAILURE: Duration = Duration::from_millis(100);

#[derive(Debug, Clone)]
pub struct Load {
    /// The bytes of each message's picture.
    pub size: usize,
    /// The recipients of each message.
    pub group: usize,
    /// The life cycles that are under way at once, apart from those in their fetch delay.
    pub concurrency: usize,
    /// Starts in a second. With none, one starts whenever another has ended.
    pub rate: Option<NonZeroU32>,
    pub fetch_delay: Duration,
    pub warm_up: Duration,
    pub duration: Duration,
    /// For one life cycle.
    pub timeout: Duration,
    pub prefix: Prefix,
}

pub struct Bench {
    pub(crate) load: Load,
    pub(crate) target: Target,
    pub(crate) parties: Arc<Parties>,
    pub(crate) messages: Messages,
    pub(crate) places: Arc<Semaphore>,
}

impl Bench {
    pub fn start(load: Load, target: Target, catcher: PushReceiver) -> Arc<Self> {
        let parties = Arc::new(Parties::new(load.prefix.clone(), load.group));
        tokio::spawn(catcher.serve(parties.clone()));
        Arc::new(Self {
            target,
            parties,
            messages: Messages::new(load.size),
            places: Semaphore::new(load.concurrency).into(),
            load,
        })
    }

    /// One life cycle alone, which shows whether the server is set up for us.
    pub async fn probe(&self) -> Result<(), Failure> {
        self.live(Instant::now(), &mut None).await.map(drop)
    }

    /// Leaves `count` small messages on the server, notified and unfetched.
    pub async fn fill(&self, count: u64, one_more: impl Fn()) -> Result<(), Failure> {
        let sent = stream::iter(0..count).map(|_| self.abandon());
        let counted = |()| {
            one_more();
            std::future::ready(Ok(()))
        };
        sent.buffer_unordered(self.load.concurrency).try_for_each(counted).await
    }

    /// Each second, `progress` is told how many life cycles were completed in it.
    pub async fn run(self: Arc<Self>, progress: impl Fn(u64)) -> Measurements {
        let start = Instant::now();
        let tally = Arc::new(Tally::new(start + self.load.warm_up, self.load.duration));
        let (cycles, end) = (TaskTracker::new(), start + self.load.warm_up + self.load.duration);
        let arrive = async {
            match self.load.rate {
                Some(rate) => self.arrive_on_time(rate, start, &tally, &cycles).await,
                None => self.arrive_in_turn(&tally, &cycles).await,
            }
        };
        tokio::select! {
            biased;
            () = sleep_until(end) => {}
            () = arrive => {}
            () = tally.watch(start, progress) => {}
        }
        cycles.close();
        cycles.wait().await;
        tally.figures()
    }

    async fn arrive_on_time(
        self: &Arc<Self>,
        rate: NonZeroU32,
        start: Instant,
        tally: &Arc<Tally>,
        cycles: &TaskTracker,
    ) {
        for count in 0u64.. {
            let planned = start + Duration::from_secs_f64(count as f64 / f64::from(rate.get()));
            sleep_until(planned).await;
            match self.places.clone().try_acquire_owned() {
                Ok(place) => _ = cycles.spawn(self.clone().count(planned, place, tally.clone())),
                Err(_) => tally.add(planned, Err(Failure::NotStarted)),
            }
        }
    }

    /// Those that come back from their fetch delay queue for a place ahead of the next start.
    async fn arrive_in_turn(self: &Arc<Self>, tally: &Arc<Tally>, cycles: &TaskTracker) {
        while let Ok(place) = self.places.clone().acquire_owned().await {
            cycles.spawn(self.clone().count(Instant::now(), place, tally.clone()));
        }
    }

    async fn count(self: Arc<Self>, planned: Instant, place: Place, tally: Arc<Tally>) {
        let mut place = Some(place);
        let outcome = self.live(planned, &mut place).await;
        let must_pause = outcome.is_err() && self.load.rate.is_none();
        tally.add(planned, outcome);
        if must_pause {
            sleep(AFTER_FAILURE).await;
        }
    }
}
