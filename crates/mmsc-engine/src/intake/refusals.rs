//! Keeping a record of the submissions that are refused.

use std::num::NonZeroU32;
use std::time::Duration;

use governor::Quota;
use mmsc_core::{MessageId, RefusalRecord};

use crate::Engine;
use crate::monitoring::metrics::Verdict;

/// Strangers can cause refusals, and must not fill the disk with them.
pub(crate) const KEPT: Quota =
    Quota::per_minute(NonZeroU32::new(300).unwrap()).allow_burst(NonZeroU32::new(1000).unwrap());
pub(crate) const LONGEST_KEPT: Duration = Duration::from_secs(7 * 24 * 3600);

impl Engine {
    /// For what an interface refuses by itself. The engine notes its own refusals.
    pub fn note_refusal(&self, refused: RefusalRecord) {
        let verdict = if refused.is_transient { Verdict::Deferred } else { Verdict::Refused };
        self.metrics.count_submission(refused.via.interface(), verdict);
        if self.refusal_limiter.check().is_ok() {
            self.store.note_refusal(MessageId::generate(refused.at, &self.policy.domain), refused);
        }
    }
}
