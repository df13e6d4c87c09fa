//! Counts refused submissions, and records them for the operator.

use std::num::NonZeroU32;
use std::time::Duration;

use governor::Quota;
use mmsc_core::{MessageId, RefusalRecord, TrafficOutcome};
use mmsc_store::SpaceUse;

use crate::Engine;
use crate::monitoring::metrics::SubmissionOutcome;

/// The rate at which refusals are recorded. Anyone can cause a refusal, so without a limit the
/// records could fill the disk.
pub(crate) const MAX_RECORD_RATE: Quota =
    Quota::per_minute(NonZeroU32::new(300).unwrap()).allow_burst(NonZeroU32::new(1000).unwrap());
/// The longest time for which the record of a refusal is kept.
pub(crate) const MAX_RETENTION: Duration = Duration::from_secs(7 * 24 * 3600);

impl Engine {
    /// Counts a refused submission, and records it unless too many have been recorded lately. An
    /// interface calls this only for what it refuses itself; the engine records its own refusals.
    pub fn note_refusal(&self, refused: RefusalRecord) {
        let (outcome, as_traffic) = if refused.is_transient {
            (SubmissionOutcome::Deferred, TrafficOutcome::Deferred)
        } else {
            (SubmissionOutcome::Refused, TrafficOutcome::Refused)
        };
        self.traffic.count(refused.at, (&refused.via).into(), as_traffic, 0);
        // Each recipient takes a row, so a refusal with many of them counts as several.
        let weight = NonZeroU32::MIN
            .saturating_add((refused.to.len() / RefusalRecord::LISTED_RECIPIENTS) as u32);
        self.metrics.count_submission(refused.via.interface(), outcome);
        // On a full disk, these records would use up the reserve.
        if matches!(self.refusal_limiter.check_n(weight), Ok(Ok(())))
            && self.claim_space(0, 0, SpaceUse::Intake).is_ok()
        {
            self.store.note_refusal(MessageId::generate(refused.at, &self.policy.domain), refused);
        }
    }
}
