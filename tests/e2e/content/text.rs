//! Text as mail programs write it.

use mmsc_pdu::{Charset, Content, ContentType, Part, PartHeader};

use super::files_in;
use crate::support::site::*;
use crate::support::*;

#[tokio::test]
async fn code_pages_and_flowed_lines_arrive_as_the_right_text() {
    let site = Site::start("").await;
    let cases: [(&str, &[u8], &str); 10] = [
        ("charset=CP932", b"\x87\x40\x93\xFA\x96\x7B", "①日本"),
        ("charset=MS949", b"\x8C\x63\xB9\xE6", "똠방"),
        ("charset=x-windows-950", b"\xA7\x41\xA6\x6E", "你好"),
        ("charset=win-1251", b"\xC4\xE0", "Да"),
        ("charset=ANSI_X3.4-1968", "é".as_bytes(), "é"),
        ("charset=utf-16", b"H\0i\0", "Hi"),
        ("charset=unknown-8bit", "é".as_bytes(), "é"),
        (
            "format=flowed; delsp=yes",
            b"See http://a.example/lo \r\nng now",
            "See http://a.example/long now",
        ),
        ("format=Flowed", b"one \r\ntwo", "one two"),
        ("format=flowed; delsp=yes; charset=cp932", b"\x93\xFA \r\n\x96\x7B", "日本"),
    ];
    for interface in Interface::ALL {
        for (parameters, sent, text) in cases {
            let message = site
                .deliver(interface, &[file(&format!("text/plain; {parameters}"), "", sent)])
                .await;
            let part = files_in(&message).remove(0);
            assert_eq!(
                (String::from_utf8_lossy(part.data().unwrap()), part.content_type.charset()),
                (text.into(), Some(Charset::UTF_8)),
                "{parameters} by {interface:?}"
            );
        }
    }
}

#[tokio::test]
async fn text_under_an_unknown_label_keeps_its_bytes_and_its_label() {
    let site = Site::start("").await;
    for interface in Interface::ALL {
        for kind in ["text/plain", "text/html"] {
            let message = site
                .deliver(interface, &[file(&format!("{kind}; charset=johab"), "", b"\x88\x61")])
                .await;
            let part = files_in(&message).remove(0);
            assert_eq!(
                (
                    &part.data().unwrap()[..],
                    part.content_type.charset(),
                    part.content_type.parameter("charset")
                ),
                (&b"\x88\x61"[..], None, Some("johab")),
                "{kind} by {interface:?}"
            );
        }
    }
}

#[tokio::test]
async fn subjects_and_names_are_read_however_they_are_cut_and_labelled() {
    let (site, split) = (Site::start("").await, "=?UTF-8?Q?Gr=C3?= =?UTF-8?Q?=BC=C3=9Fe?=");
    let bob = site.server.phone(BOB);
    for (written, subject) in [
        (split, "Grüße"),
        ("=?utf-8?B?8J+Y?=\n =?UTF-8?B?gA?=", "😀"),
        ("=?CP932?B?kw==?= =?cp932?Q?=FA?=", "日"),
        ("=?johab?Q?=88a?=", "=?johab?Q?=88a?="),
    ] {
        site.mail_to_bob(format!("Subject: {written}\n\nHi")).await;
        site.forward_to(BOB, &format!("Subject: {written}\n"), "\nHi").await;
        site.server.phone(ALICE).text(BOB, [mmsc_pdu::Header::Subject(written.into())]).await;
        for _ in 0..3 {
            assert_eq!(bob.receive().await.subject(), Some(subject));
        }
    }
    site.mail_to_bob(b"Subject: \xC4\xE0\nContent-Type: text/plain; charset=\"cp1251\"\n\nHi")
        .await;
    assert_eq!(bob.receive().await.subject(), Some("Да"));
    site.mail_to_bob(
        b"Subject: =?iso-8859-1?Q?Fr\xF6sche?=\nContent-Type: text/html\n\n<meta charset=utf-16>Hi",
    )
    .await;
    let message = bob.receive().await;
    assert_eq!((message.subject(), &parts(&message)[0].1[..]), (Some("Frösche"), &b"Hi"[..]));
    for (parameter, name) in [
        (format!("name=\"{split}.zip\""), "Grüße.zip"),
        ("name==?MS949?B?uea=?=.zip".into(), "방.zip"),
        ("name*0*=UTF-8''Gr%C3; name*1*=%BC%C3%9Fe; name*2*=.zip".into(), "Grüße.zip"),
        ("name*0*=UTF-8''a%C3; name*1*=%BC; name*2=\".zip\"".into(), "aü.zip"),
        ("name*=cp932''%93%FA.zip".into(), "日.zip"),
    ] {
        site.mail_to_bob(format!("Content-Type: application/zip; {parameter}\n\nPK")).await;
        assert_eq!(files_in(&bob.receive().await)[0].name(), Some(name));
    }
}

#[tokio::test]
async fn damaged_base64_is_decoded_as_far_as_it_goes() {
    let site = Site::start("").await;
    let (alice, bob) = (site.server.phone(ALICE), site.server.phone(BOB));
    for (written, data) in [
        ("YWJj!\r\nZGVm*Zw", &b"abcdefg"[..]),
        ("YQ==\r\nYg==", b"ab"),
        ("YWJjZ", b"abc"),
        ("-_8", b"\xFB\xFF"),
        ("YWJj\r\n\r\n____\r\nThe list's own footer", b"abc"),
        ("YWJj\r\nLeave: https://lists.example/a-long-path-to-a-page", b"abc"),
        ("Call me", b"Call me"),
        ("Hello,", b"Hello,"),
        ("It was never encoded.", b"It was never encoded."),
    ] {
        let header =
            PartHeader::Text { name: "Content-Transfer-Encoding".into(), value: "base64".into() };
        let content = Content::mixed(vec![
            Part::new(ContentType::new("application/zip"), written).with(header),
        ]);
        alice.submit(&request(b"\x97+12025550102\0", &content.encode().into_bytes())).await;
        let entity = format!(
            "Content-Type: multipart/mixed; boundary=b\n\n--b\nContent-Type: application/zip\nContent-Transfer-Encoding: Base64\n\n{written}\n--b--"
        );
        site.mail_to_bob(&entity).await;
        site.forward_to(BOB, "", &entity).await;
        for _ in 0..3 {
            assert_eq!(parts(&bob.receive().await)[0].1, data, "{written}");
        }
    }
    site.server
        .submit_json(serde_json::json!({"to": [BOB], "media": [{"name": "a.zip", "data": "-_8"}]}))
        .await;
    assert_eq!(parts(&bob.receive().await)[0].1, b"\xFB\xFF");
}

#[tokio::test]
async fn a_card_in_utf16_goes_to_mail_as_utf8() {
    let mut site = Site::start("").await;
    site.server
        .phone(ALICE)
        .submit(&submission(ZOE, "1", &[file("text/x-vCard", "a.vcf", b"\xFF\xFEF\0N\0")]))
        .await;
    assert_eq!(site.relay.next().await.entity().leaves()[0].1, "FN");
}
