//! What follows a commit: updating the caches, and waking the tasks that have new work.

use mmsc_core::{Delivery, JobId, TimelineEntry, Timestamp};

use super::batch::{QueuedJob, TrackedDelivery, WriteBatch};
use super::context::Context;
use crate::bodies::DroppedBodies;
use crate::queue::lease::{Lane, Lease};

/// A callback for each new entry in a delivery's timeline, called after the entry is committed. It
/// must not block.
pub type Observer = dyn Fn(&Delivery, Timestamp, &TimelineEntry) + Send + Sync;

impl WriteBatch<'_> {
    /// Updates the caches, calls the observer and wakes waiting tasks. It gives the bodies whose
    /// space can be freed. Jobs that were leased for a link which has stopped since are added to
    /// `unclaimed`.
    pub(super) fn after_commit(
        mut self,
        observer: &Observer,
        unclaimed: &mut Vec<JobId>,
    ) -> DroppedBodies {
        let Context { wakeups, recent, subscribers, .. } = self.context;
        self.bodies.iter().for_each(|(id, body)| recent.cache_body(*id, &body.stored));
        let mut dropped = DroppedBodies::default();
        for (id, location) in self.dropped {
            recent.bodies.remove(&id);
            dropped.add(id, &location);
        }
        for TrackedDelivery { delivery, timeline_length, .. } in
            self.deliveries.into_values().filter(|t| t.changed)
        {
            for (at, entry) in delivery.timeline().since(timeline_length) {
                observer(&delivery, *at, entry);
            }
            let unanswered = delivery.recipient.number().filter(|_| delivery.awaits_handset());
            unanswered.into_iter().for_each(|number| subscribers.invalidate(number));
            let due = delivery.due(self.rules).inspect(|&due| wakeups.set_timer(due));
            recent.cache_delivery(delivery, due.is_none());
        }
        for (id, queued) in self.jobs {
            let Some(QueuedJob { job, .. }) = queued else { continue };
            let Some(handoff) = self.leased.remove(&id) else {
                wakeups.job_queued(&job.destination);
                continue;
            };
            let link = job.destination.link();
            if !handoff.deliver(Lease { job, lane: Lane::Untried, failures: 0 }) {
                unclaimed.push(id);
                wakeups.wake_link(&link);
            }
        }
        dropped
    }
}
