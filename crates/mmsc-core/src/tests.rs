//! The fixtures that the tests of this crate share.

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

/// A policy in which +1202555 is local, the peer `near` has the rest of +1, and the peer `far` has
/// +44. Outbound mail is enabled.
pub(crate) fn policy_with_peers() -> Policy {
    let peer = |name: &str| Peer {
        name: name.parse().unwrap(),
        domain: format!("{name}.example").parse().unwrap(),
        adapts: false,
        message_size: None,
        hiding: HiddenSenderPolicy::Trust,
    };
    let peers = vec![peer("near"), peer("far")];
    let owners = [NumberOwner::We]
        .into_iter()
        .chain(peers.iter().map(|peer| NumberOwner::Peer(peer.name.clone())));
    let prefixes = ["+1202555", "+1", "+44"]
        .map(|prefix| prefix.parse().unwrap())
        .into_iter()
        .zip(owners)
        .collect();
    let routing =
        Routing { prefixes, peers, mail: Some(HiddenSenderPolicy::Refuse), ..Routing::default() };
    Policy { routing, ..policy() }
}

pub(crate) fn address(text: &str) -> Address {
    Address::parse(text, NumberPlan::default())
}

/// A message from +12025550101 that asks for delivery reports.
pub(crate) fn submission(to: &[&str]) -> Submission {
    let head = MessageHeaders {
        to: to.iter().map(|text| address(text)).collect(),
        delivery_report: true,
        ..MessageHeaders::new(address("+12025550101"), NOW)
    };
    Submission::new(head, Origin::Handset)
}

pub(crate) fn accept(policy: &Policy, submission: Submission) -> Result<Plan, Refusal> {
    let body = BodyRef { id: BodyId::generate(NOW), size: 100, outline: ContentSummary::default() };
    policy.accept(policy.screen(submission)?, body, &NumberDirectory::default(), NOW)
}
