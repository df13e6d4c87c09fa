//! Who gets a connection when they are scarce.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Arc, Mutex, PoisonError};

/// Past the limit, an address that has fewer connections than this still gets one from the reserve.
const FEW: usize = 8;

/// The reserve is so small a share of the limit, on top of it.
const RESERVE_SHARE: usize = 4;

#[derive(Clone, Default)]
pub(crate) struct Places {
    taken: Arc<Mutex<Taken>>,
}

#[derive(Default)]
struct Taken {
    all: usize,
    by_holder: HashMap<IpAddr, usize>,
}

pub(crate) struct Place(Places, IpAddr);

impl Places {
    /// One caller that fills the listener does not shut the others out.
    pub(crate) fn take(&self, peer: IpAddr, limit: usize) -> Option<Place> {
        let holder = match peer.to_canonical() {
            // A host has a whole /64.
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
            address => address,
        };
        let mut taken = self.taken.lock().unwrap_or_else(PoisonError::into_inner);
        let has_few = taken.by_holder.get(&holder).is_none_or(|&count| count < FEW);
        if taken.all >= limit + if has_few { limit / RESERVE_SHARE } else { 0 } {
            return None;
        }
        taken.all += 1;
        *taken.by_holder.entry(holder).or_default() += 1;
        Some(Place(self.clone(), holder))
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let Self(places, holder) = self;
        let mut taken = places.taken.lock().unwrap_or_else(PoisonError::into_inner);
        taken.all -= 1;
        if let Some(count @ 2..) = taken.by_holder.remove(holder) {
            taken.by_holder.insert(*holder, count - 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_listener_has_a_bounded_reserve_for_those_who_hold_few() {
        let places = Places::default();
        let fill = |peer: &str| -> Vec<_> {
            std::iter::from_fn(|| places.take(peer.parse().unwrap(), 40)).collect()
        };
        let held = ["2001:db8::1", "2001:db8::2", "10.0.0.1", "10.0.0.2", "10.0.0.3"].map(fill);
        assert_eq!(held.each_ref().map(Vec::len), [40, 0, 8, 2, 0]);
        drop(held);
        assert_eq!(fill("10.0.0.1").len(), 40);
        assert!(places.taken.lock().unwrap().by_holder.is_empty());
    }
}
