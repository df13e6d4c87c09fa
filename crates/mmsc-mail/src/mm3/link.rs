//! The link to the mail relay.

use std::time::Duration;

use mmsc_core::{Handover, Hiding, Job, Message, MessageClass, Notify, Policy};
use mmsc_engine::{Failure, Link, RelayPayload, now};
use mmsc_pdu::EncodedContent;

use super::{report_out, write};
use crate::address;
use crate::smtp::{Client, OutboundMail};

pub struct MailLink {
    pub client: Client,
    pub connections: usize,
    pub style: MailStyle,
    pub policy: Policy,
}

/// The fields that the draft has and RFC 4356 has dropped.
#[derive(Debug, Clone, Copy)]
pub struct MailStyle {
    pub x_priority: bool,
    pub resent_count: bool,
}

impl Link for MailLink {
    type Work = RelayPayload;

    /// A server may check a message for long before it answers.
    const PATIENCE: Duration = Duration::from_secs(300);

    fn window(&self) -> usize {
        self.connections
    }

    async fn send(&self, payload: &RelayPayload, job: &Job) -> Result<Handover, Failure> {
        let refuse = |why: &str| Failure::Refused(why.into());
        let to = address::in_ascii(job.destination.address())
            .ok_or_else(|| refuse("mail cannot carry this address"))?;
        let domain = &self.policy.domain;
        let letter = match payload {
            RelayPayload::Message(message, body) => self.letter(message, body)?,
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
        let taken = self.client.send(&OutboundMail { to, ..letter }).await?;
        Ok(if taken.will_report { Handover::Taken } else { Handover::Untraceable })
    }
}

impl MailLink {
    fn letter(&self, message: &Message, body: &EncodedContent) -> Result<OutboundMail, Failure> {
        let content =
            body.decode().map_err(|_| Failure::Refused("the stored message is damaged".into()))?;
        let (head, Policy { domain, routing, expiry, .. }) = (&message.head, &self.policy);
        let is_personal = head.class != MessageClass::Auto;
        let may_reveal =
            is_personal && head.shown_originator().is_none() && routing.mail == Some(Hiding::Trust);
        // A later server that lacks DELIVERBY would return the mail, so our own default does not go.
        let has_deadline = message.expires_at < message.received_at + *expiry;
        Ok(OutboundMail {
            from: if is_personal { write::sender(head, domain) } else { String::new() },
            to: String::new(),
            text: write::mail(message, &content, domain, self.style),
            notify: Some((
                Notify { success: head.delivery_report, failure: is_personal },
                message.id.to_string(),
            )),
            deliver_by: has_deadline.then(|| message.expires_at.since(now()).as_secs()),
            hidden_from: address::mailbox(&head.originator, domain).filter(|_| may_reveal),
        })
    }
}
