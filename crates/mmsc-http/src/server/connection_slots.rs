//! Limits a listener's connections, with a reserve so that one client cannot shut out the others.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Arc, Mutex, PoisonError};

/// Past the limit, an address that has fewer connections than this still gets one from the reserve.
const RESERVE_THRESHOLD: usize = 8;

/// The reserve is the limit divided by this number, and comes on top of the limit.
const RESERVE_DIVISOR: usize = 4;

/// The connection slots of one listener.
#[derive(Clone, Default)]
pub(crate) struct ConnectionSlots {
    counts: Arc<Mutex<SlotCounts>>,
}

/// The numbers of open connections, in total and for each client.
#[derive(Default)]
struct SlotCounts {
    all: usize,
    by_client: HashMap<IpAddr, usize>,
}

/// The slot of one open connection. Dropping it frees the slot.
pub(crate) struct ConnectionSlot(ConnectionSlots, IpAddr);

impl ConnectionSlots {
    /// Gives `None` if `limit` is reached and `peer` cannot have a slot from the reserve.
    pub(crate) fn take(&self, peer: IpAddr, limit: usize) -> Option<ConnectionSlot> {
        let client = match peer.to_canonical() {
            // An IPv6 host has a whole /64, so its addresses count as one client.
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
            address => address,
        };
        let mut counts = self.counts.lock().unwrap_or_else(PoisonError::into_inner);
        let has_few = counts.by_client.get(&client).is_none_or(|&count| count < RESERVE_THRESHOLD);
        if counts.all >= limit + if has_few { limit / RESERVE_DIVISOR } else { 0 } {
            return None;
        }
        counts.all += 1;
        *counts.by_client.entry(client).or_default() += 1;
        Some(ConnectionSlot(self.clone(), client))
    }
}

impl Drop for ConnectionSlot {
    fn drop(&mut self) {
        let Self(slots, client) = self;
        let mut counts = slots.counts.lock().unwrap_or_else(PoisonError::into_inner);
        counts.all -= 1;
        if let Some(count @ 2..) = counts.by_client.remove(client) {
            counts.by_client.insert(*client, count - 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_listener_has_a_bounded_reserve_for_those_who_hold_few() {
        let slots = ConnectionSlots::default();
        let fill = |peer: &str| -> Vec<_> {
            std::iter::from_fn(|| slots.take(peer.parse().unwrap(), 40)).collect()
        };
        let held = ["2001:db8::1", "2001:db8::2", "10.0.0.1", "10.0.0.2", "10.0.0.3"].map(fill);
        assert_eq!(held.each_ref().map(Vec::len), [40, 0, 8, 2, 0]);
        drop(held);
        assert_eq!(fill("10.0.0.1").len(), 40);
        assert!(slots.counts.lock().unwrap().by_client.is_empty());
    }
}
