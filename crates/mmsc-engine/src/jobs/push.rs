//! The payloads that are pushed to handsets.

use mmsc_core::{
    Destination, Job, MessageId, MmsVersion, Msisdn, NotificationFields, Outcome, ReadReport,
    Report, ShownMessage, Status, Task, Token,
};

use crate::link::give_up;
use crate::{Engine, Loaded, Payload, StoreError};

/// The data of one push to a handset, loaded from the store and ready for a bearer to encode.
#[derive(Debug, Clone)]
pub enum PushPayload {
    /// An MMS notification, which tells the handset that a message is waiting.
    Notification {
        to: Msisdn,
        token: Token,
        notice: NotificationFields,
        message: ShownMessage,
    },
    /// A text with the pickup URL. A bearer that cannot carry texts sends the notification instead.
    PickupText {
        to: Msisdn,
        token: Token,
        notice: NotificationFields,
        message: ShownMessage,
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
    /// A request that the handset drop a message which it has already retrieved.
    Recall {
        to: Msisdn,
        token: Token,
        message_id: MessageId,
    },
}

impl PushPayload {
    /// The number of the handset that gets the push.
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
                        let message = ShownMessage::of(message);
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
                // MMS 1.0 has no PDU for a read report, so the server writes a message instead.
                MmsVersion::V1_0 => Err(Outcome::Redirected(Destination::ServerMessage(to))),
                version => Ok(Self::ReadReport { to, version, report }),
            },
            // A store of format 1 may still have bounces in the push queue.
            Task::Bounce(_) => Err(Outcome::Redirected(Destination::ServerMessage(to))),
            Task::Recall => Ok(Self::Recall { to, token, message_id: job.message_id.clone() }),
            Task::Send | Task::Route | Task::Answer(_) | Task::Expand(_) | Task::ReleaseBody(_) => {
                give_up("it is no push")
            }
        })
    }
}
