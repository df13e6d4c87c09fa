//! The ways out.

use std::sync::Arc;

use mmsc_core::{
    Destination, Event, Fingerprint, Happening, Head, Job, Message, MessageClass, MessageId,
    MmsVersion, Msisdn, Notice, Origin, ReadReport, Report, Submission, Task, Token,
};
use mmsc_store::Outcome;

use crate::{Body, Engine, StoreError, SubmitError, now};

/// A way out, such as the bearer of pushes. It may be given the same work more than once.
pub trait Link: Send + Sync + 'static {
    /// How many sends may be under way at once.
    fn window(&self) -> usize;

    /// `token` names the delivery that the work comes from.
    fn send(&self, work: &Work, token: &Token) -> impl Future<Output = Result<(), Failure>> + Send;
}

/// A job with everything that its link needs.
#[derive(Debug, Clone)]
pub enum Work {
    Notification { to: Msisdn, token: Token, notice: Notice, message: Arc<Message> },
    Report { to: Msisdn, version: MmsVersion, report: Report },
    ReadReport { to: Msisdn, version: MmsVersion, report: ReadReport },
    Recall { to: Msisdn, token: Token, message_id: MessageId },
}

/// Why work was not sent. The text goes into logs and timelines, so it holds no secret.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    /// The link is down. All of its work waits.
    #[error("{0}")]
    Unavailable(String),
    /// The link works, and did not take this. The rest of its work goes on.
    #[error("{0}")]
    Deferred(String),
}

impl Work {
    pub fn to(&self) -> &Msisdn {
        match self {
            Self::Notification { to, .. }
            | Self::Report { to, .. }
            | Self::ReadReport { to, .. }
            | Self::Recall { to, .. } => to,
        }
    }
}

impl Engine {
    /// Notes that the SMSC knows a short message of the delivery `token` as `id`.
    pub async fn expect_receipt(&self, id: String, token: Token) {
        self.store.note_short_message(id, token, now()).await;
    }

    /// Adds a receipt to the timeline of the delivery that awaits `id`, and says if there is one.
    pub async fn take_receipt(&self, id: &str, state: &str) -> Result<bool, StoreError> {
        let Some(token) = self.store.short_message(id).await? else { return Ok(false) };
        self.record(token, Event::Noted(Happening::SmsReceipt(state.into()))).await;
        Ok(true)
    }

    /// Gathers what a job needs. `None` means that nothing is to be sent, and the job is settled.
    pub(crate) async fn prepare(&self, job: &Job) -> Result<Option<Work>, StoreError> {
        let expired = || Outcome::GivenUp { reason: "it has expired".into() };
        let Destination::Handset(to) = job.destination.clone();
        let token = job.token.clone();
        let outcome = match job.task.clone() {
            _ if job.expires_at <= now() => expired(),
            Task::Notify(notice) => match self.store.message(&job.message_id).await? {
                Some(message) => {
                    return Ok(Some(Work::Notification { to, token, notice, message }));
                }
                None => expired(),
            },
            Task::Report(report) => {
                return Ok(Some(Work::Report { version: self.version_of(&to).await?, to, report }));
            }
            Task::ReadReport(report) => match self.version_of(&to).await? {
                MmsVersion::V1_0 => self.send_read_report_as_message(job, to, report).await?,
                version => return Ok(Some(Work::ReadReport { to, version, report })),
            },
            Task::Recall => {
                return Ok(Some(Work::Recall { to, token, message_id: job.message_id.clone() }));
            }
        };
        self.store.settle(job.clone(), outcome, now()).await;
        Ok(None)
    }

    /// Version 1.0 has no PDU for it. The job names the request, so a repeat makes no second message.
    async fn send_read_report_as_message(
        &self,
        job: &Job,
        to: Msisdn,
        report: ReadReport,
    ) -> Result<Outcome, StoreError> {
        let Report { recipient, message_id, status, date, application } = report;
        let text = format!("Your message {message_id} to {recipient} was {status}.");
        let head = Head {
            to: vec![to.into()],
            subject: Some("Read report".into()),
            class: MessageClass::Auto,
            application,
            ..Head::new(recipient, date)
        };
        let fingerprint = Fingerprint::of("job", job.id().reveal().as_bytes());
        match self
            .submit(Submission::new(head, Origin::Server), Body::of_text(text), fingerprint)
            .await
        {
            Ok(_) => Ok(Outcome::Sent),
            Err(SubmitError::Store(error)) => Err(error),
            Err(refusal) => Ok(Outcome::GivenUp { reason: refusal.to_string() }),
        }
    }
}
