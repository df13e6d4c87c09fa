//! A shared limit on the memory that uploads and downloads take.

use bytes::Bytes;
use mmsc_core::{Caller, Exhausted, FairPool, Permit, Resource};

/// The bytes that all uploads and downloads together may hold in memory. Each caller has a share of
/// them, as in any [`FairPool`].
#[derive(Debug, Clone)]
pub struct Budget(FairPool);

/// Some bytes of a [`Budget`], which go back when this is dropped.
#[derive(Debug)]
pub struct Reservation(Permit);

impl Budget {
    /// The budget that `limits.transfer_memory` sets.
    pub fn new(bytes: usize) -> Self {
        Self::of(Resource::TransferMemory, bytes)
    }

    pub fn of(resource: Resource, bytes: usize) -> Self {
        Self(FairPool::new(resource, bytes))
    }

    /// The same budget with another limit. The transfers that are under way still count against it.
    #[must_use]
    pub fn with_limit(&self, bytes: usize) -> Self {
        Self(self.0.with_capacity(bytes))
    }

    /// A request should make one reservation and grow it, because only a caller's single
    /// reservation may exceed the caller's share.
    pub fn reserve(&self, caller: &Caller, bytes: usize) -> Result<Reservation, Exhausted> {
        self.0.take(caller, bytes).map(Reservation)
    }

    pub fn reserve_nothing(&self, caller: &Caller) -> Reservation {
        Reservation(self.0.empty_permit(caller))
    }
}

impl Reservation {
    pub fn grow(&mut self, bytes: usize) -> Result<(), Exhausted> {
        self.0.grow(bytes)
    }

    /// Gives back whatever is reserved beyond `bytes`.
    pub fn shrink_to(&mut self, bytes: usize) {
        self.0.shrink_to(bytes);
    }

    /// Keeps the reservation for as long as any slice of `bytes` lives.
    pub fn attach(self, bytes: Bytes) -> Bytes {
        Bytes::from_owner(Reserved { bytes, _reservation: self })
    }
}

/// Bytes that hold their [`Reservation`] until they are dropped.
struct Reserved {
    bytes: Bytes,
    _reservation: Reservation,
}

impl AsRef<[u8]> for Reserved {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reservation_goes_back_with_the_last_slice() {
        let budget = Budget::new(10);
        let reserve = |bytes| budget.reserve(&Caller::Operator, bytes);
        let slice = reserve(6).unwrap().attach(Bytes::from_static(b"abcdef")).slice(1..2);
        assert!(reserve(5).is_err());
        drop(slice);
        assert!(reserve(10).is_ok());
    }
}
