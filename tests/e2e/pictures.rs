//! Adapting animations, portraits and colours, and what happens where a converter is missing.

use std::io::Cursor;
use std::time::Duration;

use image::codecs::gif::{GifDecoder, GifEncoder, Repeat};
use image::codecs::png::{PngDecoder, PngEncoder};
use image::{
    AnimationDecoder, Delay, Frame, ImageDecoder, ImageEncoder, ImageFormat, Rgb, RgbImage, Rgba,
    RgbaImage,
};
use moxcms::ColorProfile;

use crate::adaptation::{AS_SMALL, all, fetch, link_in, send};
use crate::support::*;

const FRAMES: u32 = 16;

async fn with_profile(keys: &str) -> Server {
    Server::start(&format!("[[adaptation.profile]]\nuser_agent = 'small'\n{keys}")).await
}

/// A red square that moves to the right, over grain or over nothing.
fn animation(is_transparent: bool) -> Vec<u8> {
    let (mut gif, mut seed) = (Vec::new(), 1u32);
    let mut encoder = GifEncoder::new(&mut gif);
    encoder.set_repeat(Repeat::Infinite).unwrap();
    for step in 0..FRAMES {
        let image = RgbaImage::from_fn(160, 120, |x, y| {
            seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            match (x / 8, y / 30) {
                (column, 1) if (step..step + 4).contains(&column) => Rgba([255, 0, 0, 255]),
                (_, 1) if is_transparent => Rgba([0; 4]),
                _ => Rgba([0, (seed >> 28) as u8 * 16, 90, 255]),
            }
        });
        encoder
            .encode_frame(Frame::from_parts(image, 0, 0, Delay::from_numer_denom_ms(80, 1)))
            .unwrap();
    }
    drop(encoder);
    gif
}

#[tokio::test]
async fn an_animation_stays_one_with_its_length_and_its_transparency() {
    for (is_transparent, share) in [(false, 0.95), (false, 0.1), (true, 0.5)] {
        let gif = animation(is_transparent);
        let limit = (gif.len() as f64 * share) as usize;
        let server = with_profile(&format!("max_size = {limit}")).await;
        let (message, size) = fetch(&send(&server, &[("a.gif", &gif)]).await, AS_SMALL).await;
        let decoder = GifDecoder::new(Cursor::new(all(&message, "image/gif").remove(0))).unwrap();
        assert!(
            size <= limit && matches!(decoder.loop_count(), image::metadata::LoopCount::Infinite)
        );
        let frames = decoder.into_frames().collect_frames().unwrap();
        let length: Duration = frames.iter().map(|frame| Duration::from(frame.delay())).sum();
        assert!(frames.len() >= 4 && length == Duration::from_millis(80) * FRAMES, "{share}");
        let pixel = |frame: &Frame, x: f64| {
            let (width, height) = frame.buffer().dimensions();
            frame.buffer().get_pixel((f64::from(width) * x) as u32, height * 3 / 8).0
        };
        let (first, last) = (&frames[0], &frames[frames.len() - 1]);
        assert!(
            pixel(first, 0.1)[0] > 200 && pixel(last, 0.1)[0] < 50 && pixel(last, 0.77)[0] > 200,
            "the square moves"
        );
        assert_eq!(pixel(last, 0.1)[3] == 0, is_transparent);
    }
}

#[tokio::test]
async fn a_phone_without_gif_gets_the_first_frame_and_the_timeline_says_so() {
    let server = with_profile("formats = ['image/jpeg']").await;
    let (message, _) = fetch(&send(&server, &[("a.gif", &animation(false))]).await, AS_SMALL).await;
    assert_eq!(all(&message, "image/jpeg").len(), 1);
    says(
        &server.recipient_of(message.message_id().unwrap()).await.to_string(),
        "the first frame alone",
    );
}

#[tokio::test]
async fn a_limit_on_pixels_turns_with_the_picture() {
    let server = with_profile("max_pixels = '640x480'").await;
    for (sent, arrived) in
        [((480, 640), (480, 640)), ((960, 1280), (480, 640)), ((600, 600), (480, 480))]
    {
        let jpeg = encoded(RgbImage::new(sent.0, sent.1), ImageFormat::Jpeg);
        let picture =
            all(&fetch(&send(&server, &[("a.jpg", &jpeg)]).await, AS_SMALL).await.0, "image/")
                .remove(0);
        assert_eq!(image::load_from_memory(&picture).unwrap().into_rgb8().dimensions(), arrived);
        assert_eq!(picture == jpeg, sent == arrived);
    }
}

#[tokio::test]
async fn a_colour_profile_goes_with_the_picture_or_is_applied_to_it() {
    const COLOUR: [u8; 3] = [200, 100, 50];
    // This is that colour of Display P3 in sRGB, by the matrices of the two standards.
    const IN_SRGB: [u8; 3] = [215, 93, 31];
    let small = ColorProfile::new_display_p3().encode().unwrap();
    let large = [&small[..], &[0; 8000]].concat();
    for (profile, formats, is_embedded) in
        [(&small, "image/*", true), (&large, "image/*", false), (&small, "image/gif", false)]
    {
        let mut png = Vec::new();
        let mut encoder = PngEncoder::new(&mut png);
        encoder.set_icc_profile(profile.clone()).unwrap();
        RgbImage::from_pixel(200, 200, Rgb(COLOUR)).write_with_encoder(encoder).unwrap();
        let server = with_profile(&format!("max_pixels = '64x64'\nformats = ['{formats}']")).await;
        let picture =
            all(&fetch(&send(&server, &[("a.png", &png)]).await, AS_SMALL).await.0, "image/")
                .remove(0);
        let kept = PngDecoder::new(Cursor::new(&picture))
            .ok()
            .and_then(|mut decoder| decoder.icc_profile().unwrap());
        assert_eq!(kept.as_ref(), is_embedded.then_some(profile));
        let colour = image::load_from_memory(&picture).unwrap().into_rgb8().get_pixel(9, 9).0;
        let expected = if is_embedded { COLOUR } else { IN_SRGB };
        assert!(
            colour.iter().zip(expected).all(|(own, right)| own.abs_diff(right) <= 3),
            "{colour:?} for {formats}"
        );
    }
}

/// The boxes of a 3GP file, down to the codec of its one track.
pub(crate) fn video_with(codec: &str) -> Vec<u8> {
    let boxed = |content: Vec<u8>, name: &str| {
        [&(content.len() as u32 + 8).to_be_bytes(), name.as_bytes(), &content].concat()
    };
    let description = [vec![0, 0, 0, 0, 0, 0, 0, 1], boxed(Vec::new(), codec)].concat();
    let track =
        ["stsd", "stbl", "minf", "mdia", "trak", "moov"].into_iter().fold(description, boxed);
    [boxed(b"3gp4\0\0\0\0".into(), "ftyp"), track].concat()
}

#[tokio::test]
async fn without_a_converter_the_recipient_gets_the_pickup_url_and_check_names_the_package() {
    let server = with_profile("formats = ['image/jpeg', 'video/3gpp', 'audio/amr']").await;
    let heic = b"\0\0\0\x10ftypheic\0\0\0\0".to_vec();
    for (name, data, key) in [
        ("a.heic", &heic, "adaptation.heif"),
        ("a.jpg", &heic, "adaptation.heif"),
        ("a.3gp", &video_with("avc1"), "adaptation.ffmpeg"),
    ] {
        let (message, _) = fetch(&send(&server, &[(name, data)]).await, AS_SMALL).await;
        assert_eq!(
            crate::content::slides(&message).concat().len(),
            2,
            "only the text and the note are left"
        );
        assert_eq!(
            get_as(&(link_in(&all(&message, "text/plain")[1]) + "/0"), &[]).await.bytes,
            *data
        );
        says(
            &server.recipient_of(message.message_id().unwrap()).await.to_string(),
            &format!("{key} is not set"),
        );
    }
    let old = video_with("s263");
    assert_eq!(
        all(&fetch(&send(&server, &[("a.3gp", &old)]).await, AS_SMALL).await.0, "video/"),
        [old]
    );
    let (_, findings) = server.operate("check").await;
    says(&findings, "install the package libheif-examples");
    says(&findings, "install the package ffmpeg");
    server.configure("adaptation.heif = '/no/such/program'");
    says(
        &server.operate("check").await.1,
        "FAIL  heif   cannot run /no/such/program (Debian has it in the package libheif-examples)",
    );
}

#[tokio::test]
async fn the_pickup_page_offers_a_download_of_what_no_browser_plays() {
    let server = with_profile("formats = ['image/jpeg']").await;
    for (codec, has_player) in [("s263", false), ("mp4v", false), ("samr", false), ("avc1", true)] {
        let (message, _) =
            fetch(&send(&server, &[("a.3gp", &video_with(codec))]).await, AS_SMALL).await;
        let page = get_as(&link_in(&all(&message, "text/plain")[1]), &[]).await.text;
        assert_eq!(
            (page.contains("<video"), page.contains("download><bdi>a.3gp")),
            (has_player, true),
            "{codec}"
        );
    }
}

#[tokio::test]
async fn a_uaprof_document_is_found_by_its_host_and_path_first() {
    let folder = tempfile::tempdir().unwrap();
    for (path, side) in [
        ("a.example/one/ua-profile.xml", 100),
        ("a.example/two/ua-profile.xml", 80),
        ("b.example/one/ua-profile.xml", 60),
        ("ua-profile.xml", 40),
    ] {
        let path = folder.path().join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(
            path,
            format!("<a><MmsMaxImageResolution>{side}x{side}</MmsMaxImageResolution></a>"),
        )
        .unwrap();
    }
    let server =
        Server::start(&format!("adaptation.uaprof_folder = '{}'", folder.path().display())).await;
    let notification =
        send(&server, &[("a.png", &encoded(RgbImage::new(200, 200), ImageFormat::Png))]).await;
    for (start, side) in [
        ("a.example/one", 100),
        ("A.example:8080/two", 80),
        ("b.example/one", 60),
        ("b.example/two", 40),
    ] {
        let (message, _) =
            fetch(&notification, &[("X-Wap-Profile", &format!("http://{start}/ua-profile.xml"))])
                .await;
        assert_eq!(
            image::load_from_memory(&all(&message, "image/")[0]).unwrap().width(),
            side,
            "{start}"
        );
    }
}
