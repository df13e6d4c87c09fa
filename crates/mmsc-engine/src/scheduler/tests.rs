//! The scheduler's promises, shown on simulated time. A failure names the seed that repeats it.

use std::num::{NonZeroU32, NonZeroUsize};
use std::time::{Duration, Instant};

use mmsc_core::Handover;
use mmsc_store::{Arrivals, Lane, Lease, RANKS};
use rand::prelude::*;

use super::simulation::{Condition, Kind, Row, SEND_TIMEOUT, Simulation, Step, job};
use super::{Action, Attempt, Event, LinkState, Rate, Scheduler};
use crate::Failure;

const SECOND: Duration = Duration::from_secs(1);
const MINUTE: Duration = Duration::from_secs(60);
const LATENCY: Duration = Duration::from_millis(20);
const HIGH: u8 = 0;
const NORMAL: u8 = 1;

fn per_second(sends: u32) -> Rate {
    Rate { sends: NonZeroU32::new(sends).unwrap(), period: SECOND }
}

fn queue(simulation: &mut Simulation, count: usize, time: Duration, kind: Kind, rank: u8) {
    (0..count).for_each(|_| simulation.at(time, Step::Queue { kind, rank }));
}

/// The longest that a good job has waited, counted from `not_before` at the earliest.
fn longest_wait(simulation: &Simulation, not_before: Duration) -> Duration {
    let wait = |row: &Row| {
        row.sent_at.map_or(Duration::MAX, |at| at.saturating_sub(row.queued_at.max(not_before)))
    };
    simulation.rows.iter().filter(|row| row.kind == Kind::Good).map(wait).max().unwrap()
}

#[test]
fn through_outages_bad_jobs_pauses_and_rates_every_job_is_sent_or_kept() {
    for seed in 0..150 {
        println!("seed {seed}");
        let mut random = StdRng::seed_from_u64(seed);
        let window = *[1, 2, 4, 16, 64].choose(&mut random).unwrap();
        let rate =
            [None, None, Some(2), Some(20), Some(500)].choose(&mut random).unwrap().map(per_second);
        let latency = *[LATENCY / 10, LATENCY, SECOND / 2].choose(&mut random).unwrap();
        let mut simulation = Simulation::new(seed, window, rate, latency);
        let stormy = 2 * MINUTE;
        for _ in 0..60 {
            use {Condition::*, Kind::*};
            let time = stormy.mul_f64(random.random());
            let step = match random.random_range(0..10) {
                0 | 1 => Step::Link(
                    *[Working, Working, Unreachable, Erroring, Silent].choose(&mut random).unwrap(),
                ),
                2 => Step::Paused(random.random_bool(0.4)),
                3 => Step::StoreFails(random.random_bool(0.3)),
                4 => Step::Queue {
                    kind: *[Poison, BreaksConnection, Hangs].choose(&mut random).unwrap(),
                    rank: HIGH,
                },
                5 => Step::Queue { kind: DeclinedAtFirst(3), rank: NORMAL },
                _ => {
                    let (count, rank) = (random.random_range(1..20), random.random_range(0..RANKS));
                    queue(&mut simulation, count, time, Good, rank);
                    continue;
                }
            };
            simulation.at(time, step);
        }
        for calm in [Step::Link(Condition::Working), Step::Paused(false), Step::StoreFails(false)] {
            simulation.at(stormy, calm);
        }
        simulation.at(20 * MINUTE, Step::Paused(true));
        simulation.run_until(20 * MINUTE + SEND_TIMEOUT + SECOND);
        simulation.assert_nothing_is_held();
        for row in &simulation.rows {
            let is_bad = matches!(row.kind, Kind::Poison | Kind::Hangs | Kind::BreaksConnection);
            assert_eq!(row.sent_at.is_none(), is_bad, "{row:?}");
            assert!(!is_bad || row.attempts > 1, "it is no longer tried: {row:?}");
        }
    }
}

#[test]
fn a_dozen_urgent_jobs_that_always_fail_delay_no_other_by_more_than_seconds() {
    for seed in 0..60 {
        let mut random = StdRng::seed_from_u64(seed);
        let window = *[1, 4, 16].choose(&mut random).unwrap();
        let mut simulation = Simulation::new(seed, window, None, LATENCY);
        queue(&mut simulation, 12, SECOND, Kind::Poison, HIGH);
        // The good jobs come right behind the bad ones, and then often or seldom.
        queue(&mut simulation, 3, SECOND, Kind::Good, RANKS - 1);
        for _ in 0..*[3, 300].choose(&mut random).unwrap() {
            queue(&mut simulation, 1, (5 * MINUTE).mul_f64(random.random()), Kind::Good, NORMAL);
        }
        simulation.run_until(6 * MINUTE);
        let wait = longest_wait(&simulation, Duration::ZERO);
        assert!(wait < 2 * SECOND, "seed {seed}: {wait:?}");
    }
}

#[test]
fn after_an_outage_the_good_jobs_go_within_seconds_although_bad_ones_failed_with_them() {
    for (seed, outage) in (0..30).zip([Condition::Erroring, Condition::Unreachable].repeat(15)) {
        let mut simulation = Simulation::new(seed, 4, None, LATENCY);
        let end = MINUTE + seed as u32 * SECOND * 7;
        simulation.at(Duration::ZERO, Step::Link(outage));
        queue(&mut simulation, 12, SECOND, Kind::Poison, HIGH);
        queue(&mut simulation, 3, 2 * SECOND, Kind::Good, NORMAL);
        simulation.at(end, Step::Link(Condition::Working));
        simulation.run_until(end + MINUTE);
        // A link that cannot be reached is probed every ten seconds.
        let limit = if outage == Condition::Unreachable { 12 * SECOND } else { 6 * SECOND };
        let wait = longest_wait(&simulation, end);
        assert!(wait < limit, "seed {seed}: {wait:?}");
    }
}

#[test]
fn jobs_that_are_known_to_hang_leave_room_for_the_others() {
    let mut simulation = Simulation::new(1, 4, None, LATENCY);
    queue(&mut simulation, 12, SECOND, Kind::Hangs, HIGH);
    // Each of them must time out once before it is known, and the window takes four at a time.
    let known_at = 3 * SEND_TIMEOUT + 2 * SECOND;
    (0..100).for_each(|n| queue(&mut simulation, 1, known_at + n * 3 * SECOND, Kind::Good, NORMAL));
    simulation.run_until(10 * MINUTE);
    assert!(longest_wait(&simulation, Duration::ZERO) < SECOND);
}

#[test]
fn jobs_that_hang_at_their_first_attempt_delay_no_other_while_the_window_has_room() {
    let mut simulation = Simulation::new(1, 16, None, LATENCY);
    queue(&mut simulation, 12, SECOND, Kind::Hangs, HIGH);
    (1..100).for_each(|n| queue(&mut simulation, 1, n * SECOND, Kind::Good, NORMAL));
    simulation.run_until(3 * MINUTE);
    assert!(longest_wait(&simulation, Duration::ZERO) < SECOND);
}

#[test]
fn a_hanging_job_does_not_keep_a_link_from_being_probed() {
    let mut simulation = Simulation::new(1, 4, None, LATENCY);
    queue(&mut simulation, 1, SECOND, Kind::Hangs, HIGH);
    simulation.at(2 * SECOND, Step::Link(Condition::Unreachable));
    queue(&mut simulation, 1, 2 * SECOND, Kind::Good, NORMAL);
    simulation.at(3 * SECOND, Step::Link(Condition::Working));
    simulation.run_until(MINUTE);
    assert!(longest_wait(&simulation, 3 * SECOND) < 2 * SECOND);
}

#[test]
fn many_urgent_bad_jobs_do_not_take_every_probe_from_a_good_one_that_has_failed_too() {
    let mut simulation = Simulation::new(1, 4, None, LATENCY);
    simulation.at(Duration::ZERO, Step::Link(Condition::Erroring));
    queue(&mut simulation, 100, SECOND, Kind::Poison, HIGH);
    queue(&mut simulation, 1, SECOND, Kind::Good, NORMAL);
    simulation.at(MINUTE, Step::Link(Condition::Working));
    simulation.run_until(2 * MINUTE);
    assert!(longest_wait(&simulation, MINUTE) < 6 * SECOND);
}

#[test]
fn a_dozen_jobs_that_break_the_connection_are_retried_alone_and_back_off() {
    for seed in 0..20 {
        let mut simulation = Simulation::new(seed, 10, None, 3 * LATENCY);
        queue(&mut simulation, 12, SECOND, Kind::BreaksConnection, HIGH);
        (1..3000).for_each(|n| queue(&mut simulation, 1, n * SECOND / 5, Kind::Good, NORMAL));
        simulation.run_until(11 * MINUTE);
        let (good, bad): (Vec<_>, Vec<_>) =
            simulation.rows.iter().partition(|row| row.kind == Kind::Good);
        let breaks: Vec<_> = bad.iter().map(|row| row.cut_off).collect();
        assert!(breaks.iter().all(|count| (3..=9).contains(count)), "seed {seed}: {breaks:?}");
        // A good job that fails with them waits behind their second attempts, and each of those
        // costs a new connection. Only those that share the window with a bad job's first attempt are repeated.
        let repeats: usize = good.iter().map(|row| row.cut_off).sum();
        let wait = longest_wait(&simulation, Duration::ZERO);
        assert!(repeats <= 10 && wait < 7 * SECOND, "seed {seed}: {repeats}, {wait:?}");
    }
}

#[test]
fn a_link_that_dies_is_shown_down_even_if_its_only_job_had_been_declined() {
    let mut simulation = Simulation::new(1, 4, None, LATENCY);
    queue(&mut simulation, 1, SECOND, Kind::DeclinedAtFirst(1), NORMAL);
    simulation.at(SECOND + 10 * LATENCY, Step::Link(Condition::Erroring));
    simulation.run_until(MINUTE);
    assert!(matches!(simulation.state, Some(LinkState::Down(_))));
}

#[test]
fn no_job_starves_behind_more_urgent_work_than_the_link_can_carry() {
    let limits =
        [(1, None, SECOND / 10), (2, None, 2 * LATENCY), (8, Some(per_second(20)), LATENCY)];
    for (seed, (window, rate, latency)) in (0..).zip(limits) {
        let mut simulation = Simulation::new(seed, window, rate, latency);
        (0..12_000).for_each(|n| queue(&mut simulation, 1, n * SECOND / 100, Kind::Good, HIGH));
        for rank in NORMAL..RANKS {
            queue(&mut simulation, 1, 5 * SECOND, Kind::DeclinedAtFirst(2), rank);
        }
        simulation.run_until(2 * MINUTE);
        let (urgent, others): (Vec<_>, Vec<_>) =
            simulation.rows.iter().partition(|row| row.kind == Kind::Good);
        assert!(
            urgent.iter().filter(|row| row.sent_at.is_none()).count() > 1000,
            "it is not overloaded"
        );
        assert!(others.iter().all(|row| row.sent_at.is_some()), "seed {seed}: {others:?}");
    }
}

#[test]
fn an_urgent_job_overtakes_a_backlog() {
    let mut simulation = Simulation::new(1, 4, None, LATENCY);
    queue(&mut simulation, 20_000, Duration::ZERO, Kind::DeclinedAtFirst(0), RANKS - 1);
    (1..50).for_each(|n| queue(&mut simulation, 1, n * SECOND, Kind::Good, HIGH));
    simulation.run_until(51 * SECOND);
    assert!(simulation.rows.iter().any(|row| row.sent_at.is_none()), "the backlog is gone");
    assert!(longest_wait(&simulation, Duration::ZERO) < SECOND / 2);
}

#[test]
fn a_backlog_is_sent_at_nearly_the_full_rate() {
    for sends in [1, 20, 500] {
        let mut simulation = Simulation::new(1, 16, Some(per_second(sends)), LATENCY);
        queue(&mut simulation, 30 * sends as usize, Duration::ZERO, Kind::Good, NORMAL);
        simulation.run_until(31 * SECOND);
        assert!(simulation.rows.iter().all(|row| row.sent_at.is_some()), "{sends} a second");
    }
}

#[test]
fn a_dead_link_is_only_probed() {
    for (condition, most_attempts) in
        [(Condition::Unreachable, 16 + 12), (Condition::Erroring, 16 + 14 * 61)]
    {
        let mut simulation = Simulation::new(1, 16, None, LATENCY);
        simulation.at(Duration::ZERO, Step::Link(condition));
        queue(&mut simulation, 5000, Duration::ZERO, Kind::Good, NORMAL);
        simulation.run_until(MINUTE);
        let attempts: usize = simulation.rows.iter().map(|row| row.attempts).sum();
        assert!((10..=most_attempts).contains(&attempts), "{condition:?}: {attempts}");
        assert!(matches!(simulation.state, Some(LinkState::Down(_))));
    }
}

#[test]
fn a_bad_job_backs_off_and_stops_counting_against_a_link_that_has_worked_since() {
    let mut simulation = Simulation::new(1, 4, None, LATENCY);
    queue(&mut simulation, 1, SECOND, Kind::Poison, HIGH);
    queue(&mut simulation, 1, 2 * SECOND, Kind::Good, NORMAL);
    simulation.run_until(30 * MINUTE);
    assert_eq!(simulation.state, Some(LinkState::Up));
    assert!((8..=13).contains(&simulation.rows[0].attempts), "{:?}", simulation.rows[0]);
}

/// The states that a scheduler reports after one job for each attempt. `None` in `attempts` stands
/// for the loss of the link's connection.
fn reports_after(attempts: Vec<Option<Attempt>>) -> Vec<LinkState> {
    let mut now = Instant::now();
    let (mut scheduler, mut reports) = (Scheduler::new(NonZeroUsize::MIN, None, now), Vec::new());
    for attempt in attempts {
        now += MINUTE;
        let lease = Lease { job: job(0, NORMAL), lane: Lane::Untried, failures: 0 };
        let arrival =
            Event::Arrived(Arrivals { leases: vec![lease.clone()], outbox_has_more: false });
        let events = match attempt {
            Some(attempt) => vec![arrival, Event::Finished(Box::new(lease), attempt, LATENCY)],
            None => vec![Event::Disconnected("unbound".into())],
        };
        for action in events.into_iter().flat_map(|event| scheduler.apply(event, now)) {
            if let Action::Report(state) = action {
                reports.push(state);
            }
        }
    }
    reports
}

#[test]
fn health_follows_what_the_other_side_did_and_gives_the_latest_reason() {
    let failed =
        |failure: fn(String) -> Failure, text: &str| Some(Attempt::Failed(failure(text.into())));
    let (sent, down) =
        (|| Some(Attempt::Sent(Handover::Taken.into())), |text: &str| LinkState::Down(text.into()));
    let attempts = vec![
        failed(Failure::Unreachable, "refused"),
        failed(Failure::Local, "the store fails"),
        failed(Failure::Unsendable, "a bad address"),
        failed(Failure::Unavailable, "502"),
        failed(Failure::Transient, "barred"),
        failed(Failure::Local, "the store fails"),
        None,
        sent(),
    ];
    assert_eq!(
        reports_after(attempts),
        [down("refused"), down("502"), LinkState::Up, down("unbound")]
    );
}
