//! What was confirmed, delivered and reported, as seen from outside the server.

use std::collections::{HashMap, HashSet};

pub(super) const MEDIA_TYPE: &str = "application/x-ledger";

/// Messages with these numbers get their stored body damaged, which is found by its size.
pub(super) const DOOMED: std::ops::RangeFrom<u64> = 1 << 40..;
pub(super) const DOOMED_SIZES: [usize; 3] = [96, 77_000, 177_000];

/// The content of a message. It starts with its number, and some are too large for a row.
pub(super) fn payload(number: u64) -> Vec<u8> {
    let size = match number {
        _ if DOOMED.contains(&number) => DOOMED_SIZES[number as usize % DOOMED_SIZES.len()],
        _ if number.is_multiple_of(50) => 110_000,
        _ => 1500 + number as usize * 37 % 6000,
    };
    [number, number.wrapping_mul(0x9E37_79B9_7F4A_7C15)]
        .map(u64::to_be_bytes)
        .concat()
        .repeat(size / 16)
}

#[derive(Default)]
pub(super) struct Ledger {
    /// With the ID by which a report would name each.
    pub(super) confirmed: HashMap<u64, String>,
    /// With the identity under which each first arrived.
    pub(super) delivered: HashMap<u64, String>,
    pub(super) reported_as_failed: HashSet<String>,
    pub(super) repeats: u64,
    pub(super) violations: Vec<String>,
}

impl Ledger {
    pub(super) fn deliver(&mut self, data: &[u8], identity: &str) {
        let number = data.first_chunk().map_or(0, |start| u64::from_be_bytes(*start));
        if data != payload(number) {
            return self.violations.push(format!("{identity} arrived damaged"));
        }
        match self.delivered.insert(number, identity.into()) {
            None => {}
            Some(first) if first == identity => self.repeats += 1,
            Some(first) => self.violations.push(format!("{number} is {first} and {identity}")),
        }
    }

    /// A report excuses only a message whose body was damaged.
    pub(super) fn outstanding(&self) -> Vec<(u64, String)> {
        let is_settled = |number: &u64, id: &String| {
            self.delivered.contains_key(number)
                || DOOMED.contains(number) && self.reported_as_failed.contains(id)
        };
        let open = self.confirmed.iter().filter(|(number, id)| !is_settled(number, id));
        open.map(|(&number, id)| (number, id.clone())).collect()
    }
}

#[test]
fn the_audit_notices_a_loss_damage_and_a_second_identity() {
    let mut ledger =
        Ledger { confirmed: [(1, "a".into()), (2, "b".into())].into(), ..Ledger::default() };
    ledger.deliver(&payload(1), "a");
    ledger.deliver(&payload(1), "a");
    assert!(ledger.violations.is_empty());
    ledger.deliver(&payload(1), "c");
    ledger.deliver(&payload(2)[..100], "b");
    ledger.reported_as_failed.insert("b".into());
    assert_eq!((ledger.violations.len(), ledger.outstanding()), (2, vec![(2, "b".into())]));
}
