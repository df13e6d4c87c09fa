//! A limited amount of a resource, of which no caller can take all.
//!
//! Four fifths of a pool go to whoever asks first, so a lone caller is hardly limited. The last
//! fifth is a reserve for callers that hold little. Each of them may hold a quarter as much as it
//! leaves free, so the reserve shrinks slowly even if several callers take all that they can.
//!
//! A caller's only permit may take any room that is free. So one request of the largest size always
//! fits into an idle pool, and callers with one request each can use the whole pool.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::{Caller, Exhausted, Resource, Shortage};

/// The reserve is the capacity divided by this number.
const RESERVE_DIVISOR: usize = 5;

/// Within the reserve, a caller may hold the free room divided by this number.
const FREE_ROOM_DIVISOR: usize = 4;

/// An amount of a resource that callers take permits from. Clones share the amount.
#[derive(Debug, Clone)]
pub struct FairPool {
    resource: Resource,
    capacity: usize,
    usage: Arc<Mutex<Usage>>,
}

/// The amounts that are taken. A caller that holds nothing has no entry.
#[derive(Debug, Default)]
struct Usage {
    total: usize,
    by_caller: HashMap<Caller, usize>,
}

/// An amount that one caller holds of a [`FairPool`]. It goes back when this is dropped.
#[derive(Debug)]
pub struct Permit {
    pool: FairPool,
    caller: Caller,
    amount: usize,
}

/// The most of `capacity` that a lone caller can hold in several permits.
pub(crate) const fn share_of(capacity: usize) -> usize {
    capacity - capacity / RESERVE_DIVISOR
}

impl FairPool {
    pub fn new(resource: Resource, capacity: usize) -> Self {
        Self { resource, capacity, usage: Arc::default() }
    }

    /// The capacity of a pool in which a lone caller can hold `share`.
    pub const fn capacity_for(share: usize) -> usize {
        share.saturating_add(share / (RESERVE_DIVISOR - 1))
    }

    /// The same pool with another capacity. The permits that are out still count against it.
    #[must_use]
    pub fn with_capacity(&self, capacity: usize) -> Self {
        Self { capacity, ..self.clone() }
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    pub fn take(&self, caller: &Caller, amount: usize) -> Result<Permit, Exhausted> {
        let mut permit = self.empty_permit(caller);
        permit.grow(amount).map(|()| permit)
    }

    /// A permit for nothing, which can grow.
    pub fn empty_permit(&self, caller: &Caller) -> Permit {
        Permit { pool: self.clone(), caller: caller.clone(), amount: 0 }
    }

    fn usage(&self) -> MutexGuard<'_, Usage> {
        self.usage.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Permit {
    pub fn caller(&self) -> &Caller {
        &self.caller
    }

    /// Adds `amount` if there is room for the caller. Otherwise the permit stays as it was.
    pub fn grow(&mut self, amount: usize) -> Result<(), Exhausted> {
        let FairPool { resource, capacity, .. } = self.pool;
        self.try_grow(amount).map_err(|shortage| Exhausted::counted(resource, shortage, capacity))
    }

    /// Like [`Permit::grow`], for a user who decides whether the shortage leads to a refusal.
    pub fn try_grow(&mut self, amount: usize) -> Result<(), Shortage> {
        if amount == 0 {
            return Ok(());
        }
        let (capacity, mut usage) = (self.pool.capacity, self.pool.usage());
        let held = usage.by_caller.get(&self.caller).copied().unwrap_or(0);
        let free =
            capacity.checked_sub(usage.total.saturating_add(amount)).ok_or(Shortage::Total)?;
        let is_only_permit = held == self.amount;
        let spares_reserve = free >= capacity / RESERVE_DIVISOR;
        let holds_little = held + amount <= free / FREE_ROOM_DIVISOR;
        if !(is_only_permit || spares_reserve || holds_little) {
            return Err(Shortage::OwnShare);
        }
        usage.add(&self.caller, amount);
        self.amount += amount;
        Ok(())
    }

    /// Adds `amount` even beyond the capacity, for work that may not be refused.
    pub fn force_grow(&mut self, amount: usize) {
        if amount > 0 {
            self.pool.usage().add(&self.caller, amount);
            self.amount += amount;
        }
    }

    /// Gives back whatever the permit holds beyond `amount`.
    pub fn shrink_to(&mut self, amount: usize) {
        if amount < self.amount {
            self.pool.usage().subtract(&self.caller, self.amount - amount);
            self.amount = amount;
        }
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}

impl Usage {
    fn add(&mut self, caller: &Caller, amount: usize) {
        self.total += amount;
        match self.by_caller.get_mut(caller) {
            Some(held) => *held += amount,
            None => _ = self.by_caller.insert(caller.clone(), amount),
        }
    }

    fn subtract(&mut self, caller: &Caller, amount: usize) {
        self.total -= amount;
        match self.by_caller.get_mut(caller) {
            Some(held) if *held > amount => *held -= amount,
            _ => _ = self.by_caller.remove(caller),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn caller(index: u8) -> Caller {
        Caller::at([192, 0, 2, index].into())
    }

    fn take_all(pool: &FairPool, index: u8) -> Vec<Permit> {
        std::iter::from_fn(|| pool.take(&caller(index), 1).ok()).collect()
    }

    #[test]
    fn a_lone_caller_gets_most_and_later_ones_still_find_room() {
        let pool = FairPool::new(Resource::Admission, 500);
        let held: Vec<_> = (0..10).map(|index| take_all(&pool, index)).collect();
        let counts: Vec<_> = held.iter().map(Vec::len).collect();
        assert_eq!(counts, [400, 20, 16, 12, 10, 8, 6, 5, 4, 3]);
        assert_eq!(pool.take(&caller(0), 1).unwrap_err().shortage, Shortage::OwnShare);
        let singles: Vec<_> = (10..).map_while(|index| pool.take(&caller(index), 1).ok()).collect();
        assert_eq!(singles.len(), 16);
        assert_eq!(pool.take(&caller(99), 1).unwrap_err().shortage, Shortage::Total);
    }

    #[test]
    fn a_single_request_may_grow_to_the_whole_pool() {
        let pool = FairPool::new(Resource::Admission, 100);
        let mut permit = pool.empty_permit(&caller(0));
        assert!((0..100).all(|_| permit.grow(1).is_ok()));
        assert!(permit.grow(1).is_err() && permit.grow(usize::MAX).is_err());
        permit.shrink_to(40);
        assert!(pool.take(&caller(1), 61).is_err() && pool.take(&caller(1), 60).is_ok());
    }

    #[test]
    fn permits_count_against_a_changed_capacity() {
        let pool = FairPool::new(Resource::Admission, 100);
        let (permit, smaller) = (pool.take(&caller(0), 50), pool.with_capacity(10));
        assert!(smaller.take(&caller(1), 1).is_err());
        drop(permit);
        assert!(smaller.take(&caller(1), 10).is_ok());
    }

    #[test]
    fn a_capacity_can_be_chosen_by_the_share() {
        for share in 1..100 {
            let pool = FairPool::new(Resource::Admission, FairPool::capacity_for(share));
            assert_eq!(take_all(&pool, 0).len(), share);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn no_caller_takes_the_reserve_and_all_comes_back(
            steps in prop::collection::vec((0..12usize, 0..60usize, any::<bool>()), 0..200),
        ) {
            let pool = FairPool::new(Resource::Admission, 200);
            let mut permits: Vec<_> = (0..12).map(|at| pool.empty_permit(&caller(at % 3))).collect();
            for (at, amount, grows) in steps {
                if !grows {
                    permits[at].shrink_to(amount / 4);
                } else if permits[at].grow(amount).is_ok() {
                    let own = permits.iter().skip(at % 3).step_by(3).map(|permit| permit.amount);
                    let held: usize = own.sum();
                    prop_assert!(amount == 0 || held <= 160 || held == permits[at].amount);
                }
                let total: usize = permits.iter().map(|permit| permit.amount).sum();
                prop_assert!(total <= 200 && total == pool.usage().total);
            }
            drop(permits);
            prop_assert!(pool.usage().total == 0 && pool.usage().by_caller.is_empty());
        }
    }
}
