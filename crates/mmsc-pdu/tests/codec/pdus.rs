//! Whole PDUs, good and bad.

use bytes::Bytes;
use mmsc_pdu::*;

const REQUEST: &[u8] = b"\x8C\x80\x98T1\0\x8D\x92\x89\x01\x81\x97+1/TYPE=PLMN\0\
    \x84\x18\xB3\x89application/smil\0\x8A<s>\0\x02\
    \x17\x07application/smil\0\xC0\"<s>\0<smil/>\
    \x0B\x02\x03\x83\x81\xEA\x8Ea.txt\0hi";

fn error(bytes: &[u8]) -> String {
    Pdu::decode(bytes.to_vec()).unwrap_err().to_string()
}

#[test]
fn a_request_has_the_bytes_of_the_standard() {
    let smil = Part::new(ContentType::new(ContentType::SMIL), "<smil/>")
        .with(PartHeader::ContentId("<s>".into()));
    let text = ContentType::new("text/plain").with(Parameter::Charset(Charset::UTF_8));
    let text = Part::new(text, "hi").with(PartHeader::ContentLocation("a.txt".into()));
    let pdu = Pdu::new(MessageType::SendReq, Version::V1_2)
        .with(Header::From(Sender::InsertAddress))
        .with_content(Content::related(smil, [text]))
        .with(Header::To("+1/TYPE=PLMN".into()))
        .with_transaction_id("T1");
    assert_eq!(pdu.encode(), REQUEST);
    assert_eq!(Pdu::decode(REQUEST), Ok(pdu));
}

#[test]
fn a_request_that_is_cut_anywhere_is_refused() {
    for length in 0..REQUEST.len() {
        let error = Pdu::decode(&REQUEST[..length]).unwrap_err();
        assert!(error.offset() <= length, "{error}");
    }
    assert_eq!(error(&REQUEST[..14]), "To at byte 12: truncated");
    assert_eq!(error(&REQUEST[..25]), "Content-Type at byte 25: missing");
}

#[test]
fn errors_name_the_field_and_the_byte() {
    let cases: [(&[u8], &str); 4] = [
        (b"GIF89a", "X-Mms-Message-Type at byte 0: missing: an MMS PDU starts with the octet 0x8C"),
        (b"\x8C\x80\x85now\0", "Date at byte 3: a number is expected"),
        (b"\x8C\x80\x89me\0", "From at byte 3: a length is expected"),
        (b"\x8C\x80\x0A", "the name of a field at byte 2: no field starts like this"),
    ];
    for (bytes, expected) in cases {
        assert_eq!(error(bytes), expected);
    }
}

#[test]
fn stray_bytes_count_only_after_a_whole_pdu() {
    let whole = b"\x8C\x83\x98T\0\x8D\x90\x95\x81";
    for stray in [&b"\n"[..], b"\r\n", b"\0\0\0", b" ", b"\x97"] {
        assert_eq!(Pdu::decode([whole, stray].concat()), Pdu::decode(&whole[..]));
        assert!(Pdu::decode([&whole[..7], stray].concat()).is_err());
    }
    assert_eq!(Pdu::decode([REQUEST, b"\r\n"].concat()), Pdu::decode(REQUEST));
}

#[test]
fn headers_are_bounded() {
    let endless = [&b"\x8C\x80"[..], &b"\x97a\0".repeat(1 << 16)].concat();
    assert_eq!(error(&endless), "headers at byte 65537: more than 65536 bytes");
}

#[test]
fn the_preamble_of_a_broken_pdu_can_be_read() {
    let preamble = Preamble::peek(&Bytes::from_static(b"\x8C\x80\x8D\xAF\x98\xFFx\0\x85now"));
    assert_eq!(preamble.message_type, Some(MessageType::SendReq));
    assert_eq!(preamble.transaction_id, Some(b"\xFFx"[..].into()));
    assert_eq!(preamble.version, Version::new(2, 0));
    assert_eq!(Preamble::peek(&Bytes::new()), Preamble::default());
}

#[test]
fn missing_fields_are_listed() {
    let pdu = Pdu::decode(&b"\x8C\x86\x8D\x90\x8Bm\0\x95\x81"[..]).unwrap();
    assert_eq!(pdu.missing_fields().collect::<Vec<_>>(), [Field::To, Field::Date]);
}

#[test]
fn content_can_be_relayed_byte_for_byte() {
    let (pdu, content) = Pdu::decode_headers(&Bytes::from_static(REQUEST)).unwrap();
    let stored = EncodedContent::new(content.clone().unwrap().into_bytes());
    assert_eq!(content.as_ref(), Some(&stored));
    assert_eq!(pdu.with_content(stored.decode_opaque().unwrap()).encode(), REQUEST);
}
