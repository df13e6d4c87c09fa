//! Transcoding a video or a sound to fit a recipient, with the operator's ffmpeg.

use std::path::Path;
use std::process::Stdio;

use mmsc_core::text;
use tokio::io::AsyncReadExt;
use tokio::process::Command;

use crate::Capabilities;
use crate::fitted::Converted;

/// The input arguments. Only the listed containers are opened, since a playlist could name other
/// files.
const INPUT: &str = "-nostdin -hide_banner -max_alloc 134217728 -protocol_whitelist file \
    -format_whitelist mov,matroska,avi,ogg,wav,mp3,amr,aac,flac -max_pixels 9000000 -threads 1 -i in";

/// The lowest and the highest useful bit rate, in bits per second.
const VIDEO_RATES: (f64, f64) = (40e3, 2e6);
const SOUND_RATES: (f64, f64) = (8e3, 96e3);

/// An output format: its media type, container and audio codec. The lists below are in order of
/// preference.
type Target = (&'static str, &'static str, &'static str);
const VIDEOS: [Target; 2] = [("video/mp4", "mp4", "aac"), ("video/3gpp", "3gp", "aac")];
const SOUNDS: [Target; 4] = [
    ("audio/mp4", "ipod", "aac"),
    ("audio/mpeg", "mp3", "libmp3lame"),
    ("audio/3gpp", "3gp", "aac"),
    ("audio/amr", "amr", "libopencore_amrnb"),
];

/// Transcodes `data` to at most `wanted.size` bytes. Dropping the future kills the process.
pub(crate) async fn fit(
    ffmpeg: &Path,
    data: &[u8],
    is_video: bool,
    wanted: &Capabilities,
) -> Result<Converted, String> {
    let targets = if is_video { &VIDEOS[..] } else { &SOUNDS };
    let target = targets.iter().find(|(media_type, ..)| wanted.formats.has(media_type));
    let &(media_type, container, codec) =
        target.ok_or("the recipient takes no format that ffmpeg is asked for")?;
    let folder = private_folder().map_err(|error| error.to_string())?;
    tokio::fs::write(folder.path().join("in"), data).await.map_err(|error| error.to_string())?;
    let (_, description) = run(ffmpeg, folder.path(), INPUT).await?;
    let seconds = duration_in(&description).ok_or("ffmpeg cannot read it")?;
    let (lowest, highest) = if is_video { VIDEO_RATES } else { SOUND_RATES };
    let mut rate = (wanted.size as f64 * 8.0 * 0.88 / seconds).min(highest);
    for _ in 0..3 {
        if rate < lowest {
            break;
        }
        let streams = if is_video { video(rate, wanted) } else { sound(codec, rate) };
        // ffmpeg stops writing at this size. Such an output is too large, so it is never used.
        let limit = wanted.size.min(1 << 30) * 2;
        let line = format!(
            "{INPUT} -v error -map_metadata -1 -sn -dn {streams} -threads 1 -fs {limit} -f {container} -y out"
        );
        if let (false, errors) = run(ffmpeg, folder.path(), &line).await? {
            return Err(format!(
                "ffmpeg fails: {}",
                text::one_line(errors.lines().next().unwrap_or_default(), 100)
            ));
        }
        let data =
            tokio::fs::read(folder.path().join("out")).await.map_err(|error| error.to_string())?;
        if data.len() as u64 <= wanted.size {
            return Ok(Converted {
                media_type,
                data: data.into(),
                detail: format!("{:.0} kbit/s", rate / 1e3),
            });
        }
        rate *= 0.9 * wanted.size as f64 / data.len() as f64;
    }
    Err("it is too long for the room".into())
}

/// Creates a temporary folder that other users cannot read, since it will hold a message's content.
fn private_folder() -> std::io::Result<tempfile::TempDir> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    builder.prefix("mmsc-ffmpeg-").tempdir()
}

fn video(rate: f64, wanted: &Capabilities) -> String {
    let side = match rate {
        ..100e3 => 176,
        ..300e3 => 320,
        ..1e6 => 640,
        _ => 1280,
    };
    let (width, height) =
        wanted.pixels.map_or((side, side), |max| (max.width.min(side), max.height.min(side)));
    let of_sound = (rate / 6.0).clamp(12e3, 64e3);
    let of_picture = rate - of_sound;
    format!(
        "-map 0:v:0 -map 0:a:0? -c:v libx264 -preset veryfast -profile:v baseline -pix_fmt yuv420p -fpsmax {} \
         -vf scale=w=min(iw\\,{width}):h=min(ih\\,{height}):force_original_aspect_ratio=decrease:force_divisible_by=2 \
         -b:v {of_picture:.0} -maxrate {of_picture:.0} -bufsize {of_picture:.0} -c:a aac -ac 1 -ar 16000 -b:a {of_sound:.0} \
         -movflags +faststart",
        if rate < 300e3 { 15 } else { 30 }
    )
}

fn sound(codec: &str, rate: f64) -> String {
    let (samples, rate) = match codec {
        "libopencore_amrnb" => (8000, if rate < 12_200.0 { 7950.0 } else { 12_200.0 }),
        _ if rate < 24e3 => (16_000, rate),
        _ if rate < 48e3 => (22_050, rate),
        _ => (44_100, rate),
    };
    format!("-map 0:a:0 -c:a {codec} -ac 1 -ar {samples} -b:a {rate:.0}")
}

/// Runs ffmpeg, and returns whether it succeeded and the start of its standard error. `arguments`
/// must contain no text from a sender.
async fn run(ffmpeg: &Path, folder: &Path, arguments: &str) -> Result<(bool, String), String> {
    let run = async {
        // A relative path would otherwise be resolved against `folder`.
        let program = if ffmpeg.components().count() > 1 {
            std::path::absolute(ffmpeg)?
        } else {
            ffmpeg.into()
        };
        let mut command = Command::new(program);
        command.env_clear().envs(
            std::env::vars_os().filter(|(name, _)| name == "PATH" || name == "LD_LIBRARY_PATH"),
        );
        command.args(arguments.split_whitespace()).current_dir(folder).kill_on_drop(true);
        let mut child =
            command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn()?;
        let mut stderr = Vec::new();
        if let Some(mut errors) = child.stderr.take() {
            (&mut errors).take(64 << 10).read_to_end(&mut stderr).await?;
            tokio::io::copy(&mut errors, &mut tokio::io::sink()).await?;
        }
        Ok((child.wait().await?.success(), String::from_utf8_lossy(&stderr).into()))
    };
    run.await.map_err(|error: std::io::Error| format!("cannot run adaptation.ffmpeg: {error}"))
}

fn duration_in(description: &str) -> Option<f64> {
    let time = description
        .lines()
        .find_map(|line| line.strip_prefix("  Duration: "))?
        .split(',')
        .next()?;
    let seconds =
        time.split(':').try_fold(0.0, |sum, part| Some(sum * 60.0 + part.parse::<f64>().ok()?));
    seconds.map(|seconds| seconds.max(0.1))
}
