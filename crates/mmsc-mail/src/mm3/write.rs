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
    recipient: &str,
) -> Vec<u8> {
    let (head, mut headers) = (&message.head, fields::trace(message, domain));
    write_parties(head, domain, style, recipient, &mut headers);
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
    let is_generated = head.class == MessageClass::Auto && head.is_automatic();
    headers.add_all("Auto-Submitted", is_generated.then_some("auto-generated"));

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

/// Writes the sender and the recipients. A forward comes from the forwarder, since only an address at
/// our domain can pass DMARC, and the earlier senders are named as on MM4.
fn write_parties(
    head: &MessageHeaders,
    domain: &Domain,
    style: MailStyle,
    recipient: &str,
    headers: &mut Headers,
) {
    // Only a mail that needs SMTPUTF8 anyway can name an address outside ASCII.
    let mailbox = |address: &Address| match address {
        Address::Email(text) if !recipient.is_ascii() => Some(address::for_smtp(text)),
        other => address::mailbox(other, domain),
    };
    let list =
        |addresses: &[Address]| addresses.iter().filter_map(mailbox).collect::<Vec<_>>().join(", ");
    let (to, cc) = (list(&head.to), list(&head.cc));
    headers.add("Date", fields::mail_date(head.date)).add("From", sender(head, domain));
    if to.is_empty() && cc.is_empty() {
        headers.add("To", "undisclosed-recipients:;");
    }
    for (name, list) in [("To", to), ("Cc", cc)].into_iter().filter(|(_, list)| !list.is_empty()) {
        headers.keep(name, &list);
    }
    if style.resent_count && head.history.forwards > 0 {
        headers.add("Resent-Count", head.history.forwards.to_string());
    }
    fields::write_history(&head.history, |earlier| address::mailbox(earlier, domain), headers);
}
