//! The minimum transfer rate, from which the deadlines of reads and writes are computed.

use std::time::Duration;

use tokio::time::Instant;

/// How slow a peer may be. A transfer can take any time while it keeps moving.
#[derive(Debug, Clone, Copy)]
pub struct MinTransferRate {
    /// The longest time for which no bytes may move.
    pub silence: Duration,
    /// The lowest average rate. It applies after a grace period as long as `silence`.
    pub bytes_per_second: u64,
}

impl MinTransferRate {
    /// When a transfer that has moved `bytes` since `start` falls below the lowest rate.
    pub(crate) fn too_slow_at(self, start: Instant, bytes: usize) -> Instant {
        let earned = (bytes as u64).saturating_mul(1000) / self.bytes_per_second.max(1);
        start + self.silence + Duration::from_millis(earned)
    }

    /// The time by which more bytes must arrive, in a transfer that has moved `bytes` since
    /// `start`.
    pub fn deadline(self, start: Instant, bytes: usize) -> Instant {
        self.too_slow_at(start, bytes).min(Instant::now() + self.silence)
    }
}
