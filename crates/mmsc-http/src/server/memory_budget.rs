//! A shared limit on the memory that uploads and downloads take.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::Bytes;

/// The bytes that all uploads and downloads together may hold in memory.
#[derive(Debug, Clone)]
pub struct Budget {
    limit: usize,
    used: Arc<AtomicUsize>,
}

/// A share of a [`Budget`], which goes back when this is dropped.
#[derive(Debug)]
pub struct Reservation {
    budget: Budget,
    bytes: usize,
}

impl Budget {
    pub fn new(bytes: usize) -> Self {
        Self { limit: bytes, used: Arc::default() }
    }

    /// The same budget with another limit. The transfers that are under way still count against it.
    #[must_use]
    pub fn with_limit(&self, bytes: usize) -> Self {
        Self { limit: bytes, used: self.used.clone() }
    }

    pub fn reserve(&self, bytes: usize) -> Option<Reservation> {
        let mut reservation = self.reserve_nothing();
        reservation.grow(bytes).then_some(reservation)
    }

    pub fn reserve_nothing(&self) -> Reservation {
        Reservation { budget: self.clone(), bytes: 0 }
    }
}

impl Reservation {
    #[must_use]
    pub fn grow(&mut self, bytes: usize) -> bool {
        let take = |used: usize| used.checked_add(bytes).filter(|&used| used <= self.budget.limit);
        let taken = self.budget.used.try_update(Ordering::Relaxed, Ordering::Relaxed, take).is_ok();
        self.bytes += if taken { bytes } else { 0 };
        taken
    }

    /// Keeps the reservation for as long as any slice of `bytes` lives.
    pub fn attach(self, bytes: Bytes) -> Bytes {
        Bytes::from_owner(Reserved { bytes, _reservation: self })
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.used.fetch_sub(self.bytes, Ordering::Relaxed);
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
    fn a_share_goes_back_with_the_last_slice() {
        let budget = Budget::new(10);
        let slice = budget.reserve(6).unwrap().attach(Bytes::from_static(b"abcdef")).slice(1..2);
        assert!(budget.reserve(5).is_none());
        drop(slice);
        assert!(budget.reserve(10).is_some());
    }
}
