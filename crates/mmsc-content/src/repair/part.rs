//! Repairing one part: its transfer encoding, media type, text and headers.

use bytes::Bytes;
use mmsc_core::text;
use mmsc_pdu::{Body, Parameter, Part, PartHeader};

use super::make_readable;
use crate::{media_type, transfer_encoding};

/// The highest header code in WSP's encoding version 1.3.
const LAST_KNOWN_HEADER: u8 = 0x43;

/// The headers that are removed, since the repairs could make their values wrong.
const DERIVED_HEADERS: [&str; 3] = ["Content-Type", "Content-Length", "Content-MD5"];

pub(super) fn repair(part: &mut Part) {
    let Body::Data(data) = &mut part.body else { return };
    // The bytes of a part in an unknown transfer encoding say nothing about its content.
    if undo_transfer_encoding(&mut part.headers, data) {
        settle_type(part);
        if let (true, Body::Data(data)) = (part.content_type.starts_with("text/"), &mut part.body) {
            make_readable(&mut part.content_type, data);
        }
    }
    let Part { content_type, headers, .. } = part;
    content_type.parameters.retain(|parameter| !matches!(parameter, Parameter::Unknown { .. }));
    headers.retain(|header| {
        let known =
            !matches!(header, PartHeader::Unknown { code, .. } if *code > LAST_KNOWN_HEADER);
        let name = header.name();
        known
            && text::is_token(&name)
            && !DERIVED_HEADERS.iter().any(|own| own.eq_ignore_ascii_case(&name))
    });
    for header in headers {
        if let PartHeader::Text { value, .. } = header {
            *value = text::encode_words(value);
        }
    }
}

fn settle_type(part: &mut Part) {
    let Some(settled) = media_type::settled(part) else { return };
    let content_type = &mut part.content_type;
    if content_type.starts_with("text/") && !settled.starts_with("text/") {
        content_type.parameters.retain(|parameter| !matches!(parameter, Parameter::Charset(_)));
    }
    settled.clone_into(&mut content_type.media_type);
}

/// Decodes `data` and removes its Content-Transfer-Encoding header. Returns `false`, and changes
/// nothing, if the encoding is not known.
pub(crate) fn undo_transfer_encoding(headers: &mut Vec<PartHeader>, data: &mut Bytes) -> bool {
    let names_encoding =
        |header: &PartHeader| header.name().eq_ignore_ascii_case("Content-Transfer-Encoding");
    let Some(header) = headers.iter().find(|header| names_encoding(header)) else { return true };
    let encoding = header.value().trim().to_ascii_lowercase();
    let is_identity = ["7bit", "8bit", "binary", ""].contains(&&*encoding);
    if !is_identity && transfer_encoding::decoder(&encoding).is_none() {
        return false;
    }
    *data = transfer_encoding::decode(&encoding, data.clone());
    headers.retain(|header| !names_encoding(header));
    true
}
