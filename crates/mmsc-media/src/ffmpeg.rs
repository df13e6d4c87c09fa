//! Transcoding a video or a sound to fit a recipient, with the operator's ffmpeg.

use std::path::Path;

use crate::capabilities::Player;
use crate::converter::Workspace;
use crate::fitted::{Converted, Unfit};
use crate::{Capabilities, Pixels};

/// The input arguments. Only the listed containers are opened, since a playlist could name other
/// files.
const INPUT: &str = "-nostdin -hide_banner -max_alloc 134217728 -protocol_whitelist file \
    -format_whitelist mov,matroska,avi,ogg,wav,mp3,amr,aac,flac,au,caf,aiff,qcp \
    -max_pixels 9000000 -threads 1 -i in";

/// The encoders that are used, each with what it is needed for.
pub const ENCODERS: [(&str, &str); 5] = [
    ("libx264", "video"),
    ("aac", "video and sound"),
    ("libmp3lame", "MP3"),
    ("h263", "video for old phones"),
    (AMR_ENCODER, "sound and video for old phones"),
];
const AMR_ENCODER: &str = "libopencore_amrnb";

/// The bit rates of AMR, in bits per second.
const AMR_RATES: [f64; 8] = [4750.0, 5150.0, 5900.0, 6700.0, 7400.0, 7950.0, 10_200.0, 12_200.0];

/// The codecs of an output.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Codecs {
    H264AndAac,
    H263AndAmr,
    Aac,
    Mp3,
    Amr,
}

/// An output format: its media type, container and codecs. The lists are in order of preference.
type Target = (&'static str, &'static str, Codecs);
const VIDEOS: [Target; 4] = [
    ("video/mp4", "mp4", Codecs::H264AndAac),
    ("video/3gpp", "3gp", Codecs::H264AndAac),
    ("video/3gpp", "3gp", Codecs::H263AndAmr),
    ("video/3gpp2", "3g2", Codecs::H263AndAmr),
];
const SOUNDS: [Target; 7] = [
    ("audio/mp4", "ipod", Codecs::Aac),
    ("audio/mpeg", "mp3", Codecs::Mp3),
    ("audio/3gpp", "3gp", Codecs::Aac),
    ("audio/aac", "adts", Codecs::Aac),
    ("audio/amr", "amr", Codecs::Amr),
    ("video/3gpp", "3gp", Codecs::Aac),
    ("video/mp4", "mp4", Codecs::Aac),
];

/// What ffmpeg finds in a file, whatever its declared type.
struct Source {
    seconds: f64,
    has_picture: bool,
}

/// Transcodes `data` to at most `wanted.size` bytes. Dropping the future kills the process.
pub(crate) async fn fit(
    ffmpeg: &Path,
    data: &[u8],
    wanted: &Capabilities,
) -> Result<Converted, Unfit> {
    let workspace = Workspace::new(ffmpeg, "in", data).await?;
    let Source { seconds, has_picture } = probe(&workspace).await?;
    let (media_type, container, codecs) = target(has_picture, wanted)?;
    let (lowest, highest) = codecs.rates();
    // A newer codec needs no more bits than the source had, and an older one at most twice as many.
    let worthwhile = (data.len() as f64 * 8.0 * 2.0 / seconds).max(lowest * 3.0).min(highest);
    let mut rate = (wanted.size as f64 * 8.0 * 0.88 / seconds).min(worthwhile);
    for _ in 0..4 {
        if rate < lowest {
            break;
        }
        // ffmpeg stops writing at this size. Such an output is too large, so it is never used.
        let limit = wanted.size.min(1 << 30) * 2;
        let streams = codecs.arguments(rate, wanted.pixels);
        let line = format!(
            "{INPUT} -v error -map_metadata -1 -sn -dn {streams} -threads 1 -fs {limit} -f {container} -y out"
        );
        let run = workspace.run(&line).await?;
        if !run.succeeded {
            return Err(Unfit::Failed(format!("ffmpeg fails: {}", run.first_error())));
        }
        let data = workspace.read("out").await?;
        if data.len() as u64 <= wanted.size {
            return Ok(Converted {
                media_type,
                data: data.into(),
                detail: format!("{:.0} kbit/s", rate / 1e3),
            });
        }
        rate *= 0.9 * wanted.size as f64 / data.len() as f64;
    }
    Err(Unfit::TooLong)
}

fn target(has_picture: bool, wanted: &Capabilities) -> Result<Target, Unfit> {
    let is_playable = |codecs| {
        wanted.formats.player() != Player::H263AndAmr
            || !matches!(codecs, Codecs::H264AndAac | Codecs::Aac)
    };
    let targets = if has_picture { &VIDEOS[..] } else { &SOUNDS };
    let mut listed = targets.iter().filter(|(media_type, ..)| wanted.formats.has(media_type));
    listed.find(|(.., codecs)| is_playable(*codecs)).copied().ok_or(Unfit::NoTargetFormat)
}

/// Reads the file through without decoding it, since what a browser records does not say how long it is.
async fn probe(workspace: &Workspace<'_>) -> Result<Source, Unfit> {
    let line =
        format!("{INPUT} -nostats -map 0:V:0? -map 0:a:0? -c copy -progress progress -f null -");
    let run = workspace.run(&line).await?;
    let progress = workspace.read("progress").await.ok().filter(|_| run.succeeded);
    let progress = String::from_utf8_lossy(&progress.ok_or(Unfit::Undecodable)?).into_owned();
    let last = |name| progress.lines().rev().find_map(|line| line.strip_prefix(name));
    let microseconds = last("out_time_us=").and_then(|value| value.parse::<f64>().ok());
    let mut output = run.errors.lines().skip_while(|line| !line.starts_with("Output #0"));
    Ok(Source {
        seconds: (microseconds.unwrap_or_default() / 1e6).max(0.1),
        has_picture: output
            .any(|line| line.starts_with("  Stream #0:") && line.contains(": Video: ")),
    })
}

impl Codecs {
    /// The lowest and the highest useful bit rate, in bits per second.
    fn rates(self) -> (f64, f64) {
        match self {
            Self::H264AndAac => (40e3, 2e6),
            Self::H263AndAmr => (24e3, 128e3),
            Self::Aac | Self::Mp3 => (8e3, 96e3),
            Self::Amr => (AMR_RATES[0], AMR_RATES[7]),
        }
    }

    fn arguments(self, rate: f64, limit: Option<Pixels>) -> String {
        let samples = match rate {
            ..24e3 => 16_000,
            ..48e3 => 22_050,
            _ => 44_100,
        };
        match self {
            Self::H264AndAac => h264_and_aac(rate, limit),
            Self::H263AndAmr => h263_and_amr(rate, limit),
            Self::Aac => format!("-map 0:a:0 -c:a aac -ac 1 -ar {samples} -b:a {rate:.0}"),
            Self::Mp3 => format!("-map 0:a:0 -c:a libmp3lame -ac 1 -ar {samples} -b:a {rate:.0}"),
            Self::Amr => format!("-map 0:a:0 {}", amr(rate).0),
        }
    }
}

fn h264_and_aac(rate: f64, limit: Option<Pixels>) -> String {
    let side = match rate {
        ..100e3 => 176,
        ..300e3 => 320,
        ..1e6 => 640,
        _ => 1280,
    };
    let (long, short) =
        limit.map_or((side, side), |max| (max.long_side().min(side), max.short_side().min(side)));
    let of_sound = (rate / 6.0).clamp(12e3, 64e3);
    let of_picture = rate - of_sound;
    format!(
        "-map 0:V:0 -map 0:a:0? -c:v libx264 -preset veryfast -profile:v baseline -pix_fmt yuv420p -fpsmax {} \
         -vf scale=w=min(iw\\,if(gt(iw\\,ih)\\,{long}\\,{short})):h=min(ih\\,if(gt(iw\\,ih)\\,{short}\\,{long}))\
         :force_original_aspect_ratio=decrease:force_divisible_by=2 \
         -b:v {of_picture:.0} -maxrate {of_picture:.0} -bufsize {of_picture:.0} -c:a aac -ac 1 -ar 16000 -b:a {of_sound:.0} \
         -movflags +faststart",
        if rate < 300e3 { 15 } else { 30 }
    )
}

/// H.263 has only fixed sizes, so the picture gets black borders.
fn h263_and_amr(rate: f64, limit: Option<Pixels>) -> String {
    const QCIF: Pixels = Pixels { width: 176, height: 144 };
    let size = if rate >= 48e3 && limit.is_none_or(|max| max.contains(QCIF)) {
        "176:144"
    } else {
        "128:96"
    };
    let (sound, of_sound) = amr(rate / 5.0);
    format!(
        "-map 0:V:0 -map 0:a:0? -c:v h263 -pix_fmt yuv420p -r {} -b:v {:.0} {sound} -movflags +faststart \
         -vf scale={size}:force_original_aspect_ratio=decrease:force_divisible_by=2,pad={size}:-1:-1,setsar=12/11",
        if rate < 64e3 { "7500/1001" } else { "15000/1001" },
        rate - of_sound,
    )
}

/// The arguments for the highest rate of AMR up to `rate`, and that rate.
fn amr(rate: f64) -> (String, f64) {
    let rate = AMR_RATES.into_iter().rfind(|&mode| mode <= rate).unwrap_or(AMR_RATES[0]);
    (format!("-c:a {AMR_ENCODER} -ac 1 -ar 8000 -b:a {rate:.0}"), rate)
}
