//! Tests of settling types and extensions.

use mmsc_pdu::Parameter;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const JPEG: &[u8] = b"\xFF\xD8\xFF\xE0\0\x10JFIF\0";
const PNG: &[u8] = b"\x89PNG\r\n\x1A\n\0\0\0\rIHDR";
const MP4: &[u8] = b"\0\0\0\x10ftypmp42\0\0\0\0";
const MP3: &[u8] = b"\xFF\xFB\x90\0\0\0";
const ZIP: &[u8] = b"PK\x03\x04\0\0";
const A_CARD: &[u8] = b"begin:vcard\r\nFN:A\r\nend:vcard\r\n";

fn settle(declared: &str, name: &str, data: &[u8]) -> String {
    let content_type = ContentType::from_text(declared).with(Parameter::Name(name.into()));
    let part = Part::new(content_type, data.to_vec());
    settled(&part).map_or(part.content_type.media_type, Into::into)
}

#[test]
fn the_bytes_count_first_then_the_type_and_then_the_name() {
    let cases: &[(&str, &str, &[u8], &str)] = &[
        ("application/octet-stream", "", JPEG, "image/jpeg"),
        ("binary/octet-stream", "a.png", JPEG, "image/jpeg"),
        ("image/*", "", PNG, "image/png"),
        ("*/*", "", b"#!AMR\n\x3C\0", "audio/amr"),
        ("image/jpge", "", JPEG, "image/jpeg"),
        ("image/jpeg", "a.jpg", PNG, "image/png"),
        ("text/plain", "", JPEG, "image/jpeg"),
        ("image", "", JPEG, "image/jpeg"),
        ("application/x-download", "", b"caff\0\x01\0\0", "audio/x-caf"),
        ("audio/amr", "", b"#!AMR-WB\n\x04\0", "audio/amr-wb"),
        ("audio/aac", "a.aac", b"\0\0\0\x10ftypM4A \0\0\0\0", "audio/mp4"),
        ("application/octet-stream", "", MP3, "audio/mpeg"),
        ("audio/amr", "a.mp3", MP3, "audio/mpeg"),
        ("application/octet-stream", "", A_CARD, "text/x-vCard"),
        ("text/plain", "a.vcf", A_CARD, "text/x-vCard"),
        // The bytes of a container leave the choice to the sender.
        ("video/3gpp", "", MP4, "video/3gpp"),
        ("audio/3gp", "", MP4, "audio/3gpp"),
        ("application/octet-stream", "a.m4a", MP4, "audio/mp4"),
        // These bytes prove nothing.
        ("image/jpeg", "", MP3, "image/jpeg"),
        ("text/plain", "", b"GIF89a is old", "text/plain"),
        ("text/plain", "", b"I'm free now", "text/plain"),
        ("text/plain", "", A_CARD, "text/plain"),
        ("application/vnd.own", "a.jpg", JPEG, "application/vnd.own"),
        ("image/x-adobe-dng", "", b"II*\0\x08\0\0\0", "image/x-adobe-dng"),
        ("IMAGE/JPG", "", b"", "image/jpeg"),
        ("application/x-jpg", "", b"", "image/jpeg"),
        ("audio/x-m4a", "", b"", "audio/mp4"),
        ("application/x-smil", "", b"", "application/smil"),
        ("text/xml", "", b"<smil/>", "text/xml"),
        ("application/vcard", "", b"", "text/x-vCard"),
        ("text/directory; profile=other", "", b"", "text/directory"),
        ("text/calendar", "", b"", "text/x-vCalendar"),
        ("application/ics", "", b"", "text/x-vCalendar"),
        ("application/octet-stream", "a.txt", b"words", "text/plain"),
        ("application/octet-stream", "a.wbmp", b"\0\0\x01\x01\x80", "image/vnd.wap.wbmp"),
        ("application/octet-stream", "a.jpg", ZIP, "application/octet-stream"),
        ("image/*", "", ZIP, "application/octet-stream"),
        ("text/*", "", b"words", "text/plain"),
    ];
    for (declared, name, data, expected) in cases {
        assert_eq!(settle(declared, name, data), *expected, "{declared} {name}");
    }
}

#[test]
fn a_name_gets_an_extension_that_fits() {
    for (name, media_type, expected) in [
        ("image_0.mms", "image/jpeg", "image_0.jpg"),
        ("image", "image/jpeg", "image.jpg"),
        ("a.", "image/jpeg", "a.jpg"),
        ("A.PNG", "image/jpeg", "A.jpg"),
        ("A.JPEG", "image/jpeg", "A.JPEG"),
        ("at 12.30", "image/jpeg", "at 12.30.jpg"),
        ("smil.xml", "application/smil", "smil.xml"),
        ("list.csv", "text/plain", "list.csv"),
        ("text_0", "text/plain", "text_0.txt"),
        ("a.jpg", "application/zip", "a.jpg"),
    ] {
        assert_eq!(with_fitting_extension(name, &ContentType::new(media_type)), expected);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_container_causes_a_panic(
        start in prop::sample::select(vec![MP4, b"\x1A\x45\xDF\xA3"]),
        pieces in prop::collection::vec(
            prop::sample::select(vec![&b"\0\0\0\0"[..], b"\0\0\0\x01", b"\0\0\0\x10", b"\xFF\xFF\xFF\xFF", b"moov", b"trak", b"hdlr", b"\x01", b"\x42\x82"]),
            0..16,
        ),
    ) {
        let data = [start, &pieces.concat()].concat();
        settle("*/*", "", &data);
        prop_assert_eq!(Codec::all_in(&data), []);
    }
}
