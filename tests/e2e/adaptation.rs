//! Content that fits the phone.

use image::{ImageFormat, Rgb, RgbImage, Rgba, RgbaImage};
use mmsc_client::{Attachment, Draft};
use mmsc_pdu::{Header, Pdu, Status};
use serde_json::json;

use crate::support::*;

pub(crate) const SMALL: &str = "[[adaptation.profile]]\nuser_agent = 'small'\nmax_size = '300kB'";
pub(crate) const AS_SMALL: &[(&str, &str)] = &[("User-Agent", "A Small Phone/1.0")];

/// Sends Bob these files, and gives his notification.
pub(crate) async fn send(server: &Server, files: &[(&str, &[u8])]) -> Pdu {
    let attach = |draft: Draft, (name, data): &(&str, &[u8])| {
        draft.attach(Attachment::new(*name, data.to_vec()))
    };
    server
        .phone(ALICE)
        .send(files.iter().fold(Draft::new().to(BOB).text("Look"), attach))
        .await
        .unwrap();
    server.phone(BOB).notification().await
}

/// The message, and its size on the wire.
pub(crate) async fn fetch(notification: &Pdu, headers: &[(&str, &str)]) -> (Pdu, usize) {
    let bytes = get_as(notification.content_location().unwrap(), headers).await.bytes;
    (Pdu::decode(bytes.clone()).unwrap(), bytes.len())
}

/// The data of each part whose type starts so.
pub(crate) fn all(message: &Pdu, kind: &str) -> Vec<Vec<u8>> {
    parts(message).into_iter().filter(|part| part.0.starts_with(kind)).map(|part| part.1).collect()
}

pub(crate) fn link_in(text: &[u8]) -> String {
    String::from_utf8_lossy(text)
        .split(' ')
        .find(|word| word.contains("/m/"))
        .expect("a link")
        .into()
}

/// The presentation must name each part, and nothing else.
#[track_caller]
fn smil_is_right(message: &Pdu) {
    let (smil, leaves) = (
        String::from_utf8(all(message, "application/smil").remove(0)).unwrap(),
        message.content.as_ref().unwrap().leaves(),
    );
    let mut named: Vec<_> =
        smil.split("src=\"").skip(1).map(|rest| rest.split('"').next().unwrap()).collect();
    let mut there: Vec<_> =
        leaves[1..].iter().map(|part| part.content_location().unwrap()).collect();
    named.sort();
    there.sort();
    assert_eq!(named, there);
    assert_eq!(
        message.content.as_ref().unwrap().content_type.parameter("start"),
        leaves[0].content_id()
    );
}

/// A PNG of a few bytes whose header claims so many pixels.
pub(crate) fn claiming(side: u32) -> Vec<u8> {
    let mut png = encoded(RgbImage::new(1, 1), ImageFormat::Png);
    png[16..24].copy_from_slice(&[side.to_be_bytes(), side.to_be_bytes()].concat());
    let checksum = crc32fast::hash(&png[12..29]);
    png[29..33].copy_from_slice(&checksum.to_be_bytes());
    png
}

#[tokio::test]
async fn a_photo_of_12_megapixels_reaches_a_small_phone_upright_and_sharp() {
    let (server, photo) = (Server::start(SMALL).await, photo(4000, 3000));
    assert!((3_900_000..5_000_000).contains(&photo.len()), "{}", photo.len());
    let notification = send(&server, &[("a.jpg", &photo)]).await;
    assert_eq!(notification.message_size(), Some(1 << 20));
    let (message, size) = fetch(&notification, AS_SMALL).await;
    assert!((250_000..=300_000).contains(&size), "{size}");
    smil_is_right(&message);

    let picture = image::load_from_memory(&all(&message, "image/jpeg")[0]).unwrap().into_rgb8();
    let (width, height) = picture.dimensions();
    assert!(width >= 1200 && (height * 3).abs_diff(width * 4) < 4, "{width}x{height}");
    let ([top, ..], [.., bottom]) =
        (picture.get_pixel(width / 2, 9).0, picture.get_pixel(width / 2, height - 9).0);
    assert!(top > 180 && bottom > 180, "it is red above and blue below");
    // Blurred stripes would be grey for much of the way.
    let stripes: Vec<_> =
        (height * 2 / 5..height * 3 / 5).map(|y| picture.get_pixel(width / 2, y).0[1]).collect();
    assert!(stripes.iter().filter(|value| (60..190).contains(*value)).count() * 10 < stripes.len());

    assert!(
        fetch(&notification, &[]).await.1 <= 1 << 20,
        "the default for a phone without a profile"
    );
    assert_eq!(
        all(&server.phone(BOB).get(&notification).await, "image/"),
        [photo],
        "our client takes any size"
    );
    says(
        &server.recipient_of(message.message_id().unwrap()).await.to_string(),
        "adapted: part 2 is now image/jpeg",
    );
}

#[tokio::test]
async fn a_format_that_the_phone_lacks_is_converted_and_all_else_passes_byte_for_byte() {
    let server = Server::start("").await;
    let opaque = encoded(RgbImage::from_pixel(64, 48, Rgb([0, 200, 0])), ImageFormat::WebP);
    let clear = encoded(RgbaImage::from_pixel(64, 48, Rgba([0, 0, 0, 0])), ImageFormat::WebP);
    let notification =
        send(&server, &[("a.webp", &opaque), ("b.webp", &clear), ("a.jpg", PICTURE)]).await;
    for accept in ["*/*", "application/vnd.wap.mms-message", "image/jpeg, image/webp"] {
        assert_eq!(
            all(&fetch(&notification, &[("Accept", accept)]).await.0, "image/"),
            [&opaque, &clear, PICTURE]
        );
    }
    for (accept, kinds, corner) in [
        ("image/png, image/jpeg", ["image/jpeg", "image/png", "image/jpeg"], [0, 0, 0, 0]),
        ("image/jpeg", ["image/jpeg"; 3], [255; 4]),
    ] {
        let (message, _) = fetch(&notification, &[("Accept", accept)]).await;
        let pictures: Vec<_> =
            parts(&message).into_iter().filter(|part| part.0.starts_with("image/")).collect();
        assert_eq!(pictures.iter().map(|part| &part.0).collect::<Vec<_>>(), kinds);
        assert_eq!(
            image::load_from_memory(&pictures[1].1).unwrap().into_rgba8().get_pixel(0, 0).0,
            corner
        );
        assert_eq!(pictures[2].1, PICTURE);
        smil_is_right(&message);
    }
}

#[tokio::test]
async fn several_pictures_share_the_room_and_a_small_one_is_left_alone() {
    let (server, photo) = (Server::start(SMALL).await, photo(1500, 1000));
    let notification =
        send(&server, &[("a.jpg", &photo), ("b.jpg", PICTURE), ("c.jpg", &photo)]).await;
    let (message, size) = fetch(&notification, AS_SMALL).await;
    let pictures = all(&message, "image/jpeg");
    assert!(
        size <= 300_000
            && pictures[1] == PICTURE
            && pictures[0].len().min(pictures[2].len()) > 100_000
    );
}

#[tokio::test]
async fn what_cannot_be_decoded_passes_if_it_fits_and_else_becomes_a_link() {
    let server = Server::start(&format!(
        "delivery.refetch = '1ms'\n{SMALL}\nmax_pixels = '640x480'\nformats = ['image/jpeg']"
    ))
    .await;
    for unreadable in
        [noise(280_000), claiming(60_000), claiming(i32::MAX as u32), PICTURE[..10].into()]
    {
        let notification = send(&server, &[("a.png", &unreadable)]).await;
        assert_eq!(all(&fetch(&notification, AS_SMALL).await.0, "image/"), [unreadable]);
    }
    for (name, data) in
        [("a.jpg", noise(400_000)), ("a.zip", noise(400_000)), ("a.mp4", noise(100))]
    {
        let notification = send(&server, &[(name, &data), ("b.jpg", PICTURE)]).await;
        let (message, size) = fetch(&notification, AS_SMALL).await;
        assert_eq!(
            (size <= 300_000, all(&message, "image/").len(), parts(&message).len()),
            (true, 1, 4),
            "{name}"
        );
        smil_is_right(&message);
        server.phone(BOB).answer(&notification, Status::Retrieved).await;
        let link = link_in(&all(&message, "text/plain")[1]);
        says(&get_as(&link, &[]).await.text, name);
        assert_eq!(get_as(&(link + "/0"), &[]).await.bytes, data);
    }
}

#[tokio::test]
async fn what_must_not_be_adapted_is_not() {
    let (server, photo) = (Server::start(SMALL).await, photo(1500, 1000));
    for header in
        [Header::AdaptationAllowed(false), Header::DrmContent(true), Header::ApplicId("a".into())]
    {
        server
            .phone(ALICE)
            .send(Draft::new().to(BOB).attach(Attachment::new("a.jpg", photo.clone())).with(header))
            .await
            .unwrap();
        let (message, _) = fetch(&server.phone(BOB).notification().await, AS_SMALL).await;
        assert!(photo.len() > 300_000 && all(&message, "image/")[0] == photo);
    }
}

#[tokio::test]
async fn uaprof_comes_from_the_folder_or_a_listed_host_alone() {
    let (mut listed, mut other, folder) =
        (Web::start().await, Web::start().await, tempfile::tempdir().unwrap());
    let document = |pixels| {
        format!(
            "<rdf:RDF><mms:MmsMaxImageResolution>{pixels}</mms:MmsMaxImageResolution></rdf:RDF>"
        )
    };
    listed.answer_with(200, &document("160x120"));
    other.answer_with(200, &document("16x16"));
    let utf16 = format!("\u{FEFF}{}\r\n", document("80x80"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect::<Vec<_>>();
    std::fs::write(folder.path().join("old.xml"), utf16).unwrap();
    let (host, folder) = (listed.url.replace("http://", ""), folder.path().display());
    let server = Server::start(&format!(
        "adaptation = {{ uaprof_folder = '{folder}', uaprof_hosts = ['{host}'] }}"
    ))
    .await;
    let notification =
        send(&server, &[("a.png", &encoded(RgbImage::new(400, 200), ImageFormat::Png))]).await;
    for (url, width) in [
        (format!("\"{}/a.xml\", \"1-abc\"", listed.url), 160),
        (format!("{}/a.xml", listed.url), 160),
        (format!("{}/models/old.xml", other.url), 80),
        (format!("{}/a.xml", other.url), 400),
        (other.url.replace("//", &format!("//{host}@")), 400),
        (format!("{}/..%2Fold.xml", other.url), 400),
    ] {
        let (message, _) = fetch(&notification, &[("X-Wap-Profile", &url)]).await;
        assert_eq!(
            image::load_from_memory(&all(&message, "image/png")[0]).unwrap().width(),
            width,
            "{url}"
        );
    }
    listed.next_request().await;
    assert!(listed.requests.try_recv().is_err() && other.requests.try_recv().is_err());
}

#[tokio::test]
async fn a_campaign_is_adapted_once() {
    use base64::prelude::*;
    let (server, _web) = Server::with_providers(SMALL, "").await;
    let numbers: Vec<_> = (100..130).map(|end| format!("+13035550{end}")).collect();
    let media = json!({"name": "a.jpg", "content_type": "image/jpeg", "data": BASE64_STANDARD.encode(photo(1500, 1000))});
    server.submit_json(json!({"to": numbers, "media": [media]})).await;
    for some in numbers.chunks(15) {
        let size = async |number: &String| {
            fetch(&server.phone(number).notification().await, AS_SMALL).await.1
        };
        let sizes = futures_util::future::join_all(some.iter().map(size)).await;
        assert!(sizes.iter().all(|size| (200_000..=300_000).contains(size)), "{sizes:?}");
    }
    server.logs("content is fitted").await;
    assert_eq!(server.log().matches("content is fitted").count(), 1);
}

#[tokio::test]
async fn a_peer_gets_a_smaller_picture_if_that_is_set_for_it() {
    let mut far = MailServer::start("").await;
    let peer = format!(
        "[[peer]]\nname = 'far'\ndomain = 'far.example'\nurl = 'smtp://{}'\nprefixes = ['+44']",
        far.address
    );
    let server = Server::start(&format!("{peer}\nmessage_size = '100kB'\nadapt = true")).await;
    let draft = |name, data| {
        Draft::new()
            .to("+447700900123")
            .attach(Attachment::new(name, data))
            .with(Header::DeliveryReport(true))
    };
    let alice = server.phone(ALICE);
    alice.send(draft("a.jpg", photo(1500, 1000))).await.unwrap();
    let mail = soon(far.mails.recv()).await.unwrap().entity();
    let (_, picture) =
        mail.leaves().into_iter().find(|(part, _)| part.content_type.is("image/jpeg")).unwrap();
    assert!((70_000..100_000).contains(&picture.len()) && image::load_from_memory(picture).is_ok());
    let id = alice.send(draft("a.zip", noise(200_000))).await.unwrap().message_id;
    alice.expect_report(&id, "+447700900123", Status::Unreachable).await;
}
