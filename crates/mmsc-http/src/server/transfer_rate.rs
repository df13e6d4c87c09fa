use std::time::Duration;

use tokio::time::Instant;

/// How slow a peer may be. A transfer can take any time while it keeps moving.
#[derive(Debug, Clone, Copy)]
pub struct MinTransferRate {
    /// The longest pause.
    pub silence: Duration,
    /// The lowest average rate, after a head start of one pause.
    pub bytes_per_second: u64,
}

impl MinTransferRate {
    /// When a transfer that has moved `bytes` since `start` falls below the lowest rate.
    pub(crate) fn too_slow_at(self, start: Instant, bytes: usize) -> Instant {
        let earned = (bytes as u64).saturating_mul(1000) / self.bytes_per_second.max(1);
        start + self.silence + Duration::from_millis(earned)
    }

    /// By when more bytes must come.
    pub fn deadline(self, start: Instant, bytes: usize) -> Instant {
        self.too_slow_at(start, bytes).min(Instant::now() + self.silence)
    }
}
