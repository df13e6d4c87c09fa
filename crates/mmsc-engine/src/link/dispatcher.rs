//! The task of one link. It carries out what the link's [`Scheduler`] decides, and decides nothing.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use mmsc_core::{LinkId, Live};
use mmsc_store::{JobReceiver, Store};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::health::HealthReporter;
use super::{Link, LinkContext, Payload};
use crate::operations::controls::LinkControls;
use crate::scheduler::{Action, Event, LeaseRequest, LeaseResult, LinkState, Scheduler};
use crate::{Engine, now};

/// A lease lasts this much longer than its send may take, to cover the store's part of the work.
const LEASE_MARGIN: Duration = Duration::from_secs(30);

/// How long to wait before asking a store that has failed for jobs again.
const STORE_RETRY_WAIT: Duration = Duration::from_secs(1);

/// Sends the jobs of the queue `id` over `link` until `stop`. It then releases the jobs that have
/// not started, finishes the sends that are under way, and closes the link's connections.
pub async fn run_link<P: Payload>(
    engine: Live<Arc<Engine>>,
    id: LinkId,
    link: Arc<dyn Link<P>>,
    stop: CancellationToken,
) {
    let (connection, connection_changes) = watch::channel(None);
    let context =
        LinkContext { engine: engine.clone(), stop: CancellationToken::new(), connection };
    let end_maintenance = context.stop.clone().drop_guard();
    let Engine { store, links, .. } = Arc::unwrap_or_clone(engine.get());
    if links.has_died(&id) {
        // The dead task's jobs would otherwise wait until their leases run out.
        store.release_all(&id).await;
    }
    let health = links.register(id.clone());
    let dispatch = async {
        Dispatcher::new(engine, id, link.clone(), &health).run(connection_changes, stop).await;
        drop(end_maintenance);
    };
    tokio::join!(dispatch, link.maintain(context));
    health.unregister();
}

/// The state of a link's task.
struct Dispatcher<'a, P> {
    engine: Live<Arc<Engine>>,
    store: Arc<Store>,
    id: LinkId,
    link: Arc<dyn Link<P>>,
    send_timeout: Duration,
    /// How long a job is leased for, whether it is handed over new or read from the outbox.
    lease_term: Duration,
    scheduler: Scheduler,
    new_jobs: JobReceiver,
    health: &'a HealthReporter,
    /// The sends and the lease that are under way. Each ends with its event for the scheduler.
    running: JoinSet<Event>,
    /// Whether the link was paused, and how often it had been flushed, when the controls were last read.
    followed: (bool, u64),
}

impl<'a, P: Payload> Dispatcher<'a, P> {
    fn new(
        engine: Live<Arc<Engine>>,
        id: LinkId,
        link: Arc<dyn Link<P>>,
        health: &'a HealthReporter,
    ) -> Self {
        let (current, limits) = (engine.get(), link.limits());
        let lease_term = limits.send_timeout + LEASE_MARGIN;
        Self {
            scheduler: Scheduler::new(limits.window, limits.rate, Instant::now().into_std()),
            new_jobs: current.store.receive_jobs(id.clone(), lease_term),
            health,
            store: current.store.clone(),
            send_timeout: limits.send_timeout,
            lease_term,
            running: JoinSet::new(),
            followed: (false, 0),
            engine,
            id,
            link,
        }
    }

    async fn run(
        mut self,
        mut connection: watch::Receiver<Option<LinkState>>,
        stop: CancellationToken,
    ) {
        let mut controls = self.engine.get().controls.links.subscribe();
        let first = self.follow(&controls.borrow_and_update());
        let mut timer = std::pin::pin!(sleep_until(self.apply(first).await));
        let mut stopped = std::pin::pin!(stop.cancelled());
        loop {
            let event = tokio::select! {
                biased;
                () = &mut stopped => break,
                Ok(()) = controls.changed() => self.follow(&controls.borrow_and_update()),
                Ok(()) = connection.changed() => match connection.borrow_and_update().clone() {
                    Some(LinkState::Down(reason)) => Event::Disconnected(reason),
                    _ => Event::Connected,
                },
                arrivals = self.new_jobs.receive() => Event::Arrived(arrivals),
                Some(event) = next_finished(&mut self.running) => event,
                () = &mut timer => Event::Tick,
            };
            let wake_at = self.apply(event).await;
            // A timer that fires too early costs less than moving it after every event.
            if wake_at < timer.deadline() || timer.is_elapsed() {
                timer.as_mut().reset(wake_at);
            }
        }
        self.drain().await;
    }

    /// The event that brings the scheduler into line with the operator's controls.
    fn follow(&mut self, controls: &LinkControls) -> Event {
        let is_paused = controls.paused.contains_key(&self.id.to_string());
        let flushes = controls.flushes.get(&self.id).copied().unwrap_or(0);
        match std::mem::replace(&mut self.followed, (is_paused, flushes)) {
            _ if is_paused => Event::Pause,
            (true, _) => Event::Resume,
            (false, earlier) if earlier != flushes => Event::Flush,
            _ => Event::Tick,
        }
    }

    async fn drain(mut self) {
        self.store.release(&self.id, self.new_jobs.close()).await;
        self.apply(Event::Pause).await;
        while let Some(event) = next_finished(&mut self.running).await {
            self.apply(event).await;
        }
    }

    /// Gives an event to the scheduler, carries out its actions, and returns its next deadline.
    async fn apply(&mut self, event: Event) -> Instant {
        if matches!(&event, Event::Finished(_, attempt, _) if attempt.used_link()) {
            self.health.note_attempt();
        }
        let time = Instant::now().into_std();
        let actions = self.scheduler.apply(event, time);
        self.new_jobs.set_credits(self.scheduler.credits(time));
        for action in actions {
            self.carry_out(action).await;
        }
        self.scheduler.wake_at(time).into()
    }

    async fn carry_out(&mut self, action: Action) {
        match action {
            Action::Send(lease) => {
                let (engine, link, timeout) =
                    (self.engine.get(), self.link.clone(), self.send_timeout);
                let span = tracing::debug_span!("job", link = %self.id, message_id = %lease.job.message_id);
                let send = async move {
                    let (attempt, duration) = engine.attempt_job(&*link, &lease.job, timeout).await;
                    Event::Finished(lease, attempt, duration)
                };
                self.running.spawn(send.instrument(span));
            }
            Action::Lease(requests) => {
                let (store, id, term) = (self.store.clone(), self.id.clone(), self.lease_term);
                self.running.spawn(async move {
                    let leases =
                        requests.into_iter().map(|request| lease(&store, &id, request, term));
                    Event::Leased(join_all(leases).await)
                });
            }
            Action::Release(leases) => self.store.release(&self.id, leases).await,
            Action::Settle(job, settlement) => {
                let now = now();
                self.store.settle(*job, settlement.into_outcome(now), now).await;
            }
            Action::Report(state) => self.health.report(state),
        }
    }
}

/// A panic in one of the tasks is passed on, since the scheduler would wait for its event for ever.
/// The supervisor then restarts the link.
async fn next_finished(running: &mut JoinSet<Event>) -> Option<Event> {
    match running.join_next().await?.map_err(|error| error.try_into_panic()) {
        Ok(event) => Some(event),
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // Only a runtime that is shutting down cancels these tasks.
        Err(Err(_)) => None,
    }
}

async fn lease(store: &Store, link: &LinkId, request: LeaseRequest, term: Duration) -> LeaseResult {
    let (start, retry) = (now(), Some(STORE_RETRY_WAIT));
    let (leases, next_due_in) = match store.lease(link, request.query, start, term).await {
        Ok(leases) if request.wants_next_due => {
            let next_due = store.next_due(link, request.query.lane, start).await;
            (leases, next_due.map_or(retry, |due| due.map(|due| due.since(now()))))
        }
        Ok(leases) => (leases, None),
        // The store's writer has logged the error.
        Err(_) => (Vec::new(), retry),
    };
    LeaseResult { request, leases, next_due_in }
}
