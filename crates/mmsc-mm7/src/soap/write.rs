//! Writes the MM7 requests that are sent to a provider: Deliver, DeliveryReport and ReadReply.

use mmsc_content::mime::{Entity, Headers, Payload};
use mmsc_core::{
    Address, Application, ExtraHeader, Named, ReadStatus, Report, ShownMessage, Status,
};
use mmsc_engine::RelayPayload;
use mmsc_pdu::Content;

use super::schema::Schema;
use super::xml::{Dialect, XML_CONTENT_TYPE, Xml};
use crate::outgoing::Outgoing;
use crate::{coding, time};

/// Returns the content type and the body of the request for `payload`.
pub(crate) fn request(
    outgoing: &Outgoing,
    schema: Schema,
    payload: &RelayPayload,
    content: Content,
) -> (String, Vec<u8>) {
    let writer = Writer { outgoing, dialect: Dialect::new(schema, outgoing.id.clone()) };
    let envelope = match payload {
        RelayPayload::Message(message, _) => {
            return with_attachment(writer.deliver(message), content);
        }
        RelayPayload::Report(report, _) => writer.delivery_report(report),
        RelayPayload::ReadReport(report, _) => {
            let status = if report.status == ReadStatus::Read { "Read" } else { "Deleted" };
            writer
                .report("ReadReplyReq", report, "TimeStamp", |xml| _ = xml.text("MMStatus", status))
        }
        RelayPayload::Answer(_) => String::new(),
    };
    (XML_CONTENT_TYPE.into(), envelope.into())
}

fn with_attachment(envelope: String, content: Content) -> (String, Vec<u8>) {
    let (mut root, mut attachment) =
        (Entity::of_data(XML_CONTENT_TYPE, envelope), Entity::from_content(content));
    root.headers.add("Content-ID", "<soap>");
    attachment.headers.add("Content-ID", "<content>");
    let mut written = Entity::new(
        r#"multipart/related; type="text/xml"; start="<soap>""#,
        Payload::Parts(vec![root, attachment]),
    )
    .write();
    let (headers, length) = Headers::read(&written).unwrap_or_default();
    written.drain(..length);
    (headers.get("Content-Type").unwrap_or_default().into(), written)
}

/// Writes the SOAP envelope of one request.
struct Writer<'a> {
    outgoing: &'a Outgoing<'a>,
    dialect: Dialect,
}

impl Writer<'_> {
    /// Whether the schema in use is the given one or a later one.
    fn since(&self, release: u8, revision: u8) -> bool {
        self.dialect.schema >= Schema::of(release, revision)
    }

    fn deliver(&self, message: &ShownMessage) -> String {
        let (head, domain) = (&message.head, self.outgoing.domain);
        // No schema defines these two elements, so they go in the SOAP header, where they do not
        // make the request invalid.
        let stream = [
            ("ContentStream", head.content_stream()),
            ("ContentAction", head.extra_header(ExtraHeader::CONTENT_ACTION)),
        ];
        self.envelope("DeliverReq", &stream, |xml| {
            xml.text("LinkedID", self.dialect.schema.message_id(&message.id));
            self.party(
                xml,
                "Sender",
                &self.outgoing.sender(message).unwrap_or_else(|| format!("anonymous@{domain}")),
            );
            xml.nest("Recipients", |xml| self.recipients(xml, message));
            if self.since(6, 0) && !head.history.senders.is_empty() {
                // The schema counts from 1.
                let senders = || {
                    head.history.numbered().map(|(number, sender)| (sender, u64::from(number) + 1))
                };
                xml.nest("Previouslysentby", |xml| {
                    senders().for_each(|(sender, number)| {
                        self.party(
                            xml,
                            &format!("UserAgent sequence=\"{number}\""),
                            &self.outgoing.shown(&sender.address),
                        )
                    });
                });
                xml.nest("Previouslysentdateandtime", |xml| {
                    senders().for_each(|(sender, number)| {
                        _ = xml.text(
                            &format!("DateTime sequence=\"{number}\""),
                            time::format_date(sender.date),
                        )
                    });
                });
            }
            // The first two schemas require ReplyChargingID.
            let schema = self.dialect.schema;
            let reply_to = head.reply_to.as_ref().map(|id| schema.message_id(id));
            let reply_to = reply_to.or(schema.has_name_tokens().then(|| "none".into()));
            xml.text("TimeStamp", time::format_date(head.date))
                .optional("ReplyChargingID", reply_to);
            xml.text("Priority", head.priority.name()).optional("Subject", head.subject.as_ref());
            self.application(xml, &head.application);
            let allowed = head
                .handling
                .adaptation_allowed
                .map(|allowed| format!(" allowAdaptations=\"{allowed}\""));
            xml.text(&format!("Content href=\"cid:content\"{}", allowed.unwrap_or_default()), "");
        })
    }

    fn recipients(&self, xml: &mut Xml, message: &ShownMessage) {
        let head = &message.head;
        let is_own =
            |address: &Address| address.as_str().eq_ignore_ascii_case(self.outgoing.short_code);
        for (name, list) in [("To", &head.to), ("Cc", &head.cc)] {
            if !list.is_empty() {
                let attributes =
                    |address| if is_own(address) { "" } else { " displayOnly=\"true\"" };
                xml.nest(name, |xml| {
                    list.iter().for_each(|address| {
                        self.address(xml, &self.outgoing.shown(address), attributes(address))
                    })
                });
            }
        }
        if !head.to.iter().chain(&head.cc).any(is_own) {
            self.party(xml, "Bcc", self.outgoing.short_code);
        }
    }

    fn delivery_report(&self, report: &Report) -> String {
        let status = match report.status {
            Status::Unreachable => Status::Rejected,
            Status::Unrecognised | Status::Deferred if !self.since(6, 1) => Status::Indeterminate,
            status => status,
        };
        let rejecter =
            if report.is_failure() { "RejectionByOtherRS" } else { "RejectionByMMSRecipient" };
        self.report("DeliveryReportReq", report, self.dialect.schema.report_date(), |xml| {
            xml.text("MMStatus", status.name()).optional(
                "MMStatusExtension",
                (status == Status::Rejected && self.since(6, 0)).then_some(rejecter),
            );
        })
    }

    fn report<S>(
        &self,
        name: &str,
        report: &Report<S>,
        date: &str,
        status: impl FnOnce(&mut Xml),
    ) -> String {
        self.envelope(name, &[], |xml| {
            xml.text("MessageID", self.dialect.schema.message_id(&report.message_id));
            self.party(xml, "Recipient", &self.outgoing.recipient(report));
            self.party(xml, "Sender", self.outgoing.short_code);
            status(xml.text(date, time::format_date(report.date)));
            self.application(
                xml.optional("StatusText", report.reason.as_ref()),
                &report.application,
            );
        })
    }

    fn envelope(
        &self,
        name: &str,
        headers: &[(&str, Option<&str>)],
        inner: impl FnOnce(&mut Xml),
    ) -> String {
        let server = self.outgoing.domain.as_str();
        self.dialect.envelope(headers, |xml| {
            self.dialect.operation(xml, name, |xml| inner(xml.text("MMSRelayServerID", server)))
        })
    }

    fn application(&self, xml: &mut Xml, Application { id, reply_id, aux_info, .. }: &Application) {
        if self.since(6, 4) {
            xml.optional("ApplicID", id.as_ref())
                .optional("ReplyApplicID", reply_id.as_ref())
                .optional("AuxApplicInfo", aux_info.as_ref());
        }
    }

    fn party(&self, xml: &mut Xml, tag: &str, address: &str) {
        xml.nest(tag, |xml| self.address(xml, address, ""));
    }

    fn address(&self, xml: &mut Xml, address: &str, attributes: &str) {
        let is_coded = coding::is_coded(address);
        let is_number =
            address.strip_prefix('+').is_some_and(|digits| digits.parse::<u64>().is_ok());
        let (name, text) = match () {
            () if is_number && self.dialect.schema.has_name_tokens() => ("Number", &address[1..]),
            () if is_number || is_coded => ("Number", address),
            () if !address.is_empty()
                && address.bytes().all(|byte| byte.is_ascii_alphanumeric()) =>
            {
                ("ShortCode", address)
            }
            () => ("RFC2822Address", address),
        };
        let coding =
            if is_coded && self.since(6, 0) { " addressCoding=\"obfuscated\"" } else { "" };
        xml.text(&format!("{name}{attributes}{coding}"), text);
    }
}
