//! What follows a commit.

use mmsc_core::{Delivery, TimelineEntry};

use super::batch::{Context, Queued, Tracked, WriteBatch};
use crate::bodies::Dropped;

impl WriteBatch<'_> {
    /// Logs what happened, keeps it in memory, and wakes whoever has work because of it.
    pub(super) fn announce(self) -> Dropped {
        let Context { rules, signals, recent, .. } = self.context;
        self.bodies.iter().for_each(|(id, body)| recent.keep_body(*id, &body.kept));
        let mut dropped = Dropped::default();
        for (id, place) in self.dropped {
            recent.bodies.remove(&id);
            dropped.add(id, &place);
        }
        for Tracked { delivery, seen, .. } in self.deliveries.into_values().filter(|t| t.changed) {
            for (at, entry) in delivery.timeline().since(seen) {
                log(&delivery, entry);
                signals.happened(&delivery, *at, entry);
            }
            let due = delivery.due(rules).inspect(|&due| signals.set_timer(due));
            recent.keep_delivery(delivery, due.is_none());
        }
        for Queued { job, .. } in self.jobs.into_values().flatten() {
            if self.handed.contains(&job.id()) {
                signals.tray(job.destination.link()).hand(job);
            } else {
                signals.job_queued(&job.destination);
            }
        }
        dropped
    }
}

fn log(delivery: &Delivery, entry: &TimelineEntry) {
    use TimelineEntry::*;
    let (message_id, recipient) = (&delivery.message_id, delivery.recipient.as_str());
    match entry {
        Accepted | NotificationQueued | Queued(_) | Answered(_) | ReportQueued(_) | Released => {
            tracing::debug!(%message_id, recipient, "{entry}");
        }
        _ if entry.is_trouble() => tracing::warn!(%message_id, recipient, "{entry}"),
        _ => tracing::info!(%message_id, recipient, "{entry}"),
    }
}
