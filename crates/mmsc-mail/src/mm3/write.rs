//! Converts a message to an outgoing mail.

use mmsc_content::mime::{Entity, Headers, Payload};
use mmsc_core::{Address, Domain, MessageClass, MessageHeaders, Named, Priority, ShownMessage};
use mmsc_pdu::{Content, ContentType};

use super::MailStyle;
use crate::{address, fields};

pub(super) const VOICE_VERSION: &str = "1.0 (Voice 2.0)";

/// The sender's address as the recipient may see it. A hidden sender gets the anonymous address.
pub(super) fn sender(head: &MessageHeaders, domain: &Domain) -> String {
    head.shown_originator()
        .and_then(|from| address::mailbox(from, domain))
        .unwrap_or_else(|| address::anonymous(domain))
}

pub(super) fn mail(
    message: &ShownMessage,
    content: &Content,
    domain: &Domain,
    style: MailStyle,
) -> Vec<u8> {
    let (head, mut headers) = (&message.head, fields::trace(message, domain));
    write_parties(head, domain, style, &mut headers);
    headers.add("Message-ID", format!("<{}>", message.id));
    head.subject.iter().for_each(|subject| _ = headers.add_text("Subject", subject));
    if head.priority != Priority::Normal {
        headers.add("Importance", head.priority.name());
        let numbered = if head.priority == Priority::High { "2 (high)" } else { "4 (low)" };
        headers.add_all("X-Priority", style.x_priority.then_some(numbered));
    }
    headers.add_all("Disposition-Notification-To", head.read_report.then(|| sender(head, domain)));
    headers.add("X-Mms-Message-Class", head.class.name());
    headers.add_all(
        "Precedence",
        matches!(head.class, MessageClass::Auto | MessageClass::Advertisement).then_some("bulk"),
    );
    headers
        .add_all("Auto-Submitted", (head.class == MessageClass::Auto).then_some("auto-generated"));

    let mut mail = Entity::for_mail_program(content);
    let is_voice = content.content_type.is("multipart/voice-message")
        || head.extra_header("MIME-Version") == Some(VOICE_VERSION);
    if is_voice && matches!(mail.payload, Payload::Parts(_)) {
        mail.content_type = ContentType::from_text("multipart/voice-message; version=2.0");
    }
    headers.add("MIME-Version", if is_voice { VOICE_VERSION } else { "1.0" });
    fields::write_extra(head, &mut headers);
    Entity { headers, ..mail }.write()
}

/// Writes the senders and recipients. A forwarded message is written as resent mail: From is the
/// first sender, and the Resent fields of the latest sender come at the top.
fn write_parties(head: &MessageHeaders, domain: &Domain, style: MailStyle, headers: &mut Headers) {
    let list = |addresses: &[Address]| {
        let mailboxes: Vec<_> =
            addresses.iter().filter_map(|to| address::mailbox(to, domain)).collect();
        (!mailboxes.is_empty()).then(|| mailboxes.join(", "))
    };
    let (mut from, mut date, mut to, mut cc) =
        (sender(head, domain), head.date, list(&head.to), list(&head.cc));
    if to.is_none() && cc.is_none() {
        to = Some("undisclosed-recipients:;".into());
    }
    if style.resent_count && head.history.forwards > 0 {
        headers.add("Resent-Count", head.history.forwards.to_string());
    }
    for earlier in head.history.senders.iter().rev() {
        let Some(mailbox) = address::mailbox(&earlier.address, domain) else { continue };
        headers
            .add("Resent-Date", fields::mail_date(date))
            .add("Resent-From", &from)
            .add_all("Resent-To", to)
            .add_all("Resent-Cc", cc);
        (to, cc, from, date) = (Some(from), None, mailbox, earlier.date);
    }
    headers
        .add("Date", fields::mail_date(date))
        .add("From", from)
        .add_all("To", to)
        .add_all("Cc", cc);
}
