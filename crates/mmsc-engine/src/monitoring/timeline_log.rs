//! The log of each message's life cycle: one line for each entry of a timeline.

use mmsc_core::{Delivery, TimelineEntry};

/// Logs a failure as a warning, a step that the operator looks for as information, and the
/// bookkeeping between those steps at the debug level.
pub(crate) fn write(delivery: &Delivery, entry: &TimelineEntry) {
    use TimelineEntry::*;
    let (message_id, recipient) = (&delivery.message_id, delivery.recipient.as_str());
    match entry {
        Accepted | NotificationQueued | Queued(_) | Answered(_) | ReportQueued(_) | Released => {
            tracing::debug!(%message_id, recipient, "{entry}");
        }
        _ if entry.is_problem() => tracing::warn!(%message_id, recipient, "{entry}"),
        _ => tracing::info!(%message_id, recipient, "{entry}"),
    }
}
