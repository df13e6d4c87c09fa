//! Repairing one part: its media type, transfer encoding, character set and headers.

use std::borrow::Cow;

use base64::Engine;
use base64::alphabet::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use bytes::Bytes;
use mmsc_core::text;
use mmsc_pdu::{Body, Charset, ContentType, Parameter, Part, PartHeader};

/// The highest header code in WSP's encoding version 1.3.
const LAST_KNOWN_HEADER: u8 = 0x43;

/// The headers that are removed, since the repairs could make their values wrong.
const DERIVED_HEADERS: [&str; 3] = ["Content-Type", "Content-Length", "Content-MD5"];

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &STANDARD,
    GeneralPurposeConfig::new()
        .with_decode_allow_trailing_bits(true)
        .with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

pub(super) fn repair(part: &mut Part) {
    let Part { content_type, headers, body: Body::Data(data), .. } = part else { return };
    if content_type.is("text/vcard") {
        content_type.media_type = "text/x-vCard".into();
    }
    // A text whose transfer encoding could not be removed must not be converted.
    if undo_transfer_encoding(headers, data) && content_type.starts_with("text/") {
        convert_to_utf8(content_type, data);
    }
    content_type.parameters.retain(|parameter| !matches!(parameter, Parameter::Unknown { .. }));
    // Android skips the parameters after one that it does not know.
    content_type.parameters.sort_by_key(|parameter| !matches!(parameter, Parameter::Charset(_)));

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

/// Decodes `data` and removes its Content-Transfer-Encoding header. Returns `false`, and changes
/// nothing, if the data cannot be decoded.
pub(crate) fn undo_transfer_encoding(headers: &mut Vec<PartHeader>, data: &mut Bytes) -> bool {
    let names_encoding =
        |header: &PartHeader| header.name().eq_ignore_ascii_case("Content-Transfer-Encoding");
    let Some(encoding) = headers.iter().find(|header| names_encoding(header)) else { return true };
    let decoded = match encoding.value().trim().to_ascii_lowercase().as_str() {
        "7bit" | "8bit" | "binary" => Some(data.clone()),
        "base64" => {
            let compact: Vec<u8> =
                data.iter().copied().filter(|b| !b.is_ascii_whitespace()).collect();
            BASE64.decode(compact).ok().map(Bytes::from)
        }
        "quoted-printable" => quoted_printable::decode(&data, quoted_printable::ParseMode::Robust)
            .ok()
            .map(Bytes::from),
        _ => None,
    };
    let Some(decoded) = decoded else { return false };
    *data = decoded;
    headers.retain(|header| !names_encoding(header));
    true
}

pub(crate) fn convert_to_utf8(content_type: &mut ContentType, data: &mut Bytes) {
    let charset = content_type.charset().unwrap_or(Charset::ANY);
    let has_unknown_name = content_type.parameter("charset").is_some();
    // An unlabelled vCard or page may name its character set inside, so we do not guess.
    let would_guess =
        charset == Charset::ANY && !content_type.is("text/plain") && str::from_utf8(data).is_err();
    if has_unknown_name || would_guess {
        return;
    }
    *data = match charset.decode(data) {
        None => return,
        Some(Cow::Borrowed(text)) => data.slice_ref(text.as_bytes()),
        Some(Cow::Owned(text)) => text.into(),
    };
    content_type.parameters.retain(|parameter| !matches!(parameter, Parameter::Charset(_)));
    content_type.parameters.push(Parameter::Charset(Charset::UTF_8));
}
