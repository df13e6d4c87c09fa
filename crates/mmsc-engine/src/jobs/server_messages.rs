//! The messages that the server writes itself, for reports that a handset cannot get as a PDU.
//!
//! They follow from a delivery that was accepted earlier, so they are not subject to admission,
//! rate limits or authorisation, and they do not wait for the bearer.

use async_trait::async_trait;
use mmsc_core::{
    Destination, Fingerprint, Handover, Job, MessageClass, MessageHeaders, Msisdn, Origin, Report,
    RetryKey, Sent, Submission, Task,
};

use crate::link::give_up;
use crate::{Body, Engine, Failure, Link, LinkLimits, Loaded, Payload, StoreError, SubmitError};

/// The most server messages that are being stored at the same time.
const WINDOW: usize = 32;

/// The internal link that stores each report in words as a new message of class Auto.
pub struct ServerMessageLink;

/// A bounce or a read report, written as a text message for the subscriber to read.
pub struct ServerMessage {
    head: MessageHeaders,
    text: String,
}

impl ServerMessage {
    fn new<S>(to: &Msisdn, report: &Report<S>, subject: &str, text: String) -> Self {
        let head = MessageHeaders {
            to: vec![to.clone().into()],
            subject: Some(subject.into()),
            class: MessageClass::Auto,
            application: report.application.clone(),
            ..MessageHeaders::new(report.recipient.clone(), report.date)
        };
        Self { head, text }
    }
}

impl Payload for ServerMessage {
    async fn load(_: &Engine, job: &Job) -> Result<Loaded<Self>, StoreError> {
        Ok(match (&job.destination, &job.task) {
            (Destination::ServerMessage(to), Task::Bounce(report)) => {
                let reason = report.reason.as_deref().unwrap_or("it has expired");
                let text =
                    format!("Your message to {} was not delivered: {reason}", report.recipient);
                Ok(Self::new(to, report, "Not delivered", text))
            }
            (Destination::ServerMessage(to), Task::ReadReport(report)) => {
                let Report { recipient, message_id, status, .. } = report;
                let text = format!("Your message {message_id} to {recipient} was {status}.");
                Ok(Self::new(to, report, "Read report", text))
            }
            _ => give_up("it is for another link"),
        })
    }
}

#[async_trait]
impl Link<ServerMessage> for ServerMessageLink {
    fn limits(&self) -> LinkLimits {
        LinkLimits::with_window(WINDOW)
    }

    async fn send(
        &self,
        engine: &Engine,
        ServerMessage { head, text }: &ServerMessage,
        job: &Job,
    ) -> Result<Sent, Failure> {
        // The fingerprint comes from the job's ID, so a repeated attempt makes no second message.
        let key = RetryKey::Job(Fingerprint::of("job", job.id().reveal().as_bytes()));
        let submission = Submission::new(head.clone(), Origin::Server);
        let (ticket, body) = (engine.admission.admit_always(), Body::of_text(text.clone()));
        match engine.submit_admitted(ticket, submission, body, key).await {
            Ok(_) => Ok(Handover::Taken.into()),
            Err(SubmitError::Refused(refusal)) => Err(Failure::Unsendable(refusal.to_string())),
            Err(transient) => Err(Failure::Local(transient.to_string())),
        }
    }
}
