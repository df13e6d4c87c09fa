//! What follows a commit: updating the caches, and waking whoever has work because of it.

use mmsc_core::{Delivery, JobId, TimelineEntry, Timestamp};

use super::batch::{Queued, Tracked, WriteBatch};
use super::context::Context;
use crate::bodies::Dropped;
use crate::queue::lease::{Lane, Lease};

/// Is told of each new entry of a timeline once that is committed. It must not block.
pub type Observer = dyn Fn(&Delivery, Timestamp, &TimelineEntry) + Send + Sync;

impl WriteBatch<'_> {
    /// Gives the bodies whose space can be reclaimed. The jobs that were leased for a link which
    /// has stopped since are added to `unclaimed`.
    pub(super) fn announce(mut self, observer: &Observer, unclaimed: &mut Vec<JobId>) -> Dropped {
        let Context { wakeups, recent, .. } = self.context;
        self.bodies.iter().for_each(|(id, body)| recent.keep_body(*id, &body.kept));
        let mut dropped = Dropped::default();
        for (id, place) in self.dropped {
            recent.bodies.remove(&id);
            dropped.add(id, &place);
        }
        for Tracked { delivery, seen, .. } in self.deliveries.into_values().filter(|t| t.changed) {
            for (at, entry) in delivery.timeline().since(seen) {
                observer(&delivery, *at, entry);
            }
            let due = delivery.due(self.rules).inspect(|&due| wakeups.set_timer(due));
            recent.keep_delivery(delivery, due.is_none());
        }
        for (id, queued) in self.jobs {
            let Some(Queued { job, .. }) = queued else { continue };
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
