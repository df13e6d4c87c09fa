//! The link to one peer.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use mmsc_content::mime::{Entity, Headers};
use mmsc_content::repair;
use mmsc_core::{
    Address, Handover, Job, Message, Named, Outcome, Peer, Report, Sent, ShownMessage, Status,
    Unroutable, Via,
};
use mmsc_engine::{Engine, Failure, Link, LinkContext, LinkLimits, RelayPayload, Work};
use mmsc_media::{Adapter, Capabilities};
use mmsc_pdu::{Content, EncodedContent};

use super::domains::Domains;
use super::forward;
use super::vocabulary::{self, Direction, Operation, Transaction};
use crate::fields;
use crate::smtp::{Client, OutboundMail};

/// Sends MM4 requests and responses to another operator's MMSC.
pub struct PeerLink {
    pub client: Client,
    pub peer: Peer,
    /// How long each attempt waits for its acknowledgement. If it is empty, none is requested.
    pub retry: Vec<Duration>,
    pub system_address: String,
    /// The adapter and the limits with which messages are shrunk for this peer, if that is turned
    /// on.
    pub adaptation: Option<(Arc<Adapter>, Capabilities)>,
}

#[async_trait]
impl Link<RelayPayload> for PeerLink {
    fn limits(&self) -> LinkLimits {
        self.client.limits()
    }

    /// A request that is still unacknowledged after its last repeat is not sent again.
    fn skip(&self, payload: &RelayPayload, job: &Job) -> Option<Outcome> {
        let is_given_up = self.handover(payload, job) == Handover::Untraceable;
        is_given_up.then(|| Outcome::Sent(Handover::Untraceable.into()))
    }

    async fn send(
        &self,
        engine: &Engine,
        payload: &RelayPayload,
        job: &Job,
    ) -> Result<Sent, Failure> {
        let policy = engine.policy();
        let addressee = Address::parse(job.destination.address(), policy.number_plan);
        let to = vocabulary::format_address(&addressee, &self.peer.domain);
        let to = to.ok_or_else(|| Failure::Unsendable("SMTP cannot carry this address".into()))?;
        let (mut from, mut mail) = (self.system_address.clone(), Entity::of_text(""));
        match payload {
            RelayPayload::Message(message, body) => {
                let sender;
                (mail, sender) = self.forward(engine, message, body, addressee, job).await?;
                if !message.head.is_automatic() {
                    from = sender;
                }
            }
            RelayPayload::Report(report, _) => {
                mail.headers =
                    self.report(engine, Operation::DeliveryReport, report, &to, job).await;
                let status = if report.status == Status::Unreachable {
                    Status::Rejected
                } else {
                    report.status
                };
                mail.headers
                    .add("X-Mms-MM-Status-Code", status.name())
                    .add_all("X-Mms-Status-Text", &report.reason);
            }
            RelayPayload::ReadReport(report, _) => {
                mail.headers = self.report(engine, Operation::ReadReport, report, &to, job).await;
                mail.headers.add("X-Mms-Read-Status", report.status.name());
            }
            RelayPayload::Answer(data) => {
                let fields: Vec<(String, String)> = data
                    .read()
                    .ok_or_else(|| Failure::Unsendable("it is no MM4 response".into()))?;
                fields.iter().for_each(|(name, value)| _ = mail.headers.add(name, value));
                mail.headers.add("From", &from).add("To", &to);
            }
        }
        // Each attempt has its own Message-ID, or a mail server might drop it as a duplicate.
        let id =
            fields::derived_id(&format!("{} {}", job.id().reveal(), job.sends), &policy.domain);
        mail.headers.add("Sender", &from).add("Message-ID", id).add("MIME-Version", "1.0");
        let size = mail.leaves().iter().map(|(_, data)| data.len()).sum();
        let text = Work::Content(size).run(|| mail.write()).await;
        let accepted =
            self.client.send(&OutboundMail { from, to, text, ..OutboundMail::default() }).await?;
        Ok(Sent { remote_id: accepted.queue_id, ..self.handover(payload, job).into() })
    }

    async fn maintain(&self, context: LinkContext) {
        self.client.close_idle_connections(&context.stop).await;
    }

    fn describe(&self) -> Vec<String> {
        vec![format!("{} at {}", self.peer.name, self.client.endpoint())]
    }

    async fn check(&self) -> Vec<Result<(), Failure>> {
        vec![self.client.check().await]
    }
}

impl PeerLink {
    /// What can be expected of the peer after this attempt to send the job.
    fn handover(&self, payload: &RelayPayload, job: &Job) -> Handover {
        use RelayPayload::{Answer, ReadReport, Report};
        match self.retry.get(job.sends) {
            // Without a record of the message, an acknowledgement could not be matched to a job.
            _ if matches!(payload, Answer(_) | Report(_, None) | ReadReport(_, None)) => {
                Handover::Taken
            }
            Some(&wait) => Handover::Unacknowledged(wait),
            None if job.sends == 0 => Handover::Taken,
            None => Handover::Untraceable,
        }
    }

    fn request(
        &self,
        operation: Operation,
        recipient: Address,
        message_id: &str,
        job: &Job,
    ) -> Headers {
        let transaction =
            Transaction { job: job.kind(), recipient, message_id: job.message_id.clone() };
        let mut headers =
            vocabulary::start(operation, Direction::Request, &transaction.to_string(), message_id);
        headers
            .add("X-Mms-Ack-Request", (!self.retry.is_empty()).name())
            .add("X-Mms-Originator-System", &self.system_address);
        headers
    }

    /// Builds an MM4_forward.REQ, and gives it with the address of its sender.
    async fn forward(
        &self,
        engine: &Engine,
        message: &ShownMessage,
        body: &EncodedContent,
        to: Address,
        job: &Job,
    ) -> Result<(Entity, String), Failure> {
        let (head, policy) = (&message.head, engine.policy());
        let work = Work::Content(message.body.size as usize);
        let content = (work.run(|| repair::for_partner(&message.head, body)).await)
            .map_err(|_| Failure::Unsendable("the stored message is damaged".into()))?;
        let content = repair::as_multipart(self.fit(message, content).await?);
        let earlier = head.history.senders.iter().map(|earlier| &earlier.address);
        let in_transit = message
            .originator_for(self.peer.hiding)
            .filter(|_| matches!(message.via, Via::Peer(_)));
        let parties = head.to.iter().chain(&head.cc).chain(earlier).chain(in_transit);
        let domains =
            Domains::look_up(engine, Some(message), &self.peer, parties.collect::<Vec<_>>()).await;
        let sender = forward::sender(message, &self.peer, &domains, policy);
        let mut headers = fields::trace(message, &policy.domain);
        headers.append(self.request(Operation::Forward, to, message.id.as_str(), job));
        forward::write(message, &sender, &domains, &mut headers);
        fields::write_extra(&message.head, &mut headers);
        Ok((Entity { headers, ..Entity::from_content(content) }, sender))
    }

    /// Shrinks the content to the peer's limits. It fails if a part would have to be left out,
    /// because a pickup URL would be of no use on another network.
    async fn fit(&self, message: &Message, content: Content) -> Result<Content, Failure> {
        let Some((adapter, wanted)) = &self.adaptation else { return Ok(content) };
        let size = message.size().max(content.encode().into_bytes().len() as u64);
        if repair::is_exempt(&message.head, &content) {
            return if size <= wanted.size {
                Ok(content)
            } else {
                Err(Failure::Unsendable(Unroutable::TooLarge.to_string()))
            };
        }
        let caller = mmsc_core::Caller::Peer(self.peer.name.clone());
        let fitted = adapter.fit(&caller, message.body.id, &content, size, wanted.clone()).await;
        match fitted.map_err(|busy| Failure::Local(busy.to_string()))? {
            None => Ok(content),
            Some(fitted) => match fitted.omission() {
                None => Ok(fitted.apply(content, "")),
                Some(why) => Err(Failure::Unsendable(format!("{}: {why}", Unroutable::TooLarge))),
            },
        }
    }

    async fn report<S>(
        &self,
        engine: &Engine,
        operation: Operation,
        report: &Report<S>,
        to: &str,
        job: &Job,
    ) -> Headers {
        let (policy, recipient) = (engine.policy(), &report.recipient);
        // The recipient can be another network's only if messages pass through this one.
        let from = match policy.routing.transit && recipient.number().is_some() {
            true => Domains::look_up(engine, None, &self.peer, [recipient]).await.party(recipient),
            false => vocabulary::format_address(recipient, &policy.domain),
        };
        let mut headers = self.request(operation, report.recipient.clone(), report.known_id(), job);
        headers.add_all("From", from);
        headers.add("To", to).add("Date", fields::mail_date(report.date));
        forward::write_application(&report.application, &mut headers);
        headers
    }
}
