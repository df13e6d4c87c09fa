//! The link to the mail relay.

use async_trait::async_trait;
use mmsc_core::{Handover, Job, Policy, ReportRequest, Sent, ShownMessage};
use mmsc_engine::{Engine, Failure, Link, LinkContext, LinkLimits, RelayPayload, Work, now};
use mmsc_pdu::EncodedContent;

use super::{report_out, write};
use crate::address;
use crate::smtp::{Client, OutboundMail};

/// Sends messages and reports to mail addresses, through the operator's relay.
pub struct MailLink {
    pub client: Client,
    pub style: MailStyle,
}

/// Which optional header fields are written. The draft of RFC 4356 has them, and the RFC does not.
#[derive(Debug, Clone, Copy)]
pub struct MailStyle {
    pub x_priority: bool,
    pub resent_count: bool,
}

#[async_trait]
impl Link<RelayPayload> for MailLink {
    fn limits(&self) -> LinkLimits {
        self.client.limits()
    }

    async fn send(
        &self,
        engine: &Engine,
        payload: &RelayPayload,
        job: &Job,
    ) -> Result<Sent, Failure> {
        let refuse = |why: &str| Failure::Unsendable(why.into());
        let to = address::for_smtp(job.destination.address());
        let domain = &engine.policy().domain;
        let mail = match payload {
            RelayPayload::Message(message, body) => {
                let build = || self.build_mail(message, body, &to, engine.policy());
                Work::Content(message.body.size as usize).run(build).await?
            }
            RelayPayload::Report(report, about) => OutboundMail {
                text: report_out::delivery(report, about.as_deref(), &to, domain),
                ..OutboundMail::default()
            },
            RelayPayload::ReadReport(report, about) => OutboundMail {
                text: report_out::read(report, about.as_deref(), &to, domain),
                ..OutboundMail::default()
            },
            RelayPayload::Answer(_) => return Err(refuse("it is for a peer")),
        };
        // No DSN comes back to the null return path.
        let is_traceable = !(matches!(payload, RelayPayload::Message(..)) && mail.from.is_empty());
        let accepted = self.client.send(&OutboundMail { to, ..mail }).await?;
        let handover = if accepted.will_report && is_traceable {
            Handover::Taken
        } else {
            Handover::Untraceable
        };
        Ok(Sent { remote_id: accepted.queue_id, ..handover.into() })
    }

    async fn maintain(&self, context: LinkContext) {
        self.client.close_idle_connections(&context.stop).await;
    }

    fn describe(&self) -> Vec<String> {
        vec![format!("the relay at {}", self.client.endpoint())]
    }

    async fn check(&self) -> Vec<Result<(), Failure>> {
        vec![self.client.check().await]
    }
}

impl MailLink {
    fn build_mail(
        &self,
        message: &ShownMessage,
        body: &EncodedContent,
        recipient: &str,
        policy: &Policy,
    ) -> Result<OutboundMail, Failure> {
        let content = body
            .decode()
            .map_err(|_| Failure::Unsendable("the stored message is damaged".into()))?;
        let (head, Policy { domain, routing, expiry, .. }) = (&message.head, policy);
        let is_personal = !head.is_automatic();
        let hidden = routing.mail.filter(|_| is_personal && head.shown_originator().is_none());
        let hidden = hidden.and_then(|relay| message.originator_for(relay));
        // A later server without DELIVERBY would return the mail, so the default expiry is not
        // sent.
        let has_deadline = message.expires_at < message.received_at + *expiry;
        Ok(OutboundMail {
            from: if is_personal { write::sender(head, domain) } else { String::new() },
            to: String::new(),
            text: write::mail(message, &content, domain, self.style, recipient),
            notify: Some((
                ReportRequest {
                    success: head.delivery_report && is_personal,
                    failure: is_personal,
                },
                message.id.to_string(),
            )),
            deliver_by: has_deadline.then(|| message.expires_at.since(now()).as_secs()),
            hidden_from: hidden.and_then(|sender| address::mailbox(sender, domain)),
        })
    }
}
