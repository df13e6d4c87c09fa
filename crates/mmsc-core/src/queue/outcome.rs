//! What became of one attempt at a job, and what that means for the job's delivery.

use crate::{Destination, Event, Job, Sent, Status, StatusUpdate, Task, TimelineEntry, Timestamp};

/// The result of one attempt at a job, as the store records it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Outcome {
    Sent(Sent),
    /// The job stays in the outbox, and is tried again at `until`.
    Postponed {
        until: Timestamp,
        /// The job's new count of failures, from which its next back-off is computed.
        failures: u32,
        reason: String,
    },
    /// The job was not tried, because an unfinished [`Operation`](crate::Operation) blocks it. If
    /// that does not remove the job, it is due again at `until`.
    Blocked {
        until: Timestamp,
    },
    /// The other side will never take the job.
    Refused {
        reason: String,
    },
    /// The job is no longer needed, for example because it has expired.
    GivenUp {
        reason: String,
    },
    /// The job moves to the queue of another link, which reaches this destination.
    Redirected(Destination),
}

impl Outcome {
    /// The event for the delivery that `job` comes from, if this outcome concerns it.
    pub fn event(&self, job: &Job, now: Timestamp) -> Option<Event> {
        let result = match self {
            Self::Refused { reason } if job.task == Task::Send => {
                let is_recipient = matches!(job.destination, Destination::Provider { .. });
                let status = if is_recipient { Status::Rejected } else { Status::Unreachable };
                return Some(Event::Reported(StatusUpdate::new(status, now).because(reason)));
            }
            Self::Redirected(_) | Self::Blocked { .. } => return None,
            Self::Sent(sent) => Ok(sent),
            Self::Postponed { reason, .. }
            | Self::Refused { reason }
            | Self::GivenUp { reason } => Err(reason.clone()),
        };
        Some(Event::TimelineNote(match (&job.task, result) {
            (Task::Notify(_) | Task::SendPickupText(_), Ok(sent)) => {
                return Some(Event::Notified(sent.stored_push.clone()));
            }
            (Task::Notify(_) | Task::SendPickupText(_), Err(why)) => {
                TimelineEntry::NotificationFailed(why)
            }
            (Task::Send, Ok(sent)) => return Some(Event::HandedOver(sent.clone())),
            (Task::Send, Err(why)) => TimelineEntry::NotSent(why),
            (Task::Report(_) | Task::ReadReport(_) | Task::Bounce(_), result) => {
                result.map_or_else(TimelineEntry::ReportFailed, |_| TimelineEntry::ReportSent)
            }
            (Task::Recall, result) => {
                result.map_or_else(TimelineEntry::RecallFailed, |_| TimelineEntry::RecallSent)
            }
            (Task::Route, Err(why)) => TimelineEntry::LookupFailed(why),
            (Task::Route | Task::Answer(_) | Task::Expand(_) | Task::ReleaseBody(_), _) => {
                return None;
            }
        }))
    }
}
