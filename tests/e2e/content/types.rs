//! Each part gets the type and the name that fit its bytes.

use image::{ImageFormat, RgbImage};
use mmsc_pdu::Header;

use super::{files_in, slides};
use crate::adaptation::{AS_SMALL, SMALL, all, fetch};
use crate::support::site::*;
use crate::support::*;

const GENERIC: &str = "application/octet-stream";
const CARD: &[u8] = b"BEGIN:VCARD\r\nFN:A\r\nEND:VCARD\r\n";
const EVENT: &[u8] = b"BEGIN:VCALENDAR\r\nVERSION:2.0\r\nEND:VCALENDAR\r\n";
const AMR: &[u8] = b"#!AMR\n\x3C\x01\x02";

#[tokio::test]
async fn generic_misspelt_and_false_types_and_names_are_settled() {
    let (site, png) = (Site::start("").await, encoded(RgbImage::new(4, 4), ImageFormat::Png));
    let cases: [(&str, &str, &[u8], &str, &str); 19] = [
        ("image/jpeg", "image_0.mms", PICTURE, "image/jpeg", "image_0.jpg"),
        ("image/jpg", "a.jpg", PICTURE, "image/jpeg", "a.jpg"),
        ("application/octet-stream", "door.jpg", PICTURE, "image/jpeg", "door.jpg"),
        ("image/*", "photo", PICTURE, "image/jpeg", "photo.jpg"),
        ("IMAGE/JPEG", "shot.jpg", &png, "image/png", "shot.png"),
        ("text/plain", "scan.dat", PICTURE, "image/jpeg", "scan.jpg"),
        ("image/pjpeg", "C:\\My Pictures\\b.jpg", PICTURE, "image/jpeg", "b.jpg"),
        ("application/x-download", "memo", AMR, "audio/amr", "memo.amr"),
        ("text/vCalendar", "a.vcs", EVENT, "text/x-vCalendar", "a.vcs"),
        ("text/calendar", "a.ics", EVENT, "text/x-vCalendar", "a.ics"),
        ("application/ics", "event", EVENT, "text/x-vCalendar", "event.vcs"),
        ("text/directory; profile=vCard", "a.vcf", CARD, "text/x-vCard", "a.vcf"),
        ("text/x-vcard", "card", CARD, "text/x-vCard", "card.vcf"),
        ("application/octet-stream", "a.vcf", CARD, "text/x-vCard", "a.vcf"),
        (GENERIC, "film.smi", b"<SAMI></SAMI>", GENERIC, "film.smi"),
        (GENERIC, "emoji.xml", b"<smilies/>", GENERIC, "emoji.xml"),
        (GENERIC, "russian.txt", b"\xC4\xE0", GENERIC, "russian.txt"),
        (GENERIC, "logo.ai", b"%PDF-1.5\n", GENERIC, "logo.ai"),
        ("application/vnd.own", "a.bin", PICTURE, "application/vnd.own", "a.bin"),
    ];
    for interface in Interface::ALL {
        for (declared, sent_name, data, media_type, name) in cases {
            let message = site.deliver(interface, &[file(declared, sent_name, data)]).await;
            let part = files_in(&message).remove(0);
            assert_eq!(
                (
                    &*part.content_type.media_type,
                    part.name(),
                    part.content_location(),
                    &part.data().unwrap()[..] == data
                ),
                (media_type, Some(name), Some(name), true),
                "{declared} {sent_name} by {interface:?}"
            );
        }
    }
}

#[tokio::test]
async fn a_picture_of_a_generic_type_gets_a_slide_and_is_adapted() {
    let site = Site::start(SMALL).await;
    for interface in Interface::ALL {
        let message =
            site.deliver(interface, &[file("application/octet-stream", "door.jpg", PICTURE)]).await;
        assert_eq!(slides(&message)[0][0].0, "img", "{interface:?}");
    }
    site.mail_to_bob(multipart(&[file("application/octet-stream", "door.jpg", photo(1500, 1000))]))
        .await;
    let (message, size) = fetch(&site.server.phone(BOB).notification().await, AS_SMALL).await;
    assert!(size <= 300_000 && all(&message, "image/jpeg").len() == 1);
}

#[tokio::test]
async fn a_peer_and_a_mailbox_get_settled_types_too() {
    let mut site = Site::start("").await;
    let files =
        [file("application/octet-stream", "a", PICTURE), file("text/vcalendar", "b.ics", EVENT)];
    site.server.phone(ALICE).submit(&submission(FAR, "1", &files)).await;
    let expected = "Content-Type: image/jpeg; name=a.jpg\nContent-Type: text/x-vCalendar; charset=UTF-8; name=b.ics";
    has_lines(&site.peer.next().await.text, expected);
    site.server.phone(ALICE).submit(&submission(ZOE, "2", &files)).await;
    has_lines(&site.relay.next().await.text, &expected.replace("x-vCalendar", "calendar"));
}

#[tokio::test]
async fn exempt_content_keeps_its_wrong_type() {
    let server = Server::start("").await;
    for header in [
        Header::AdaptationAllowed(false),
        Header::ApplicId("a".into()),
        text_header("X-Mms-Adaptation-Allowed", "No"),
        text_header("X-Mms-DRM-Content", "Yes"),
    ] {
        let request =
            mmsc_pdu::Pdu::decode(submission(BOB, "1", &[file("image/jpg", "a.mms", PICTURE)]))
                .unwrap()
                .with(header);
        server.phone(ALICE).submit(&request.encode()).await;
        assert_eq!(server.phone(BOB).receive().await.content, request.content);
    }
}

#[tokio::test]
async fn a_picture_that_is_declared_as_text_is_no_free_text_reply() {
    let server = Server::start("").await;
    let id = server
        .phone(BOB)
        .text(ALICE, [Header::ReplyCharging(mmsc_pdu::ReplyCharging::RequestedTextOnly)])
        .await;
    server.phone(ALICE).receive().await;
    let reply =
        mmsc_pdu::Pdu::decode(submission(BOB, "1", &[file("text/plain", "a.txt", PICTURE)]))
            .unwrap();
    assert_eq!(
        server.phone(ALICE).refusal(&reply.with(Header::ReplyChargingId(id)).encode()).await.0,
        0xE6
    );
}
