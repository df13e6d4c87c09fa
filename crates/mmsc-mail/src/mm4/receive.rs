//! Handles the MM4 requests and responses that arrive from a peer.

use std::sync::atomic::{AtomicBool, Ordering};

use bytes::Bytes;
use mmsc_content::mime::{Entity, Headers};
use mmsc_core::{
    Address, Destination, Event, JobKind, LinkData, LinkId, MessageId, Named, Origin,
    OriginatorIds, Peer, Refusal, RefusalRecord, Report, Status, StatusUpdate, Submission, Task,
    Unroutable, Via, text,
};
use mmsc_engine::{Body, Engine, StoreError, SubmitError, Work, now};

use super::forward;
use super::repeat::RepeatKey;
use super::vocabulary::{self, Direction, Operation, RequestStatus, Transaction, keyword, parties};
use crate::inbox::Inbox;
use crate::smtp::{Envelope, Reply};
use crate::{address, fields};

/// Why a peer's request has not been accepted.
enum RequestError {
    Permanent(RequestStatus, String),
    /// This SMTP reply makes the peer try again.
    Transient(Reply),
}

impl From<StoreError> for RequestError {
    fn from(error: StoreError) -> Self {
        Self::Transient(error.into())
    }
}

fn refused(status: RequestStatus, why: impl ToString) -> RequestError {
    RequestError::Permanent(status, why.to_string())
}

fn missing(field: &str) -> RequestError {
    refused(RequestStatus::FormatCorrupt, format_args!("{field} is missing or malformed"))
}

/// One MM4 message, whose headers have been read.
struct Incoming<'a> {
    engine: &'a Engine,
    peer: &'a Peer,
    headers: &'a Headers,
    /// Whether the message has reached the engine, which then records any refusal itself.
    was_submitted: AtomicBool,
}

pub(crate) async fn receive(
    inbox: &Inbox,
    peer: &Peer,
    envelope: Envelope,
    headers: &Headers,
    mail: &Bytes,
) -> Result<Reply, Reply> {
    let incoming = Incoming { engine: &inbox.engine, peer, headers, was_submitted: false.into() };
    let kind = incoming.value("X-Mms-Message-Type").unwrap_or_default();
    let (operation, direction) = kind.split_once('.').unwrap_or((&kind, ""));
    let (operation, answer_to) = (Operation::named(operation), incoming.answer_to(&envelope));
    let result = match (operation, Direction::named(direction)) {
        (_, Some(Direction::Response)) => {
            return Ok(incoming.response().await.map(|()| Reply::new("250 2.0.0", "ok"))?);
        }
        (Some(Operation::Forward), Some(_)) => {
            let to: Vec<_> = envelope.recipients.iter().map(|to| to.address.clone()).collect();
            incoming
                .forward(envelope, mail)
                .await
                .inspect_err(|why| incoming.record_refusal(to, why))
        }
        (Some(report), Some(_)) => incoming.report(report).await,
        _ => Err(refused(RequestStatus::UnsupportedMessage, "X-Mms-Message-Type is unknown")),
    };
    let (status, why) = match result {
        Ok(()) => (RequestStatus::Ok, None),
        Err(RequestError::Permanent(status, why)) => (status, Some(text::one_line(&why, 200))),
        Err(RequestError::Transient(reply)) => return Err(reply.recorded()),
    };
    let wants_answer = keyword(headers, "X-Mms-Ack-Request") == Some(true);
    match (incoming.value("X-Mms-Transaction-ID").zip(answer_to).filter(|_| wants_answer), why) {
        (Some((transaction_id, to)), why) => {
            incoming
                .answer(operation.unwrap_or(Operation::Forward), &transaction_id, to, status, why)
                .await?
        }
        (None, Some(why)) => {
            return Err(
                Reply::new("554 5.6.0", format_args!("{}: {why}", status.name())).recorded()
            );
        }
        (None, None) => {}
    }
    Ok(Reply::new("250 2.0.0", "ok"))
}

impl Incoming<'_> {
    fn value(&self, name: &str) -> Option<String> {
        self.headers.get(name).map(fields::unquote).filter(|value| (1..=512).contains(&value.len()))
    }

    /// The status of a report. The first name is the standard's, and some peers use the others.
    fn status<T: Named>(&self, names: [&str; 3]) -> Result<T, RequestError> {
        names.iter().find_map(|name| keyword(self.headers, name)).ok_or_else(|| missing(names[0]))
    }

    fn record_refusal(&self, to: Vec<Address>, why: &RequestError) {
        if self.was_submitted.load(Ordering::Relaxed) {
            return;
        }
        let (cause, is_transient) = match why {
            RequestError::Permanent(_, why) => (why.clone(), false),
            RequestError::Transient(reply) => (reply.to_string(), true),
        };
        let plan = self.engine.policy().number_plan;
        let from = address::in_field(self.headers, "From", plan)
            .pop()
            .map(|from| Address::parse(address::local_part(&from), plan));
        let refused =
            RefusalRecord::new(Via::Peer(self.peer.name.clone()), from, &cause, now()).to(to);
        self.engine.note_refusal(RefusalRecord { is_transient, ..refused });
    }

    fn answer_to(&self, envelope: &Envelope) -> Option<Address> {
        let named = |name| {
            address::in_field(self.headers, name, self.engine.policy().number_plan)
                .into_iter()
                .next()
        };
        named("X-Mms-Originator-System")
            .or_else(|| named("Sender"))
            .or_else(|| envelope.from.clone())
    }

    fn at_peer(&self, address: String) -> Destination {
        Destination::Peer { name: self.peer.name.clone(), address }
    }

    async fn answer(
        &self,
        operation: Operation,
        transaction_id: &str,
        to: Address,
        status: RequestStatus,
        why: Option<String>,
    ) -> Result<(), StoreError> {
        if let Some(why) = &why {
            tracing::warn!(peer = %self.peer.name, status = status.name(), why, "an MM4 request is refused");
        }
        let message_id = self.value("X-Mms-Message-ID").unwrap_or_default();
        let mut answer =
            vocabulary::start(operation, Direction::Response, transaction_id, &message_id);
        answer
            .add("X-Mms-Request-Status-Code", status.name())
            .add_all("X-Mms-Status-Text", why)
            .add("Date", fields::mail_date(now()));
        let fields = LinkData::new(&answer.iter().collect::<Vec<_>>())?;
        self.engine.respond(self.at_peer(to.to_string()), Task::Answer(fields)).await
    }

    async fn forward(&self, envelope: Envelope, mail: &Bytes) -> Result<(), RequestError> {
        let not_accepted = |why: String| refused(RequestStatus::ContentNotAccepted, why);
        let read = || forward::read(self.headers, envelope, self.peer, self.engine.policy(), now());
        let mut submission =
            Work::Text(self.headers.size()).run(read).await.ok_or_else(|| missing("From"))?;
        let message_id =
            submission.head.foreign_id.as_ref().ok_or_else(|| missing("X-Mms-Message-ID"))?;
        let repeat = RepeatKey::new(self.peer, message_id, &submission);
        let convert = || -> Result<_, RequestError> {
            let entity = Entity::read(mail).map_err(|limit| not_accepted(limit.to_string()))?;
            let content = entity.to_content();
            let body = Body::new(content.encode()).map_err(|why| not_accepted(why.to_string()))?;
            Ok((
                body,
                repeat.retry_key(self.headers.get("Date"), self.headers.get("Subject"), &content),
            ))
        };
        let (body, key) = Work::Text(mail.len()).run(convert).await?;
        if let Some(limit) = self.peer.message_size.filter(|&limit| body.size() > limit) {
            return Err(not_accepted(format!("the message is larger than {limit} bytes")));
        }
        let transaction_id = self.value("X-Mms-Transaction-ID").unwrap_or_default();
        if self.engine.has_confirmed(&repeat.earlier_fingerprint(&transaction_id)).await? {
            return Ok(());
        }
        if !self.engine.remove_duplicate_recipients(&mut submission, &body).await? {
            return Ok(());
        }
        self.was_submitted.store(true, Ordering::Relaxed);
        let refusal = match self.engine.submit(submission.clone(), body, key).await {
            Ok(_) => return Ok(()),
            Err(SubmitError::Refused(refusal)) => refusal,
            Err(SubmitError::Store(error)) => return Err(error.into()),
            Err(SubmitError::LowSpace(error)) => {
                return Err(RequestError::Transient(Reply::new("452 4.3.1", error)));
            }
            Err(transient) => {
                return Err(RequestError::Transient(Reply::new("451 4.4.3", transient)));
            }
        };
        let status = match refusal {
            Refusal::HidingOff | Refusal::Unroutable(_, Unroutable::NoHiding) => {
                self.report_rejection(&submission, &refusal).await?;
                RequestStatus::ServiceDenied
            }
            Refusal::Unroutable(_, Unroutable::TooLarge) | Refusal::ApplicationTooLong(_) => {
                RequestStatus::ContentNotAccepted
            }
            Refusal::Unroutable(..) | Refusal::NoRecipients => RequestStatus::AddressUnresolved,
            Refusal::Barred
            | Refusal::Blocked
            | Refusal::NoCredit(_)
            | Refusal::NotAuthorised(_) => RequestStatus::ServiceDenied,
            _ => RequestStatus::Unspecified,
        };
        Err(refused(status, refusal))
    }

    /// Reports a message that is refused for its hidden sender, as section 6.1.9 requires.
    async fn report_rejection(
        &self,
        submission: &Submission,
        refusal: &Refusal,
    ) -> Result<(), StoreError> {
        let (Origin::Peer { reports_to, .. }, head) = (&submission.origin, &submission.head) else {
            return Ok(());
        };
        for recipient in submission.recipients().filter(|_| head.delivery_report) {
            let report = Report {
                recipient: recipient.clone(),
                message_id: MessageId::from(head.foreign_id.as_deref().unwrap_or_default()),
                status: Status::Rejected,
                date: now(),
                application: head.application.reversed(),
                reason: Some(refusal.to_string()),
                reference: OriginatorIds::default(),
            };
            self.engine.respond(self.at_peer(reports_to.clone()), Task::Report(report)).await?;
        }
        Ok(())
    }

    async fn report(&self, operation: Operation) -> Result<(), RequestError> {
        let date = self.headers.get("Date").and_then(fields::read_date).unwrap_or(now());
        let event = if operation == Operation::ReadReport {
            Event::Read {
                status: self.status([
                    "X-Mms-Read-Status",
                    "X-Mms-Status",
                    "X-Mms-MM-Status-Code",
                ])?,
                date,
            }
        } else {
            let update = StatusUpdate::new(
                self.status(["X-Mms-MM-Status-Code", "X-Mms-Status", "X-Mms-MM-Status"])?,
                date,
            );
            let is_bad =
                !matches!(update.status, Status::Retrieved | Status::Forwarded) && update.is_final;
            Event::Reported(
                self.value("X-Mms-Status-Text")
                    .filter(|_| is_bad)
                    .map_or(update.clone(), |why| update.because(&why)),
            )
        };
        let id = self
            .headers
            .get("X-Mms-Message-ID")
            .and_then(fields::id)
            .ok_or_else(|| missing("X-Mms-Message-ID"))?;
        let recipient = parties(self.headers, "From", self.peer, self.engine.policy())
            .into_iter()
            .next()
            .ok_or_else(|| missing("From"))?;
        match self.engine.delivery(&MessageId::from(&*id), &recipient).await? {
            Some(delivery) if delivery.link() == Some(LinkId::Peer(self.peer.name.clone())) => {
                Ok(self.engine.apply_remote_event(&delivery, event).await?)
            }
            _ => Err(refused(
                RequestStatus::MessageNotFound,
                "no such message went to this recipient by you",
            )),
        }
    }

    /// Applies a response. One that matches no request is accepted too, or the peer would resend
    /// it.
    async fn response(&self) -> Result<(), StoreError> {
        let transaction = self.value("X-Mms-Transaction-ID").and_then(|id| Transaction::parse(&id));
        let Some(Transaction { job, recipient, message_id }) = transaction else { return Ok(()) };
        let named =
            parties(self.headers, "X-Mms-Request-Recipients", self.peer, self.engine.policy());
        if job == JobKind::Send && !named.is_empty() && !named.contains(&recipient) {
            return Ok(());
        }
        let (link, delivery) = (
            LinkId::Peer(self.peer.name.clone()),
            self.engine.delivery(&message_id, &recipient).await?,
        );
        let status = keyword(self.headers, "X-Mms-Request-Status-Code")
            .unwrap_or(RequestStatus::Unspecified);
        let failure = |outcome| {
            let why = self.value("X-Mms-Status-Text").unwrap_or(status.name().into());
            Event::Reported(StatusUpdate::new(outcome, now()).because(&why))
        };
        let event = match (job, status) {
            // The request is sent again when its wait for an acknowledgement ends.
            (_, RequestStatus::NetworkProblem) => {
                Event::TimelineNote(mmsc_core::TimelineEntry::NotSent(status.name().into()))
            }
            (JobKind::Send, RequestStatus::AddressUnresolved) => failure(Status::Unreachable),
            (JobKind::Send, status) if status != RequestStatus::Ok => failure(Status::Rejected),
            _ => Event::Acknowledged(job),
        };
        match delivery {
            Some(delivery) if delivery.link_of(job) == Some(link) => {
                self.engine.apply_remote_event(&delivery, event).await
            }
            _ => Ok(()),
        }
    }
}
