//! M-Retrieve.conf.

use bytes::Bytes;
use mmsc_core::{ExtraHeader, Message, MmsVersion, Timestamp, Token, text};
use mmsc_pdu::{
    Charset, Content, ContentType, DecodeError, EncodedContent, Field, Header, MessageType,
    Parameter, Part, PartHeader, Pdu, RetrieveStatus,
};

use crate::{repair, translate};

fn start(token: Option<&Token>, version: MmsVersion) -> Pdu {
    let mut pdu = Pdu::new(MessageType::RetrieveConf, translate::wire_version(version));
    pdu.transaction_id = token.map(|token| token.reveal().into());
    pdu
}

pub(crate) fn message(
    message: &Message,
    body: Bytes,
    token: &Token,
    version: MmsVersion,
) -> Result<Pdu, DecodeError> {
    let head = &message.head;
    let (binary, textual): (Vec<_>, Vec<_>) = head
        .extra_headers
        .iter()
        .filter_map(extra_header)
        .partition(|header| header.field().is_some());
    Ok(start(Some(token), version)
        // Android takes the value of an unknown field for the next field, and may swallow the one
        // after it. The Message-ID is the one that it can do without.
        .with_all(binary)
        .with(Header::MessageId(message.id.to_string()))
        .with(Header::Date(translate::wire_date(head.date)))
        .with_all(super::from(head))
        .with_all(head.shown(&head.to).map(translate::wire_address).map(Header::To))
        .with_all(head.shown(&head.cc).map(translate::wire_address).map(Header::Cc))
        .with_all(head.subject.clone().map(Header::Subject))
        .with(Header::MessageClass(translate::wire_class(&head.class)))
        .with(Header::Priority(translate::wire_priority(head.priority)))
        .with(Header::DeliveryReport(head.delivery_report))
        .with(Header::ReadReport(head.read_report))
        .with(Header::RetrieveStatus(RetrieveStatus::Ok))
        .with_all(translate::wire_application(&head.application))
        .with_all(
            head.handling
                .content_class
                .map(translate::wire_content_class)
                .map(Header::ContentClass),
        )
        .with_all(head.handling.drm.map(Header::DrmContent))
        .with_all(textual)
        .with_content(repair::for_handset(head, &EncodedContent::new(body))?))
}

fn extra_header(header: &ExtraHeader) -> Option<Header> {
    match header {
        ExtraHeader::Text { name, value } => {
            Some(Header::Text { name: name.clone(), value: text::encode_words(value) })
        }
        ExtraHeader::Binary { field, value } => {
            // Read as fields, these octets would let a sender forge the From that Android shows.
            let forges =
                |octet| [Field::From, Field::ContentType].contains(&Field::from_octet(octet));
            let is_text = matches!(value.first(), Some(32..=127));
            (is_text || !value.iter().copied().any(forges)).then(|| Header::Unknown {
                field: Field::Unknown(*field),
                value: value.clone().into(),
            })
        }
    }
}

/// A handset of version 1.0 knows no Retrieve-Status, and shows the body.
pub(crate) fn failure(
    status: RetrieveStatus,
    text: &'static str,
    token: Option<&Token>,
    version: MmsVersion,
    now: Timestamp,
) -> Pdu {
    let plain = ContentType::new("text/plain").with(Parameter::Charset(Charset::UTF_8));
    let explanation = Part::new(plain, text)
        .with(PartHeader::ContentId("<error>".into()))
        .with(PartHeader::ContentLocation("error.txt".into()));
    start(token, version)
        .with(Header::Date(translate::wire_date(now)))
        .with(Header::RetrieveStatus(status))
        .with(Header::RetrieveText(text.into()))
        .with_content(Content::mixed(vec![explanation]))
}
