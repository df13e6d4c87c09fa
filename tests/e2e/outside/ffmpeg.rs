//! Video and sound, fitted by ffmpeg, and HEIC photos, decoded by libheif.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::adaptation::{AS_SMALL, SMALL, all, fetch, link_in, send};
use crate::support::*;

fn run(folder: &Path, line: &str) -> String {
    let output =
        std::process::Command::new("sh").args(["-c", line]).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{}", output.stderr.escape_ascii());
    String::from_utf8(output.stdout).unwrap()
}

#[tokio::test]
#[ignore = "needs ffmpeg"]
async fn a_video_and_a_sound_are_fitted_and_keep_their_length() {
    let server = Server::start(&format!(
        "adaptation.ffmpeg = 'ffmpeg'\n{SMALL}\nformats = ['video/mp4', 'audio/mpeg']"
    ))
    .await;
    let folder = server.database.folder();
    let sources = "-f lavfi -i sine=d=6 -f lavfi -i testsrc2=s=640x360:d=6";
    run(folder, &format!("ffmpeg {sources} -c:v mpeg4 -b:v 2M a.mp4 -vn a.wav"));
    for (name, kind, codecs) in
        [("a.mp4", "video/mp4", "h264\naac"), ("a.wav", "audio/mpeg", "mp3")]
    {
        let data = std::fs::read(folder.join(name)).unwrap();
        let (message, size) = fetch(&send(&server, &[(name, &data)]).await, AS_SMALL).await;
        assert!(data.len() > 300_000 && size <= 300_000, "{size}");
        std::fs::write(folder.join("got"), &all(&message, kind)[0]).unwrap();
        says(
            &run(folder, "ffprobe -show_entries stream=codec_name:format=duration -of csv=p=0 got"),
            &format!("{codecs}\n6."),
        );
    }
    let playlist = format!("ffconcat version 1.0\nfile {}/a.mp4\n", folder.display());
    let (message, _) =
        fetch(&send(&server, &[("b.3gp", playlist.as_bytes())]).await, AS_SMALL).await;
    assert!(all(&message, "video/").is_empty(), "a sender cannot have our files read");
}

/// The codecs, the size of the picture and the whole seconds of a file, as ffprobe reads it.
fn describe(folder: &Path, data: &[u8]) -> String {
    std::fs::write(folder.join("got"), data).unwrap();
    let lines = run(
        folder,
        "ffprobe -show_entries stream=codec_name,width,height:format=duration -of csv=p=0 got",
    );
    let mut words: Vec<_> = lines.split_whitespace().map(String::from).collect();
    let seconds: f64 = words.pop().unwrap().parse().unwrap();
    format!("{} {seconds:.0}s", words.join(" "))
}

#[tokio::test]
#[ignore = "needs ffmpeg with libavcodec-extra"]
async fn what_browsers_and_phones_record_is_fitted_to_the_codecs_of_the_profile() {
    let profile = |agent, formats| {
        format!(
            "[[adaptation.profile]]\nuser_agent = '{agent}'\nmax_size = '60kB'\nmax_pixels = '176x144'\nformats = [{formats}]\n"
        )
    };
    let profiles = profile("new", "'video/mp4', 'audio/mp4', 'audio/amr'")
        + &profile("old", "'video/3gpp', 'audio/amr'");
    let server = Server::start(&format!("adaptation.ffmpeg = 'ffmpeg'\n{profiles}")).await;
    let folder = server.database.folder();
    let (sound, picture) = ("-f lavfi -i anoisesrc=d=3", "-f lavfi -i testsrc2=s=240x320:d=3");
    // A file that is written to a pipe has no duration, like one from a browser's MediaRecorder.
    let live = "-c:v libvpx -deadline realtime -b:v 1M -c:a libopus -b:a 256k -f webm - >";
    for (arguments, name, agent, media_type, expected) in [
        (format!("{picture} {sound} {live}"), "a.webm", "new", "video/mp4", "h264,132,176 aac 3s"),
        (format!("{sound} {live}"), "b.webm", "new", "audio/mp4", "aac 3s"),
        (format!("{sound} -c:a aac -b:a 256k"), "c.3gp", "new", "audio/mp4", "aac 3s"),
        (sound.into(), "d.au", "new", "audio/mp4", "aac 3s"),
        (sound.into(), "e.caf", "old", "audio/amr", "amr_nb 3s"),
        (
            format!("{picture} {sound} -c:v libx264 -preset ultrafast"),
            "f.mp4",
            "old",
            "video/3gpp",
            "h263,176,144 amr_nb 3s",
        ),
        (
            format!("{picture} {sound} -c:v libx264 -preset ultrafast -b:v 30k -c:a aac -b:a 16k"),
            "g.3gp",
            "old",
            "video/3gpp",
            "h263,176,144 amr_nb 3s",
        ),
    ] {
        run(folder, &format!("ffmpeg {arguments} {name}"));
        let data = std::fs::read(folder.join(name)).unwrap();
        let (message, size) =
            fetch(&send(&server, &[(name, &data)]).await, &[("User-Agent", agent)]).await;
        let timeline = server.recipient_of(message.message_id().unwrap()).await;
        let fitted =
            all(&message, media_type).pop().unwrap_or_else(|| panic!("{name}: {timeline}"));
        assert_eq!((describe(folder, &fitted), size <= 60_000), (expected.into(), true), "{name}");
        let (element, part) = crate::content::slides(&message).remove(0).remove(0);
        assert!(
            media_type.starts_with(&element) && part.content_type.is(media_type),
            "{name} is shown by {element}"
        );
    }
    says(&run(folder, "ffprobe a.webm 2>&1"), "Duration: N/A");
    assert!(!server.operate("check").await.1.contains("lacks"));
}

#[tokio::test]
#[ignore = "needs ffmpeg with libavcodec-extra"]
async fn the_pickup_page_plays_an_h263_video_and_an_amr_sound() {
    let server =
        Server::start(&format!("adaptation.ffmpeg = 'ffmpeg'\n{SMALL}\nformats = ['image/jpeg']"))
            .await;
    let folder = server.database.folder();
    run(
        folder,
        "ffmpeg -f lavfi -i sine=d=2 -f lavfi -i testsrc2=s=176x144:d=2 -ar 8000 a.3gp -vn -ar 8000 b.amr",
    );
    let [video, sound] = ["a.3gp", "b.amr"].map(|name| std::fs::read(folder.join(name)).unwrap());
    assert_eq!(describe(folder, &video), "h263,176,144 amr_nb 2s");
    let (message, _) =
        fetch(&send(&server, &[("a.3gp", &video), ("b.amr", &sound)]).await, AS_SMALL).await;
    let link = link_in(&all(&message, "text/plain")[1]);
    let page = get_as(&link, &[]).await.text;
    for (element, media_type, expected) in [
        ("<video src=\"", "video/mp4", "h264,176,144 aac 2s"),
        ("<audio src=\"", "audio/mp4", "aac 2s"),
    ] {
        let source = page.split_once(element).unwrap().1.split('"').next().unwrap();
        let played =
            get_as(url::Url::parse(&link).unwrap().join(source).unwrap().as_str(), &[]).await;
        assert_eq!(
            (played.header("content-type"), &*describe(folder, &played.bytes)),
            (media_type, expected)
        );
    }
    assert_eq!(get_as(&(link + "/0"), &[]).await.bytes, video);
}

#[tokio::test]
#[ignore = "needs libheif"]
async fn a_heic_photo_becomes_an_upright_jpeg_for_a_phone_that_cannot_take_it() {
    let profiles = "[[adaptation.profile]]\nuser_agent = 'lacks'\nformats = ['image/jpeg']\n\
                    [[adaptation.profile]]\nuser_agent = 'small'\nmax_size = '20kB'";
    let server = Server::start(&format!("adaptation.heif = 'heif-convert'\n{profiles}")).await;
    let folder = server.database.folder();
    std::fs::write(folder.join("a.jpg"), photo(600, 400)).unwrap();
    run(
        folder,
        "heif-enc -q 70 -p preset=ultrafast -o one.heic a.jpg && heif-enc -q 70 -p preset=ultrafast -o two.heic a.jpg a.jpg",
    );
    for (file, name, agent) in [
        ("one.heic", "a.heic", "lacks"),
        ("one.heic", "a.heic", "small"),
        ("two.heic", "IMG_1.JPG", "lacks"),
    ] {
        let mut heic = std::fs::read(folder.join(file)).unwrap();
        // A phone's photo has the property `irot` as well as the Exif tag. This one takes the place of
        // a property that is not needed, and turns the picture three quarters anticlockwise.
        while let Some(at) = heic.windows(5).position(|name| name == b"pixi\0") {
            heic[at..at + 5].copy_from_slice(b"irot\x03");
        }
        let notification = send(&server, &[(name, &heic)]).await;
        assert_eq!(all(&fetch(&notification, &[]).await.0, "image/heic"), [heic]);
        let (message, _) = fetch(&notification, &[("User-Agent", agent)]).await;
        let (_, part) = crate::content::slides(&message).remove(0).remove(0);
        assert!(
            part.content_type.is("image/jpeg") && part.name().unwrap().ends_with(".jpg"),
            "{part:?}"
        );
        let picture = image::load_from_memory(part.data().unwrap()).unwrap().into_rgb8();
        assert!(
            picture.height() > picture.width() && picture.get_pixel(9, 9).0[0] > 150,
            "it is upright, and red above"
        );
    }
    says(&server.operate("check").await.1, "ok    heif   heif-convert runs");
    server.configure("adaptation.heif = 'true'");
    says(&server.operate("check").await.1, "FAIL  heif   it cannot decode a test photo");
}

#[tokio::test]
#[ignore = "needs a shell"]
async fn check_says_which_encoder_ffmpeg_lacks() {
    let server = Server::start("adaptation.ffmpeg = './plain'").await;
    let program = server.database.folder().join("plain");
    std::fs::write(&program, "#!/bin/sh\necho ' libx264 aac libmp3lame h263 '").unwrap();
    std::fs::set_permissions(&program, PermissionsExt::from_mode(0o755)).unwrap();
    let expected = "lacks the encoder libopencore_amrnb, which is needed for sound and video for old phones; install the package libavcodec-extra";
    says(&server.operate("check").await.1, expected);
}

#[tokio::test]
#[ignore = "needs a shell"]
async fn an_ffmpeg_that_hangs_is_killed_and_the_video_becomes_a_link() {
    let database = Database::create().await;
    let program = database.folder().join("hang");
    std::fs::write(&program, "#!/bin/sh\necho $$ >$0.pid\nexec sleep 600").unwrap();
    std::fs::set_permissions(&program, PermissionsExt::from_mode(0o755)).unwrap();
    let server = Server::start_on(
        database,
        &format!("adaptation.ffmpeg = './hang'\nadaptation.timeout = '2s'\n{SMALL}"),
    );
    let (message, _) = fetch(&send(&server, &[("a.mp4", &noise(400_000))]).await, AS_SMALL).await;
    link_in(&all(&message, "text/plain")[1]);
    let process = format!(
        "/proc/{}/cwd",
        std::fs::read_to_string(program.with_extension("pid")).unwrap().trim()
    );
    eventually("it is killed", async || std::fs::read_link(&process).is_err()).await;
}

#[tokio::test]
#[ignore = "needs ffmpeg"]
async fn an_animated_png_or_webp_becomes_an_animated_gif() {
    let server = Server::start(&format!("{SMALL}\nformats = ['image/gif']")).await;
    let folder = server.database.folder();
    run(
        folder,
        "ffmpeg -f lavfi -i testsrc2=s=160x120:d=2:r=5 -f apng a.png -c:v libwebp_anim a.webp",
    );
    for name in ["a.png", "a.webp"] {
        let sent = std::fs::read(folder.join(name)).unwrap();
        let (message, _) = fetch(&send(&server, &[(name, &sent)]).await, AS_SMALL).await;
        assert_eq!(describe(folder, &all(&message, "image/gif")[0]), "gif,160,120 2s", "{name}");
    }
}

#[tokio::test]
#[ignore = "needs ffmpeg with libavcodec-extra"]
async fn a_voice_note_stays_a_sound_and_a_listed_video_stays_as_it_is() {
    let server =
        Server::start(&format!("{SMALL}\nformats = ['audio/amr', 'audio/3gpp', 'video/mp4']"))
            .await;
    let folder = server.database.folder();
    run(
        folder,
        "ffmpeg -f lavfi -i sine=d=1 -ar 8000 a.3gp && ffmpeg -f lavfi -i testsrc2=d=0.2 b.mp4",
    );
    for (file, name, kind) in [("a.3gp", "a.amr", "audio/3gpp"), ("b.mp4", "b.mp4", "video/mp4")] {
        let sent = std::fs::read(folder.join(file)).unwrap();
        let (message, _) = fetch(&send(&server, &[(name, &sent)]).await, AS_SMALL).await;
        assert_eq!(all(&message, kind), [sent], "{name}");
    }
}
