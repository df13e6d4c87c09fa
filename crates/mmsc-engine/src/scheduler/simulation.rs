//! A link, its outbox and their clock, simulated around a real [`Scheduler`].
//!
//! Every run checks, at each send, that the window and the rate are kept, that the link is not
//! paused, and that the job is leased and not already on its way.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use mmsc_core::{Destination, Handover, Job, Priority, Task, Timestamp, Token};
use mmsc_store::{Arrivals, Lane, Lease, RANKS};
use rand::prelude::*;

use super::{
    Action, Attempt, Event, LeaseRequest, LeaseResult, LinkState, Rate, Scheduler, Settlement,
};
use crate::Failure;

pub(super) const SEND_TIMEOUT: Duration = Duration::from_secs(30);

/// How the other side treats one job while it works.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Good,
    /// It is declined this many times, and then taken.
    DeclinedAtFirst(usize),
    /// It always gets an error that a dead link would give too, such as HTTP 502.
    Poison,
    /// It never gets an answer.
    Hangs,
    /// It breaks the link's one connection, as in SMPP, and so fails every send under way.
    BreaksConnection,
}

/// How the other side treats every job.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Condition {
    Working,
    Unreachable,
    Erroring,
    Silent,
}

/// Something that a test has happen at a given time.
#[derive(Debug, Clone, Copy)]
pub(super) enum Step {
    Queue { kind: Kind, rank: u8 },
    Link(Condition),
    Paused(bool),
    StoreFails(bool),
}

/// One job that has been queued. Its times are counted from the start of the run.
#[derive(Debug)]
pub(super) struct Row {
    pub(super) kind: Kind,
    pub(super) queued_at: Duration,
    pub(super) sent_at: Option<Duration>,
    pub(super) attempts: usize,
    /// How often the other side may have taken it without being able to say so.
    pub(super) cut_off: usize,
    job: Job,
    failures: u32,
    due: Duration,
    state: RowState,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum RowState {
    Waiting,
    Leased,
    InFlight,
    Done,
}

enum Pending {
    Step(Step),
    Lease(Vec<LeaseRequest>),
    Event(Event),
}

/// The whole simulated world of one run.
pub(super) struct Simulation {
    pub(super) rows: Vec<Row>,
    pub(super) state: Option<LinkState>,
    pub(super) now: Duration,
    scheduler: Scheduler,
    window: usize,
    rate: Option<Rate>,
    /// The longest time that the other side needs for an answer.
    latency: Duration,
    random: StdRng,
    epoch: Instant,
    /// What is going to happen, by its time and then in the order in which it was planned.
    agenda: BTreeMap<(Duration, usize), Pending>,
    planned: usize,
    /// The jobs that are not leased, by lane, rank, due time and index.
    outbox: BTreeSet<(usize, u8, Duration, usize)>,
    condition: Condition,
    is_paused: bool,
    store_fails: bool,
    is_disconnected: bool,
    in_flight: usize,
    /// The times of the sends within the last period of the rate.
    recent_starts: VecDeque<Duration>,
}

impl Simulation {
    pub(super) fn new(seed: u64, window: usize, rate: Option<Rate>, latency: Duration) -> Self {
        let epoch = Instant::now();
        Self {
            rows: Vec::new(),
            state: None,
            now: Duration::ZERO,
            scheduler: Scheduler::new(NonZeroUsize::new(window).unwrap(), rate, epoch),
            window,
            rate,
            latency,
            random: StdRng::seed_from_u64(seed),
            epoch,
            agenda: BTreeMap::new(),
            planned: 0,
            outbox: BTreeSet::new(),
            condition: Condition::Working,
            is_paused: false,
            store_fails: false,
            is_disconnected: false,
            in_flight: 0,
            recent_starts: VecDeque::new(),
        }
    }

    pub(super) fn at(&mut self, time: Duration, step: Step) {
        self.plan(time, Pending::Step(step));
    }

    pub(super) fn run_until(&mut self, end: Duration) {
        loop {
            // A real timer fires up to a millisecond late.
            let wake_at = self.scheduler.wake_at(self.epoch + self.now) - self.epoch;
            let wake_at = wake_at.max(self.now) + self.random_time(Duration::from_millis(1));
            let next = self.agenda.first_entry().filter(|next| next.key().0 <= wake_at.min(end));
            match next.map(|next| next.remove_entry()) {
                Some(((time, _), pending)) => {
                    self.now = time;
                    self.carry_out(pending);
                }
                None if wake_at <= end => {
                    self.now = wake_at;
                    self.tell(Event::Tick);
                }
                None => return self.now = end,
            }
        }
    }

    /// Checks that every job is either sent, or back in the outbox for another attempt.
    pub(super) fn assert_nothing_is_held(&self) {
        assert!(self.scheduler.is_idle());
        for row in &self.rows {
            let expected = if row.sent_at.is_some() { RowState::Done } else { RowState::Waiting };
            assert_eq!(row.state, expected, "{row:?}");
        }
    }

    fn plan(&mut self, time: Duration, pending: Pending) {
        self.planned += 1;
        self.agenda.insert((time, self.planned), pending);
    }

    /// Plans something that takes a commit.
    fn after_commit(&mut self, pending: Pending) {
        let time = self.now + self.random_time(Duration::from_millis(8));
        self.plan(time, pending);
    }

    fn random_time(&mut self, longest: Duration) -> Duration {
        longest.mul_f64(self.random.random_range(0.25..1.0))
    }

    fn carry_out(&mut self, pending: Pending) {
        match pending {
            Pending::Step(Step::Queue { kind, rank }) => self.queue(kind, rank),
            Pending::Step(Step::Link(condition)) => self.condition = condition,
            Pending::Step(Step::StoreFails(fails)) => self.store_fails = fails,
            Pending::Step(Step::Paused(is_paused)) => {
                self.is_paused = is_paused;
                self.tell(if is_paused { Event::Pause } else { Event::Resume });
            }
            Pending::Lease(requests) => {
                let results = requests.into_iter().map(|request| self.lease(request)).collect();
                self.tell(Event::Leased(results));
            }
            Pending::Event(mut event) => {
                if let Event::Finished(lease, attempt, _) = &mut event {
                    self.break_connection_if_due(lease, attempt);
                }
                self.is_disconnected &= !matches!(event, Event::Connected);
                self.in_flight -= usize::from(matches!(event, Event::Finished(..)));
                self.tell(event);
            }
        }
    }

    /// The link reports the loss before it fails the sends, and binds again a little later.
    fn break_connection_if_due(&mut self, lease: &Lease, attempt: &mut Attempt) {
        let was_sent = matches!(attempt, Attempt::Sent(_));
        if was_sent
            && self.rows[index_of(&lease.job)].kind == Kind::BreaksConnection
            && !self.is_disconnected
        {
            self.is_disconnected = true;
            self.tell(Event::Disconnected("simulated".into()));
            self.plan(self.now + Duration::from_millis(300), Pending::Event(Event::Connected));
        }
        if was_sent && self.is_disconnected {
            self.rows[index_of(&lease.job)].cut_off += 1;
            *attempt = Attempt::Failed(Failure::Unavailable("simulated".into()));
        }
    }

    fn tell(&mut self, event: Event) {
        for action in self.scheduler.apply(event, self.epoch + self.now) {
            match action {
                Action::Send(lease) => self.send(*lease),
                Action::Lease(requests) => self.after_commit(Pending::Lease(requests)),
                Action::Release(leases) => {
                    for index in leases.iter().map(|lease| index_of(&lease.job)) {
                        self.change(index, RowState::Leased, RowState::Waiting);
                    }
                }
                Action::Settle(job, settlement) => self.settle(index_of(&job), settlement),
                Action::Report(state) => self.state = Some(state),
            }
        }
    }

    /// Moves a job from one state to another, and into or out of the outbox with it.
    fn change(&mut self, index: usize, from: RowState, to: RowState) {
        let row = &mut self.rows[index];
        assert_eq!(std::mem::replace(&mut row.state, to), from, "{row:?}");
        let key = (Lane::after(row.failures) as usize, row.job.rank(), row.due, index);
        if to == RowState::Waiting {
            self.outbox.insert(key);
        } else {
            self.outbox.remove(&key);
        }
    }

    fn queue(&mut self, kind: Kind, rank: u8) {
        let (index, now) = (self.rows.len(), self.now);
        let job = job(index, rank);
        let (sent_at, state) = (None, RowState::Leased);
        self.rows.push(Row {
            kind,
            queued_at: now,
            sent_at,
            attempts: 0,
            cut_off: 0,
            job,
            failures: 0,
            due: now,
            state,
        });
        let arrivals = if self.scheduler.credits(self.epoch + now) > 0 {
            Arrivals { leases: vec![self.lease_of(index)], outbox_has_more: false }
        } else {
            self.change(index, RowState::Leased, RowState::Waiting);
            Arrivals { leases: Vec::new(), outbox_has_more: true }
        };
        self.after_commit(Pending::Event(Event::Arrived(arrivals)));
    }

    fn lease(&mut self, request: LeaseRequest) -> LeaseResult {
        if self.store_fails {
            let next_due_in = Some(Duration::from_secs(1));
            return LeaseResult { request, leases: Vec::new(), next_due_in };
        }
        let (query, now) = (request.query, self.now);
        let of_rank = |rank, from, to| {
            let lane = query.lane as usize;
            self.outbox.range((lane, rank, from, usize::MAX)..=(lane, rank, to, usize::MAX))
        };
        let later = (0..RANKS).filter_map(|rank| of_rank(rank, now, Duration::MAX).next());
        let next_due_in = later.map(|&(_, _, due, _)| due - now).min();
        let due = (query.first_rank..RANKS).flat_map(|rank| {
            let lane = query.lane as usize;
            self.outbox.range((lane, rank, Duration::ZERO, 0)..=(lane, rank, now, usize::MAX))
        });
        let taken: Vec<_> = due.take(query.limit).map(|&(.., index)| index).collect();
        taken.iter().for_each(|&index| self.change(index, RowState::Waiting, RowState::Leased));
        let leases = taken.into_iter().map(|index| self.lease_of(index)).collect();
        LeaseResult { request, leases, next_due_in: next_due_in.filter(|_| request.wants_next_due) }
    }

    fn lease_of(&self, index: usize) -> Lease {
        let Row { job, failures, .. } = &self.rows[index];
        Lease { job: job.clone(), lane: Lane::after(*failures), failures: *failures }
    }

    fn send(&mut self, lease: Lease) {
        let index = index_of(&lease.job);
        self.change(index, RowState::Leased, RowState::InFlight);
        self.in_flight += 1;
        assert!(self.in_flight <= self.window && !self.is_paused);
        if let Some(Rate { sends, period }) = self.rate {
            while self.recent_starts.pop_front_if(|start| *start + period <= self.now).is_some() {}
            self.recent_starts.push_back(self.now);
            assert!(self.recent_starts.len() <= sends.get() as usize);
        }
        let (latency, row) = (self.random_time(self.latency), &mut self.rows[index]);
        row.attempts += 1;
        let failed = |failure: fn(String) -> Failure| Attempt::Failed(failure("simulated".into()));
        let (time, attempt) = match (self.condition, row.kind) {
            _ if self.is_disconnected => (Duration::ZERO, failed(Failure::Unreachable)),
            (Condition::Unreachable, _) => (latency, failed(Failure::Unreachable)),
            (Condition::Silent, _) | (_, Kind::Hangs) => {
                (SEND_TIMEOUT, failed(Failure::Unavailable))
            }
            (Condition::Erroring, _) | (_, Kind::Poison) => (latency, failed(Failure::Unavailable)),
            (_, Kind::DeclinedAtFirst(times)) if row.attempts <= times => {
                (latency, failed(Failure::Transient))
            }
            _ => (latency, Attempt::Sent(Handover::Taken.into())),
        };
        self.plan(self.now + time, Pending::Event(Event::Finished(Box::new(lease), attempt, time)));
    }

    fn settle(&mut self, index: usize, settlement: Settlement) {
        let row = &mut self.rows[index];
        let state = match settlement {
            Settlement::Done(_) => {
                row.sent_at = Some(self.now);
                RowState::Done
            }
            Settlement::Retry { wait, failures, .. } => {
                (row.due, row.failures) = (self.now + wait, failures);
                RowState::Waiting
            }
        };
        self.change(index, RowState::InFlight, state);
    }
}

/// A job that depends on nothing but its arguments, so that a seed repeats its run exactly.
pub(super) fn job(index: usize, rank: u8) -> Job {
    Job {
        token: Token::parse(format!("{index:024}").as_bytes()).unwrap(),
        message_id: index.to_string().as_str().into(),
        destination: Destination::Mailbox(String::new()),
        priority: [Priority::High, Priority::Normal, Priority::Low, Priority::Low]
            [usize::from(rank)],
        is_bulk: rank == RANKS - 1,
        expires_at: Timestamp::default(),
        task: Task::Send,
        sends: 0,
        earlier_notifications: 0,
    }
}

fn index_of(job: &Job) -> usize {
    job.message_id.as_str().parse().unwrap()
}
