//! What became of one attempt at a job.

use crate::{
    Destination, Event, Handover, Job, Status, StatusUpdate, Task, TimelineEntry, Timestamp,
};

#[derive(Debug, Clone)]
pub enum Outcome {
    Sent(Handover),
    Postponed {
        until: Timestamp,
        reason: String,
    },
    /// The other side will never take it.
    Refused {
        reason: String,
    },
    GivenUp {
        reason: String,
    },
}

impl Outcome {
    /// What it means for the delivery that `job` comes from.
    pub fn event(&self, job: &Job, now: Timestamp) -> Option<Event> {
        let result = match self {
            Self::Refused { reason } if job.task == Task::Send => {
                let is_recipient = matches!(job.destination, Destination::Provider { .. });
                let status = if is_recipient { Status::Rejected } else { Status::Unreachable };
                return Some(Event::Reported(StatusUpdate::new(status, now).because(reason)));
            }
            Self::Sent(handover) => Ok(*handover),
            Self::Postponed { reason, .. }
            | Self::Refused { reason }
            | Self::GivenUp { reason } => Err(reason.clone()),
        };
        Some(Event::Noted(match (&job.task, result) {
            (Task::Notify(_) | Task::Invite(_), Ok(_)) => return Some(Event::Notified),
            (Task::Notify(_) | Task::Invite(_), Err(why)) => TimelineEntry::NotificationFailed(why),
            (Task::Send, Ok(handover)) => return Some(Event::Handed(handover)),
            (Task::Send, Err(why)) => TimelineEntry::NotSent(why),
            (Task::Report(_) | Task::ReadReport(_) | Task::Bounce(_), result) => {
                result.map_or_else(TimelineEntry::ReportFailed, |_| TimelineEntry::ReportSent)
            }
            (Task::Recall, result) => {
                result.map_or_else(TimelineEntry::RecallFailed, |_| TimelineEntry::RecallSent)
            }
            (Task::Route, Err(why)) => TimelineEntry::LookupFailed(why),
            (Task::Route | Task::Answer(_) | Task::Expand(_), _) => return None,
        }))
    }
}
