//! Writes our delivery reports as DSNs (RFC 3464), and our read reports as MDNs (RFC 8098).

use mmsc_content::mime::{Entity, Headers, Payload};
use mmsc_core::{Domain, Message, ReadReport, ReadStatus, Report, Status};

use crate::{address, fields};

pub(super) fn delivery(
    report: &Report,
    about: Option<&Message>,
    to: &str,
    domain: &Domain,
) -> Vec<u8> {
    let (action, code, outcome) = match report.status {
        Status::Rejected if report.is_failure() => ("failed", "5.7.1", "was not delivered"),
        Status::Retrieved => ("delivered", "2.0.0", "was delivered"),
        Status::Rejected => ("delivered", "2.0.0", "reached the phone, and was rejected there"),
        Status::Forwarded => ("delivered", "2.0.0", "was forwarded by its recipient"),
        Status::Expired => ("failed", "5.4.7", "expired before it was fetched"),
        Status::Unreachable => ("failed", "5.1.1", "was not delivered"),
        Status::Unrecognised => ("failed", "5.6.1", "was not understood by the phone"),
        Status::Deferred => ("delayed", "4.2.0", "will be fetched later"),
        Status::Indeterminate => ("relayed", "2.0.0", "was passed on"),
    };
    let (mut of_message, mut of_recipient) = (Headers::default(), recipient_fields(report, domain));
    of_message.add(
        "Original-Envelope-Id",
        report.reference.envelope_id.as_deref().unwrap_or(report.known_id()),
    );
    of_message.add("Reporting-MTA", format!("dns; {domain}"));
    of_message.add_all("Arrival-Date", about.map(|message| fields::mail_date(message.received_at)));
    of_recipient.add("Action", action).add("Status", code);
    let status = format!("{}\r\n{}", of_message.write(), of_recipient.write());
    let subject = if report.is_failure() { "Not delivered" } else { "Delivery report" };
    ReportMail { kind: "delivery-status", subject, outcome, status }
        .write(report, about, to, domain)
}

pub(super) fn read(
    report: &ReadReport,
    about: Option<&Message>,
    to: &str,
    domain: &Domain,
) -> Vec<u8> {
    let (disposition, outcome) = match report.status {
        ReadStatus::Read => ("displayed", "was read"),
        ReadStatus::DeletedUnread => ("deleted", "was deleted without being read"),
    };
    let mut fields = Headers::default();
    fields.add("MDN-Gateway", format!("dns; {domain}")).append(recipient_fields(report, domain));
    fields.add("Original-Message-ID", format!("<{}>", report.known_id()));
    fields.add_all("Original-Envelope-ID", &report.reference.envelope_id);
    fields.add("Disposition", format!("manual-action/MDN-sent-automatically; {disposition}"));
    ReportMail {
        kind: "disposition-notification",
        subject: "Read report",
        outcome,
        status: fields.write(),
    }
    .write(report, about, to, domain)
}

fn recipient_fields<S>(report: &Report<S>, domain: &Domain) -> Headers {
    let mut fields = Headers::default();
    fields.add_all(
        "Original-Recipient",
        report.reference.original_recipient.as_ref().map(|address| format!("rfc822; {address}")),
    );
    fields.add("Final-Recipient", format!("rfc822; {}@{domain}", report.recipient));
    fields
}

/// The parts in which a DSN and an MDN differ.
struct ReportMail {
    kind: &'static str,
    subject: &'static str,
    outcome: &'static str,
    /// The machine-readable part of the report.
    status: String,
}

impl ReportMail {
    fn write<S>(
        self,
        report: &Report<S>,
        about: Option<&Message>,
        to: &str,
        domain: &Domain,
    ) -> Vec<u8> {
        let Self { kind, subject, outcome, status } = self;
        let reason = report.reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
        let (id, original_subject) = (
            format!("<{}>", report.known_id()),
            about.and_then(|message| message.head.subject.as_ref()),
        );
        let mut original = Headers::default();
        if let Some(Message { head, .. }) = about {
            original.add("Date", fields::mail_date(head.date)).add_all(
                "From",
                head.shown_originator().and_then(|from| address::mailbox(from, domain)),
            );
        }
        original_subject.iter().for_each(|subject| _ = original.add_text("Subject", subject));
        let parts = vec![
            Entity::of_text(&format!("Your message to {} {outcome}{reason}.\n", report.recipient)),
            Entity::of_data(&format!("message/{kind}"), status),
            Entity::of_data("text/rfc822-headers", original.add("Message-ID", &id).write()),
        ];
        let mut mail =
            Entity::new(&format!("multipart/report; report-type={kind}"), Payload::Parts(parts));
        (mail.headers.add("Date", fields::mail_date(report.date)))
            .add("From", format!("{}@{domain}", report.recipient))
            .add_text(
                "Subject",
                &original_subject.map_or(subject.into(), |then| format!("{subject}: {then}")),
            )
            .add(
                "Message-ID",
                fields::derived_id(
                    &format!("{} {} {outcome}", report.message_id, report.recipient),
                    domain,
                ),
            )
            .add("In-Reply-To", id)
            .add("Auto-Submitted", "auto-replied")
            .add("MIME-Version", "1.0");
        // The address is outside ASCII only if the mail is sent with SMTPUTF8.
        mail.headers.keep("To", to);
        mail.write()
    }
}
