//! What is pushed to handsets.

use std::sync::Arc;

use mmsc_core::{
    Destination, Event, Job, Message, MessageId, MmsVersion, Msisdn, NotificationFields, Outcome,
    ReadReport, Report, Status, Task, TimelineEntry, Token,
};

use crate::link::give_up;
use crate::{Engine, Loaded, Payload, StoreError, now};

/// A job with everything that its push needs.
#[derive(Debug, Clone)]
pub enum PushPayload {
    Notification {
        to: Msisdn,
        token: Token,
        notice: NotificationFields,
        message: Arc<Message>,
    },
    /// A text with the link. A bearer that has no texts sends the notification.
    PickupText {
        to: Msisdn,
        token: Token,
        notice: NotificationFields,
        message: Arc<Message>,
    },
    Report {
        to: Msisdn,
        version: MmsVersion,
        report: Report,
    },
    ReadReport {
        to: Msisdn,
        version: MmsVersion,
        report: ReadReport,
    },
    Recall {
        to: Msisdn,
        token: Token,
        message_id: MessageId,
    },
}

impl PushPayload {
    pub fn to(&self) -> &Msisdn {
        match self {
            Self::Notification { to, .. }
            | Self::PickupText { to, .. }
            | Self::Report { to, .. }
            | Self::ReadReport { to, .. }
            | Self::Recall { to, .. } => to,
        }
    }
}

impl Engine {
    /// Notes that the SMSC knows a short message of the delivery `token` as `id`.
    pub async fn expect_sms_receipt(&self, id: String, token: Token) {
        self.store.note_short_message(id, token, now()).await;
    }

    /// Adds a receipt to the timeline of the delivery that awaits `id`, and says if there is one.
    pub async fn record_sms_receipt(&self, id: &str, state: &str) -> Result<bool, StoreError> {
        let Some(token) = self.store.short_message(id).await? else { return Ok(false) };
        self.record(token, Event::TimelineNote(TimelineEntry::SmsReceipt(state.into()))).await;
        Ok(true)
    }
}

impl Payload for PushPayload {
    async fn load(engine: &Engine, job: &Job) -> Result<Loaded<Self>, StoreError> {
        let Destination::Handset(to) = job.destination.clone() else {
            return Ok(give_up("it is for no handset"));
        };
        let token = job.token.clone();
        Ok(match job.task.clone() {
            Task::Notify(notice) | Task::SendPickupText(notice) => {
                match engine.store.message(&job.message_id).await? {
                    Some(message) => {
                        let message =
                            message.as_seen_by(&to.clone().into(), notice.revision.as_deref());
                        Ok(match job.task {
                            Task::SendPickupText(_) => {
                                Self::PickupText { to, token, notice, message }
                            }
                            _ => Self::Notification { to, token, notice, message },
                        })
                    }
                    None => give_up("it has expired"),
                }
            }
            Task::Report(report) => match (engine.version_of(&to).await?, report.status) {
                (MmsVersion::V1_0, Status::Indeterminate) => {
                    give_up("version 1.0 has no such status")
                }
                (version, _) => Ok(Self::Report { to, version, report }),
            },
            Task::ReadReport(report) => match engine.version_of(&to).await? {
                // That version has no PDU for it.
                MmsVersion::V1_0 => Err(Outcome::Redirected(Destination::ServerMessage(to))),
                version => Ok(Self::ReadReport { to, version, report }),
            },
            // Format 1 of the store keeps bounces in the queue of pushes.
            Task::Bounce(_) => Err(Outcome::Redirected(Destination::ServerMessage(to))),
            Task::Recall => Ok(Self::Recall { to, token, message_id: job.message_id.clone() }),
            Task::Send | Task::Route | Task::Answer(_) | Task::Expand(_) | Task::ReleaseBody(_) => {
                give_up("it is no push")
            }
        })
    }
}
