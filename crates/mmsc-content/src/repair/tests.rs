//! Tests of the repairs of content.

use std::collections::HashSet;

use mmsc_core::{Address, Timestamp};
use mmsc_pdu::PartHeader;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn head() -> MessageHeaders {
    MessageHeaders::new(Address::ShortCode("1".into()), Timestamp::default())
}

fn part(content_type: &str, data: &'static [u8]) -> Part {
    Part::new(ContentType::from_text(content_type), data)
}

fn text_header(name: &str, value: &str) -> PartHeader {
    PartHeader::Text { name: name.into(), value: value.into() }
}

fn repaired(head: &MessageHeaders, content: &Content) -> Content {
    for_handset(head, &content.encode()).unwrap().encode().decode().unwrap()
}

fn repaired_part(part: Part) -> (String, Vec<u8>) {
    let part = repaired(&head(), &Content::mixed(vec![part])).leaves().remove(0);
    (part.content_type.to_string(), part.data().unwrap().to_vec())
}

#[test]
fn a_single_part_is_wrapped() {
    let content = Content::new(ContentType::new("image/gif"), Body::Data("GIF".into()));
    let expected = part("image/gif; name=part1.gif", b"GIF")
        .with(PartHeader::ContentId("<part1.gif>".into()))
        .with(PartHeader::ContentLocation("part1.gif".into()));
    assert_eq!(repaired(&head(), &content), Content::mixed(vec![expected]));
}

#[test]
fn a_tree_is_flattened_and_start_matches_the_root() {
    let smil = part("application/smil", b"<smil/>").with(PartHeader::ContentId("s".into()));
    let mut nested = part(ContentType::RELATED, b"");
    nested.body = Body::Parts(vec![part("image/gif", b"GIF"), smil]);
    let content = repaired(&head(), &Content::mixed(vec![part("text/plain", b"hi"), nested]));
    let expected =
        "application/vnd.wap.multipart.related; type=\"application/smil\"; start=\"<s>\"";
    assert_eq!(content.content_type.to_string(), expected);
    assert_eq!(content.body, Body::Parts(content.leaves()));
    assert_eq!(content.leaves()[2].content_id(), Some("<s>"));
}

#[test]
fn text_goes_out_as_labelled_utf8_where_its_character_set_is_known() {
    let utf8 = "text/plain; charset=UTF-8; name=part1.txt";
    let cases: [(&str, &[u8], &str, &[u8]); 6] = [
        ("text/plain; charset=iso-8859-1", b"\xE9", utf8, "é".as_bytes()),
        ("text/plain; charset=utf-16", b"\xFF\xFEh\0", utf8, b"h"),
        ("text/plain; x=1", b"\xE9", &format!("{utf8}; x=1"), "é".as_bytes()),
        (
            "text/plain; charset=x-own",
            b"\xE9",
            "text/plain; name=part1.txt; charset=x-own",
            b"\xE9",
        ),
        ("text/vcard", b"FN:\x82\xA0", "text/x-vCard; name=part1.vcf", b"FN:\x82\xA0"),
        (
            "image/gif; charset=utf-16",
            b"\xE9",
            "image/gif; charset=UTF-16; name=part1.gif",
            b"\xE9",
        ),
    ];
    for (sent_type, sent, content_type, data) in cases {
        assert_eq!(repaired_part(part(sent_type, sent)), (content_type.into(), data.into()));
    }
}

#[test]
fn transfer_encodings_are_undone() {
    let decoded = |encoding, data| {
        repaired_part(
            part("image/gif", data).with(text_header("content-transfer-encoding", encoding)),
        )
        .1
    };
    assert_eq!(decoded("BASE64", b"R0\r\nlG\r\n"), b"GIF");
    assert_eq!(decoded("quoted-printable", b"G=49=\r\nF"), b"GIF");
    assert_eq!(decoded("base64", b"not base64!"), b"not base64!");
}

#[test]
fn the_naming_headers_come_first_and_the_disposition_goes() {
    let sent = part("image/gif", b"GIF")
        .with(text_header("X-Note", "é"))
        .with(text_header("Content-Disposition", "attachment; filename=a.gif"))
        .with(PartHeader::ContentId("<a>".into()));
    let part = repaired(&head(), &Content::mixed(vec![sent])).leaves().remove(0);
    let headers: Vec<_> =
        part.headers.iter().map(|h| format!("{}: {}", h.name(), h.value())).collect();
    assert_eq!(headers, ["Content-ID: <a>", "Content-Location: a.gif", "X-Note: =?UTF-8?B?w6k=?="]);
}

#[test]
fn an_exempt_message_keeps_its_very_bytes() {
    let latin = || part("text/plain; charset=iso-8859-1", b"\xE9");
    let plain = Content::mixed(vec![latin(), latin()]);
    let with = |change: fn(&mut MessageHeaders)| {
        let mut head = head();
        change(&mut head);
        (head, plain.clone())
    };
    let mut for_midlet = plain.clone();
    for_midlet.content_type.parameters.push(Parameter::named("Application-ID", "com.example.game"));
    let protected = Content::mixed(vec![latin(), part("application/vnd.oma.drm.message", b"x")]);
    for (head, content) in [
        with(|head| head.application.id = Some("game".into())),
        with(|head| head.handling.drm = Some(true)),
        with(|head| head.handling.adaptation_allowed = Some(false)),
        (head(), for_midlet),
        (head(), protected),
    ] {
        assert_eq!(for_handset(&head, &content.encode()).unwrap().encode(), content.encode());
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn names_are_unique_and_the_first_holder_keeps_its_own(
        names in prop::collection::vec(prop::array::uniform3("|(a|2-a|part[1-3])\\.gif"), 1..8),
    ) {
        let sent = names.iter().map(|[id, location, name]| {
            Part::new(ContentType::new("image/gif").with(Parameter::Name(name.clone())), "GIF")
                .with(PartHeader::ContentId(id.clone()))
                .with(PartHeader::ContentLocation(location.clone()))
        });
        let parts = repaired(&head(), &Content::mixed(sent.collect())).leaves();
        for naming in [Part::content_id, Part::content_location, Part::name] {
            let distinct: HashSet<_> = parts.iter().filter_map(naming).collect();
            prop_assert_eq!(distinct.len(), names.len());
        }
        for [_, location, _] in names.iter().filter(|[_, location, _]| !location.is_empty()) {
            let first = names.iter().position(|[_, other, _]| other == location).unwrap();
            prop_assert_eq!(parts[first].content_location(), Some(location.as_str()));
        }
    }
}
