//! What follows a commit.

use mmsc_core::{Delivery, Happening};

use super::draft::{Context, Draft, Tracked};
use crate::bodies::Dropped;

impl Draft<'_> {
    /// Logs what happened, keeps it in memory, and wakes whoever has work because of it.
    pub(super) fn announce(self) -> Dropped {
        let Context { rules, signals, recent, .. } = self.context;
        self.bodies.iter().for_each(|(id, body)| recent.keep_body(*id, &body.kept));
        let mut dropped = Dropped::default();
        for (id, place) in self.dropped {
            recent.bodies.remove(&id);
            place.inspect(|place| dropped.add(id, place));
        }
        for Tracked { delivery, seen, .. } in self.deliveries.into_values().filter(|t| t.changed) {
            for (at, happening) in delivery.timeline().since(seen) {
                log(&delivery, happening);
                signals.happened(&delivery, *at, happening);
            }
            let due = delivery.due(rules).inspect(|&due| signals.set_timer(due));
            recent.keep_delivery(delivery, due.is_none());
        }
        for (id, job) in self.jobs {
            match job {
                Some((job, _)) if self.handed.contains(&id) => {
                    signals.tray(job.destination.link()).hand(job);
                }
                Some((job, _)) => signals.job_queued(&job.destination),
                None => {}
            }
        }
        dropped
    }
}

fn log(delivery: &Delivery, happening: &Happening) {
    use Happening::*;
    let (message_id, recipient) = (&delivery.message_id, delivery.recipient.as_str());
    match happening {
        Accepted | NotificationQueued | Queued(_) | Answered(_) | ReportQueued(_) | Released => {
            tracing::debug!(%message_id, recipient, "{happening}");
        }
        _ if happening.is_trouble() => tracing::warn!(%message_id, recipient, "{happening}"),
        _ => tracing::info!(%message_id, recipient, "{happening}"),
    }
}
