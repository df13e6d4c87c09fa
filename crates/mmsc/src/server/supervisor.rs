//! The owner of the server's long-lived tasks.
//!
//! A task must run until its stop token is cancelled. If it panics or returns earlier, it has died.
//! The supervisor then restarts it, or reports a failure that ends the process. So no task can be
//! missing from a server that looks healthy.

use std::collections::HashMap;
use std::fmt;
use std::time::Duration;

use mmsc_core::{LinkId, backoff};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::listeners::ListenerId;

/// The first and the longest wait before a dead task is restarted.
const RESTART_WAIT: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(2));

/// A task that dies this many times in a row ends the process.
const MAX_DEATHS: u32 = 5;

/// A task that has run this long begins a new count of deaths.
const STABLE_RUN: Duration = Duration::from_secs(60);

/// A new task waits this long for the one that it replaces to end. The wait lets an SMSC that allows
/// one bind see the unbind first, and its limit keeps a hanging send from holding up the new link.
const REPLACE_WAIT: Duration = Duration::from_secs(2);

/// Names a task. At most one task of each name is running and has not been asked to stop.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum TaskId {
    StoreWriter,
    Timers,
    Operations,
    Cleanup,
    Heartbeat,
    ChargingExport,
    Trend,
    Traffic,
    ControlSocket,
    Listener(ListenerId),
    Link(LinkId),
}

impl fmt::Display for TaskId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::StoreWriter => f.write_str("the store's writer"),
            Self::Timers => f.write_str("the task that fires timers"),
            Self::Operations => f.write_str("the task that cancels and erases"),
            Self::Cleanup => f.write_str("the clean-up task"),
            Self::Heartbeat => f.write_str("the node's heartbeat"),
            Self::ChargingExport => f.write_str("the export of charging records"),
            Self::Traffic => f.write_str("the task that stores the traffic figures"),
            Self::Trend => f.write_str("the sampling for the console's charts"),
            Self::ControlSocket => f.write_str("the control socket"),
            Self::Listener(listener) => write!(f, "the {} listener", listener.name()),
            Self::Link(link) => write!(f, "the link {link}"),
        }
    }
}

/// A task has died and will not be restarted, so the server must stop.
#[derive(Debug, thiserror::Error)]
#[error("{0} has died, so the server stops; the log above has the cause")]
pub(crate) struct TaskFailure(TaskId);

/// Starts, replaces and stops tasks by their [`TaskId`], and watches them.
pub(crate) struct Supervisor {
    tasks: HashMap<TaskId, Task>,
    /// It also tracks the tasks that have been asked to stop and are still finishing.
    tracker: TaskTracker,
    report_failure: mpsc::UnboundedSender<TaskFailure>,
    failures: mpsc::UnboundedReceiver<TaskFailure>,
}

#[derive(Default, Clone)]
struct Task {
    stop: CancellationToken,
    ended: CancellationToken,
}

impl Supervisor {
    pub(crate) fn new() -> Self {
        let (report_failure, failures) = mpsc::unbounded_channel();
        Self { tasks: HashMap::new(), tracker: TaskTracker::new(), report_failure, failures }
    }

    /// Starts a task that `run` can make again if it dies. It replaces any task of the same name.
    pub(crate) fn start_restartable<F>(
        &mut self,
        id: TaskId,
        run: impl Fn(CancellationToken) -> F + Send + 'static,
    ) where
        F: Future<Output = ()> + Send + 'static,
    {
        let name = id.to_string();
        self.start(id, async move |stop| {
            let mut deaths = 0;
            loop {
                let start = Instant::now();
                // Each run is spawned, so that its panic does not end this loop.
                let _ = tokio::spawn(run(stop.clone())).await;
                deaths = if start.elapsed() < STABLE_RUN { deaths + 1 } else { 1 };
                if stop.is_cancelled() || deaths == MAX_DEATHS {
                    return;
                }
                tracing::error!(deaths, "{name} has died, and is restarted");
                let wait = sleep(backoff(deaths, RESTART_WAIT.0, RESTART_WAIT.1));
                stop.run_until_cancelled(wait).await;
            }
        });
    }

    /// Starts a task whose death ends the process. It replaces any task of the same name.
    pub(crate) fn start<F>(
        &mut self,
        id: TaskId,
        run: impl FnOnce(CancellationToken) -> F + Send + 'static,
    ) where
        F: Future<Output = ()> + Send + 'static,
    {
        self.stop(&id);
        let task = Task::default();
        let replaced = self.tasks.insert(id.clone(), task.clone());
        let report_failure = self.report_failure.clone();
        self.tracker.spawn(async move {
            let _ended = task.ended.drop_guard();
            if let Some(replaced) = replaced {
                let _ = timeout(REPLACE_WAIT, replaced.ended.cancelled()).await;
                // This task may have been replaced in its turn meanwhile.
                if task.stop.is_cancelled() {
                    return;
                }
            }
            let _ = tokio::spawn(run(task.stop.clone())).await;
            if !task.stop.is_cancelled() {
                // The receiver is gone only if the server is gone.
                let _ = report_failure.send(TaskFailure(id));
            }
        });
    }

    /// Asks a task to finish its work and end, without waiting for that.
    pub(crate) fn stop(&mut self, id: &TaskId) {
        self.tasks.retain(|_, task| !task.ended.is_cancelled());
        self.tasks.get(id).into_iter().for_each(|task| task.stop.cancel());
    }

    /// Waits until a task has died for good.
    pub(crate) async fn failure(&mut self) -> TaskFailure {
        match self.failures.recv().await {
            Some(failure) => failure,
            // The channel never closes, since `self` holds a sender.
            None => std::future::pending().await,
        }
    }

    /// Stops every task, and gives `false` if they have not all ended within `limit`.
    pub(crate) async fn stop_all(&mut self, limit: Duration) -> bool {
        self.tasks.values().for_each(|task| task.stop.cancel());
        self.tracker.close();
        timeout(limit, self.tracker.wait()).await.is_ok()
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    const LINK: TaskId = TaskId::Link(LinkId::Push);

    #[tokio::test(start_paused = true)]
    async fn a_task_that_panics_is_restarted_and_one_that_keeps_dying_is_a_failure() {
        let (mut supervisor, (started, mut starts)) =
            (Supervisor::new(), mpsc::unbounded_channel());
        supervisor.start_restartable(LINK, move |_| {
            let (kill, killed) = tokio::sync::oneshot::channel::<()>();
            started.send(kill).unwrap();
            async { killed.await.expect("a panic on purpose") }
        });
        // These deaths are far apart, so they never add up.
        for _ in 0..2 * MAX_DEATHS {
            let kill = starts.recv().await.unwrap();
            sleep(STABLE_RUN).await;
            drop(kill);
        }
        assert!(supervisor.failure().now_or_never().is_none());
        let mut quick_deaths = 0;
        while starts.recv().await.is_some() {
            quick_deaths += 1;
        }
        assert_eq!(quick_deaths, MAX_DEATHS - 1);
        assert!(supervisor.failure().await.to_string().starts_with("the link push has died"));
    }

    #[tokio::test(start_paused = true)]
    async fn an_essential_task_that_ends_early_is_a_failure_and_one_that_is_stopped_is_none() {
        let mut supervisor = Supervisor::new();
        supervisor.start(TaskId::Timers, CancellationToken::cancelled_owned);
        supervisor.stop(&TaskId::Timers);
        supervisor.start(TaskId::StoreWriter, async |_| sleep(STABLE_RUN).await);
        assert_eq!(supervisor.failure().await.0, TaskId::StoreWriter);
        assert!(supervisor.stop_all(STABLE_RUN).await);
        assert!(supervisor.failure().now_or_never().is_none());
    }

    #[tokio::test(start_paused = true)]
    async fn a_replacement_waits_for_the_old_task_but_not_for_long() {
        for (old_needs, expected_wait) in
            [(REPLACE_WAIT / 4, REPLACE_WAIT / 4), (STABLE_RUN, REPLACE_WAIT)]
        {
            let (mut supervisor, start) = (Supervisor::new(), Instant::now());
            supervisor.start(LINK, async move |stop| {
                stop.cancelled().await;
                sleep(old_needs).await;
            });
            let (started, new_start) = tokio::sync::oneshot::channel();
            supervisor.start(LINK, async |stop| {
                started.send(Instant::now()).unwrap();
                stop.cancelled().await;
            });
            assert_eq!(new_start.await.unwrap() - start, expected_wait);
            assert!(supervisor.stop_all(2 * STABLE_RUN).await);
            assert!(start.elapsed() >= old_needs);
        }
    }
}
