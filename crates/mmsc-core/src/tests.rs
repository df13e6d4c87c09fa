//! What the tests of this crate share.

use std::time::Duration;

use proptest::test_runner::{Config, RngSeed};

use crate::*;

pub(crate) const NOW: Timestamp = Timestamp::from_millis(1_800_000_000_000);
pub(crate) const MINUTE: Duration = Duration::from_secs(60);
pub(crate) const DAY: Duration = Duration::from_secs(86_400);

pub(crate) fn seeded() -> Config {
    Config {
        cases: 512,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

pub(crate) fn policy() -> Policy {
    let mut policy = Policy::default();
    policy.delivery.retry = vec![2 * MINUTE, 10 * MINUTE];
    policy
}

pub(crate) fn address(text: &str) -> Address {
    Address::parse(text, NumberPlan::default())
}

/// A message from +12025550101 that asks for delivery reports.
pub(crate) fn submission(to: &[&str]) -> Submission {
    let head = Head {
        to: to.iter().map(|text| address(text)).collect(),
        delivery_report: true,
        ..Head::new(address("+12025550101"), NOW)
    };
    Submission::new(head, Origin::Handset)
}

pub(crate) fn accept(policy: &Policy, submission: Submission) -> Result<Plan, Refusal> {
    let body = BodyRef { id: BodyId::generate(NOW), size: 100, outline: Outline::default() };
    policy.accept(submission, body, &Directory::default(), NOW)
}
