//! The SMIL follows every rename, and shows every part.

use mmsc_pdu::Pdu;

use super::{slides, smil_in};
use crate::support::site::*;
use crate::support::*;

fn smil(body: &str) -> String {
    format!(
        r#"<smil><head><layout><region id="P"/><region id="Text"/></layout></head><body>{body}</body></smil>"#
    )
}

/// A picture that differs from others by the bytes after its end.
fn picture(name: &str, mark: &str) -> File {
    file("image/jpeg", name, [PICTURE, mark.as_bytes()].concat())
}

/// Each slide as its elements, each with the last byte of its part.
fn shown(message: &Pdu) -> String {
    let element = |(name, part): &(String, mmsc_pdu::Part)| {
        format!("{name}:{}", char::from(*part.data().unwrap().last().unwrap()))
    };
    let slide = |slide: &Vec<_>| slide.iter().map(element).collect::<Vec<_>>().join(" ");
    slides(message).iter().map(slide).collect::<Vec<_>>().join(" | ")
}

#[tokio::test]
async fn every_reference_resolves_and_every_part_is_shown() {
    let (site, caption) = (Site::start("").await, file("text/plain", "t", "T"));
    let cases = [
        (
            r#"<par><img src="image"/></par><par><img src="image"/></par>"#,
            vec![picture("image", "1"), picture("image", "2")],
            "img:1 | img:2",
        ),
        (
            r#"<par><img src="a.mms"/><text src="t"/></par>"#,
            vec![picture("a.mms", "1"), picture("b", "2"), caption.clone()],
            "img:1 text:T | img:2",
        ),
        (
            r#"<par><img src="my%20PIC.jpg"/></par><par><img src="cid:x/é.jpg"/></par>"#,
            vec![picture("é.jpg", "2"), picture("my pic.jpg", "1")],
            "img:1 | img:2",
        ),
        (
            r#"<par><img src="wrong.jpg"/><text src="t"/></par>"#,
            vec![picture("a.jpg", "1"), caption.clone()],
            "img:1 text:T",
        ),
        (
            r#"<par><img src="http://a.example/gone.gif"/></par><par><audio src="gone"/><text src="t"/></par>"#,
            vec![caption.clone()],
            "text:T",
        ),
        (r#"<par><VIDEO SRC="a.3gp"></VIDEO></par>"#, vec![picture("a.3gp", "1")], "img:1"),
        (
            r#"<par><img src="a&b.jpg"></par>"#,
            vec![picture("a&b.jpg", "1"), caption.clone()],
            "img:1 text:T",
        ),
    ];
    for interface in Interface::ALL {
        for (body, files, expected) in &cases {
            let files = [&[file("application/smil", "s.smil", smil(body))], &files[..]].concat();
            assert_eq!(
                shown(&site.deliver(interface, &files).await),
                *expected,
                "{body} by {interface:?}"
            );
        }
    }
}

#[tokio::test]
async fn what_the_sender_laid_out_stays() {
    let site = Site::start("").await;
    let slide = r#"<par dur="8s"><img region='P' src='a.jpg' alt="x" /></par>"#;
    let presentation = file("application/smil", "s.smil", smil(slide));
    let message =
        site.deliver(Interface::Mm1, &[presentation.clone(), picture("a.jpg", "1")]).await;
    assert_eq!(smil_in(&message).unwrap(), smil(slide));
    let files = [
        presentation,
        picture("a.jpg", "1"),
        picture("b.jpg", "2"),
        file("text/plain", "t.txt", "T"),
    ];
    let added =
        r#"<par dur="5000ms"><img src="b.jpg" region="P"/><text src="t.txt" region="Text"/></par>"#;
    assert_eq!(
        smil_in(&site.deliver(Interface::Mm1, &files).await).unwrap(),
        smil(&[slide, added].concat())
    );
}

#[tokio::test]
async fn a_presentation_under_any_name_or_character_set_is_the_root() {
    let (site, text) = (Site::start("").await, smil(r#"<par><img src="é.jpg"/></par>"#));
    let utf16: Vec<_> = format!("\u{FEFF}<?xml version='1.0' encoding='UTF-16'?>{text}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let latin: Vec<_> = format!("<?xml version='1.0' encoding='latin1'?>{text}\0")
        .chars()
        .map(|c| c as u8)
        .collect();
    for interface in Interface::ALL {
        for root in [
            file("application/smil+xml", "s", &text),
            file("application/x-smil", "s.smi", &utf16),
            file("application/SMIL", "s.xml", &latin),
            file("application/octet-stream", "s", &text),
        ] {
            let message =
                site.deliver(interface, &[picture("é.jpg", "1"), root.clone(), root.clone()]).await;
            assert_eq!(shown(&message), "img:1", "{} by {interface:?}", root.content_type);
            assert_eq!(
                message.content.unwrap().content_type.parameter("type"),
                Some("application/smil")
            );
        }
    }
}

#[tokio::test]
async fn in_a_mail_each_caption_stays_with_its_picture() {
    let mut site = Site::start("").await;
    let files = [
        picture("1.jpg", "1"),
        picture("2.jpg", "2"),
        file("text/plain", "a.txt", "A"),
        file("text/plain", "b.txt", "B"),
    ];
    let with_smil =
        |body: &str| [&[file("application/smil", "s.smil", smil(body))], &files[..]].concat();
    for (files, expected) in [
        (
            with_smil(
                r#"<par><img src="1.jpg"/><text src="a.txt"/></par><par><img src="2.jpg"/><text src="b.txt"/></par>"#,
            ),
            "1A2B",
        ),
        (
            with_smil(
                r#"<par><text src="b.txt"/><img src="2.jpg"/></par><par><text src="a.txt"/><img src="1.jpg"/></par>"#,
            ),
            "B2A1",
        ),
        ([0, 2, 1, 3].map(|index| files[index].clone()).into(), "1A2B"),
        // A single text is the mail's body.
        (files[..3].into(), "A12"),
    ] {
        site.server.phone(ALICE).submit(&submission(ZOE, "1", &files)).await;
        let mail = site.relay.next().await.entity();
        let marks: String = mail
            .leaves()
            .iter()
            .map(|(_, data)| char::from(*data.trim_ascii_end().last().unwrap()))
            .collect();
        assert_eq!(marks, expected);
    }
}

#[tokio::test]
async fn a_presentation_that_a_strict_parser_refuses_is_mended() {
    let site = Site::start("").await;
    for (start, slide) in [
        ("<?xml version='1.0'?>\u{FEFF}", "<par><!--é--><img src='a'/></par>éxx"),
        ("<?xml version='1.0' encoding='utf-16'?>", "<par><img src='a'/></par>"),
        ("", "<par><img src='a'/><text region='Text'/></par>"),
        ("", "<par x:y='1'><img src='a'/></par>"),
        ("", "<!-- a -- b --><par><img src='a'/></par>"),
    ] {
        let smil = format!("{start}<smil><head/><body>{slide}</body></smil>");
        let files = [file("application/smil", "s.smil", &smil), file("image/jpeg", "a", PICTURE)];
        let message = site.deliver(Interface::Mm1, &files).await;
        let mended = super::smil_in(&message).unwrap();
        assert_eq!(slides(&message).concat().len(), 1, "{smil}");
        assert!(!mended.contains("utf-16") && !mended.contains("<text"), "{mended}");
    }
}
