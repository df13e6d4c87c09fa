//! Video and sound, fitted by ffmpeg.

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
