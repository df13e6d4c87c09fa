//! M-Retrieve.conf, which carries a message or the reason why it cannot be retrieved.

use bytes::Bytes;
use mmsc_content::repair;
use mmsc_core::{EntryKind, MmsVersion, Timestamp, Token};
use mmsc_engine::RetrievableMessage;
use mmsc_pdu::{
    Charset, Content, ContentType, DecodeError, EncodedContent, Header, MessageType, Parameter,
    Part, PartHeader, Pdu, RetrieveStatus,
};

use super::fields;
use crate::translate;

fn start(token: Option<&Token>, version: MmsVersion) -> Pdu {
    let mut pdu = Pdu::new(MessageType::RetrieveConf, translate::wire_version(version));
    pdu.transaction_id = token.map(|token| token.reveal().into());
    pdu
}

pub(crate) fn message(
    found: &RetrievableMessage,
    body: Bytes,
    token: &Token,
    version: MmsVersion,
) -> Result<Pdu, DecodeError> {
    let RetrievableMessage { message, entry, .. } = found;
    let extra = message.head.extra_headers.iter().filter_map(fields::extra_header);
    let (binary, textual): (Vec<_>, Vec<_>) = extra.partition(|header| header.field().is_some());
    // Only a received message needs an acknowledgement, and so a Transaction-ID.
    let is_received = entry.as_ref().is_none_or(|entry| entry.kind == EntryKind::Received);
    Ok(start(is_received.then_some(token), version)
        // Android reads the value of an unknown field as the next field, and may then lose the
        // field after it. So the Message-ID comes next, because Android can do without it.
        .with_all(binary)
        .with(Header::MessageId(message.shown_id().into()))
        .with_all(fields::of_message(message, entry.as_ref()))
        .with_all(entry.iter().flat_map(fields::of_entry))
        .with(Header::RetrieveStatus(RetrieveStatus::Ok))
        .with_all(textual)
        .with_content(repair::for_handset(&message.head, &EncodedContent::new(body))?))
}

/// The explanation is also in the body, since a handset of version 1.0 knows no Retrieve-Status.
pub(crate) fn failure(
    status: RetrieveStatus,
    text: &str,
    token: Option<&Token>,
    version: MmsVersion,
    now: Timestamp,
) -> Pdu {
    let plain = ContentType::new("text/plain").with(Parameter::Charset(Charset::UTF_8));
    let explanation = Part::new(plain, text.to_owned())
        .with(PartHeader::ContentId("<error>".into()))
        .with(PartHeader::ContentLocation("error.txt".into()));
    start(token, version)
        .with(Header::Date(translate::wire_date(now)))
        .with(Header::RetrieveStatus(status))
        .with(Header::RetrieveText(text.into()))
        .with_content(Content::mixed(vec![explanation]))
}
