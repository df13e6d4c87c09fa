//! Tests of reading, converting and writing MIME.

use mmsc_core::text;
use mmsc_pdu::{Content, Parameter, Part, PartHeader};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// Returns the type and the data of each part that a phone gets for `mail`.
fn shown(mail: &[u8]) -> Vec<String> {
    let content = Entity::read(&Bytes::copy_from_slice(mail)).unwrap().for_phone().unwrap();
    let show = |part: &Part| match part.content_type.is(ContentType::SMIL) {
        true => "smil".into(),
        false => format!(
            "{} {}",
            part.content_type.media_type,
            String::from_utf8_lossy(part.data().unwrap())
        ),
    };
    content.leaves().iter().map(show).collect()
}

#[test]
fn odd_and_broken_mail_is_read_as_far_as_it_goes() {
    let cases: [(&[u8], &[&str]); 15] = [
        (b"Content-Type: multipart/mixed; boundary=b\n\nContent-Type: text/plain\n\none\n--b\n\ntwo\n--b--", &["text/plain one", "text/plain two"]),
        (b"Content-Type: multipart/mixed; boundary=b\n\n--b\n\none\n--b--\n\n--b\n\ntwo\n--b--\nend", &["text/plain one", "text/plain two"]),
        (b"Content-Type: multipart/mixed; boundary=b\n\nall\n--b\n\n--b--", &["text/plain all\n--b\n\n--b--"]),
        (b"Content-Type: application/vnd.wap.multipart.related; boundary=b\n\n--b\n\none\n--b--", &["text/plain one"]),
        (b"no header at all\r\n", &["text/plain no header at all"]),
        (b"Subject: only\r\n", &["text/plain "]),
        (b"\ncaf\xE9", &["text/plain café"]),
        (b"Content-Type: text/plain; charset=UTF-7\n\n+AOk-", &["text/plain é"]),
        (b"Content-Transfer-Encoding: Quoted-Printable\n\na=3D=\r\n=ZZ \xE9", &["text/plain a==ZZ é"]),
        (b"Content-Transfer-Encoding: base64\n\nYQ==\n*Yg", &["text/plain ab"]),
        (b"Content-Transfer-Encoding: x-uuencode\n\nbegin 600 a\n#0V%T\n`\nend\n", &["text/plain Cat"]),
        (b"Content-Type: multipart/mixed; boundary=b\n\nno part", &["text/plain no part"]),
        (b"Content-Type: multipart/mixed; boundary=b\n\n--b\n\none\n--bb\n--b \n\ncut", &["text/plain one\n--bb", "text/plain cut"]),
        (b"Content-Type: message/rfc822\n\nSubject: Inner\nContent-Type: image/png\n\nPNG", &["smil", "text/plain Subject: Inner", "image/png PNG"]),
        (
            b"Content-Type: text/html\n\n<style>a{}</style><div>A &amp; B</div><div><a href=\"https://a.example/\">C</a></div>",
            &["text/plain A & B\nC\nhttps://a.example/"],
        ),
    ];
    for (mail, expected) in cases {
        assert_eq!(shown(mail), expected, "{}", mail.escape_ascii());
    }
}

#[test]
fn a_page_keeps_its_words_links_and_pictures() {
    let cases: [(&[u8], &[&str]); 7] = [
        (b"<head><title>t</title><body><p>Code\n<b>12</b>34", &["text/plain Code 1234"]),
        (b"<p>a < b</p><script>if (a<b) c</script>next", &["text/plain a < b\nnext"]),
        (b"<td>12</td><td>34<ul><li>a<li>b</ul><h4>T</h4>x", &["text/plain 12 34\na\nb\nT\nx"]),
        (b"<A HREF='http://a.example/?a&amp;b'>C</A>", &["text/plain C\nhttp://a.example/?a&b"]),
        (b"<img src='data:image/png;base64,UE5H'>", &["smil", "image/png PNG"]),
        (b"<meta charset=koi8-r><pre>\xC4\n\xC1</pre>", &["text/plain д\nа"]),
        (b"<meta content='text/html; charset=koi8-r'>\xC4", &["text/plain д"]),
    ];
    for (page, expected) in cases {
        assert_eq!(shown(&[b"Content-Type: text/html\n\n", page].concat()), expected);
    }
}

#[test]
fn of_alternatives_the_plain_text_is_taken_and_the_pictures_of_the_page() {
    let mail = b"Content-Type: multipart/alternative; boundary=a\n\n--a\n\nplain\n\
        --a\nContent-Type: multipart/related; boundary=r\n\n--r\nContent-Type: text/html\n\n<b>page</b>\n\
        --r\nContent-Type: image/gif\n\nGIF\n--r--\n--a--\n";
    assert_eq!(shown(mail), ["smil", "text/plain plain", "image/gif GIF"]);
}

#[test]
fn parts_levels_and_headers_are_bounded() {
    let refusal = |mail: String| {
        Entity::read(&mail.into()).and_then(|mail| mail.for_phone()).unwrap_err().to_string()
    };
    let start = |level| format!("Content-Type: multipart/mixed; boundary={level}\n\n--{level}\n");
    assert!(refusal(start(0) + &"\na\n--0\n".repeat(2000)).ends_with("1000 parts"));
    assert!(refusal((0..100).map(start).collect()).ends_with("16 levels of parts"));
    assert!(
        refusal("Content-Type: message/rfc822\n\n".repeat(100)).ends_with("16 levels of parts")
    );
    let encoded = "Content-Type: message/rfc822\nContent-Transfer-Encoding: quoted-printable\n\n";
    assert_eq!(shown((encoded.repeat(3) + "\nHi").as_bytes()), ["text/plain Hi"]);
    assert!(refusal(encoded.repeat(4)).ends_with("3 levels of encoded attached messages"));
    assert!(refusal("A: b\n".repeat(3000)).ends_with("2000 headers"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_content_crosses_in_seven_bits_and_short_lines_unchanged(
        parts in prop::collection::vec(
            (prop::sample::select(&["text/plain", "image/png"][..]), "[a-z\"=?é;]{1,20}", "([ .é\r\n=a]|\r\n--=_0_mmsc\r\n|a{999}){0,12}"),
            1..4,
        ),
        subject in "[a-z]([ é\r\n=?a]|a{900}){0,30}z",
    ) {
        let part = |(kind, name, data): &(&str, String, String)| {
            Part::new(ContentType::new(*kind).with(Parameter::Name(name.clone())), data.clone()).with(PartHeader::ContentId("<a>".into()))
        };
        let content = Content::mixed(parts.iter().map(part).collect());
        let mut entity = Entity::from_content(content.clone());
        entity.headers.add_text("Subject", &subject);
        let written = String::from_utf8(entity.write()).unwrap();
        prop_assert!(written.is_ascii() && written.split("\r\n").all(|line| line.len() <= 998 && !line.contains(['\r', '\n'])));
        let read = Entity::read(&written.into()).unwrap();
        prop_assert_eq!(text::decode_words(read.headers.get("subject").unwrap()), subject.replace(['\r', '\n'], " "));
        prop_assert_eq!(read.to_content(), content);
    }

    #[test]
    fn whatever_is_read_can_be_stored(
        mail in "(Content-Type: (multipart/(mixed|alternative); boundary=b|message/rfc822|text/html|image/a;name\\*0\\*=.)\n|Content-Transfer-Encoding: (base64|x-uue|quoted-printable)\n|\n|--b\n|--b--|begin |.){0,30}",
    ) {
        let entity = Entity::read(&mail.into()).unwrap();
        prop_assert!(entity.for_phone().unwrap().encode().decode().is_ok());
    }
}
