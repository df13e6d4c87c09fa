//! Counts what a provider's request takes, as it arrives and as it is parsed, against the budget.

use mmsc_engine::Work;
use mmsc_http::Reservation;

use crate::fault::Fault;

/// Decoding a request's content and encoding it for the store each take a copy of it.
const COPIES: usize = 2;

/// A recipient takes about this many bytes until the message is stored.
const RECIPIENT_BYTES: usize = 400;

/// An amount up to this many bytes is not counted, so that a small request always has room. The
/// limit of connections bounds such amounts.
const MAX_UNCOUNTED_BYTES: usize = 32 << 10;

/// The part of the memory budget that one request holds, until this is dropped.
pub(crate) struct RequestMemory {
    reservation: Reservation,
    request_size: usize,
    /// What the reservation lacks of the whole budget. It never grows beyond that, or a request that
    /// is within all limits would be refused as busy for ever.
    room: usize,
}

impl RequestMemory {
    /// `reservation` is the one with which the body of the request was read.
    pub(crate) fn new(
        reservation: Reservation,
        request_size: usize,
        whole_budget: usize,
    ) -> Result<Self, Fault> {
        let room = whole_budget.saturating_sub(request_size);
        let mut memory = Self { reservation, request_size, room };
        memory.count(COPIES * request_size)?;
        Ok(memory)
    }

    /// The work of going through the whole request once.
    pub(crate) fn parsing(&self) -> Work {
        Work::Text(self.request_size)
    }

    pub(crate) fn count_recipients(&mut self, recipients: usize) -> Result<(), Fault> {
        self.count(RECIPIENT_BYTES * recipients)
    }

    pub(crate) fn count(&mut self, bytes: usize) -> Result<(), Fault> {
        let bytes = bytes.min(self.room);
        if bytes > MAX_UNCOUNTED_BYTES {
            self.reservation.grow(bytes)?;
            self.room -= bytes;
        }
        Ok(())
    }
}
