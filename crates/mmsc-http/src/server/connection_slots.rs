//! Limits a listener's connections, so that one client cannot shut out the others.
//!
//! Each connection is counted twice. It counts for its IP address from the moment it is accepted.
//! Behind a proxy or a NAT that says little, so it also counts for its caller, once a handler has
//! identified one. A lone address can hold as many connections as the limit says, and a lone caller
//! a fifth fewer, which leaves room for the other callers at the same address.

use std::net::IpAddr;
use std::sync::{Mutex, PoisonError};

use mmsc_core::{Caller, Exhausted, FairPool, Permit, Resource, Shortage};

/// The connection slots of one listener.
pub(crate) struct ConnectionSlots {
    by_address: FairPool,
    by_caller: FairPool,
}

/// The slot of one open connection. Dropping it frees the slot.
pub struct ConnectionSlot {
    _of_address: Permit,
    by_caller: FairPool,
    of_caller: Mutex<Option<Permit>>,
}

impl Default for ConnectionSlots {
    fn default() -> Self {
        let pool = || FairPool::new(Resource::Connections, 0);
        Self { by_address: pool(), by_caller: pool() }
    }
}

impl ConnectionSlots {
    pub(crate) fn take(&self, peer: IpAddr, limit: usize) -> Result<ConnectionSlot, Exhausted> {
        let by_address = self.by_address.with_capacity(FairPool::capacity_for(limit));
        let mut permit = by_address.empty_permit(&Caller::at(peer));
        permit.try_grow(1).map_err(|why| Exhausted::counted(Resource::Connections, why, limit))?;
        let by_caller = self.by_caller.with_capacity(limit);
        Ok(ConnectionSlot { _of_address: permit, by_caller, of_caller: Mutex::default() })
    }
}

impl ConnectionSlot {
    /// Counts the connection for `caller`, in place of any earlier one.
    pub(crate) fn assign(&self, caller: &Caller) -> Result<(), Exhausted> {
        let mut current = self.of_caller.lock().unwrap_or_else(PoisonError::into_inner);
        if current.as_ref().is_some_and(|permit| permit.caller() == caller) {
            return Ok(());
        }
        let mut permit = self.by_caller.empty_permit(caller);
        match permit.try_grow(1) {
            Ok(()) => {}
            // The total was checked when the connection was accepted.
            Err(Shortage::Total) => permit.force_grow(1),
            Err(why) => {
                return Err(Exhausted::counted(
                    Resource::Connections,
                    why,
                    self.by_caller.capacity(),
                ));
            }
        }
        *current = Some(permit);
        Ok(())
    }

    pub(crate) fn is_assigned(&self) -> bool {
        self.of_caller.lock().unwrap_or_else(PoisonError::into_inner).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_listener_has_a_bounded_reserve_for_those_who_hold_few() {
        let slots = ConnectionSlots::default();
        let fill = |peer: &str| -> Vec<_> {
            std::iter::from_fn(|| slots.take(peer.parse().unwrap(), 40).ok()).collect()
        };
        let held = ["2001:db8::1", "2001:db8::2", "10.0.0.1", "10.0.0.2", "10.0.0.3"].map(fill);
        assert_eq!(held.each_ref().map(Vec::len), [40, 0, 2, 1, 1]);
        drop(held);
        assert_eq!(fill("10.0.0.1").len(), 40);
    }

    #[test]
    fn one_caller_leaves_room_for_others_at_the_same_address() {
        let slots = ConnectionSlots::default();
        let connect = |caller| {
            let slot = slots.take([10, 0, 0, 1].into(), 40).unwrap();
            slot.assign(caller).map(|()| slot)
        };
        let greedy: Vec<_> = std::iter::from_fn(|| connect(&Caller::Server).ok()).collect();
        assert_eq!(greedy.len(), 32);
        assert!(greedy[0].assign(&Caller::Server).is_ok(), "a further request takes no more");
        assert!(connect(&Caller::Operator).is_ok());
    }
}
