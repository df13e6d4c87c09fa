//! The limits of a recipient: message size, picture size and media types.

use std::collections::BTreeSet;
use std::str::FromStr;

use mmsc_content::media_type::{self, Codec};
use mmsc_core::Expected;
use mmsc_pdu::Part;

/// The kinds of content that a handset must play or show by itself.
const MEDIA: [&str; 3] = ["image", "audio", "video"];

const MAX_FORMATS: usize = 100;

/// The types that every current browser shows or plays, if their codecs allow.
const BROWSER_TYPES: [&str; 18] = [
    "image/jpeg",
    "image/png",
    "image/gif",
    "image/webp",
    "image/bmp",
    "image/avif",
    "video/mp4",
    "video/3gpp",
    "video/quicktime",
    "video/webm",
    "audio/mp4",
    "audio/mpeg",
    "audio/aac",
    "audio/ogg",
    "audio/webm",
    "audio/flac",
    "audio/wav",
    "audio/x-wav",
];

/// What a recipient can accept.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Capabilities {
    /// The maximum size of the whole message, in bytes.
    pub size: u64,
    pub pixels: Option<Pixels>,
    pub formats: Formats,
}

/// The width and height of a picture, in pixels.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Pixels {
    pub width: u32,
    pub height: u32,
}

impl FromStr for Pixels {
    type Err = Expected;

    fn from_str(text: &str) -> Result<Self, Expected> {
        let side = |text: &str| text.trim().parse().ok().filter(|&side| side >= 16);
        let sides = text
            .split_once(['x', 'X', '×', '*'])
            .and_then(|(width, height)| side(width).zip(side(height)));
        let (width, height) = sides.ok_or(Expected("a width and a height, such as 640x480"))?;
        Ok(Self { width, height })
    }
}

impl Pixels {
    /// Whether a picture is within this limit. A phone's screen turns, so the limit turns too.
    pub(crate) fn contains(self, other: Self) -> bool {
        self.scale_for(other) >= 1.0
    }

    /// The factor by which `other` can be scaled and still be within this limit.
    pub(crate) fn scale_for(self, other: Self) -> f64 {
        let ratio = |own: u32, other: u32| f64::from(own) / f64::from(other.max(1));
        ratio(self.long_side(), other.long_side()).min(ratio(self.short_side(), other.short_side()))
    }

    pub(crate) fn long_side(self) -> u32 {
        self.width.max(self.height)
    }

    pub(crate) fn short_side(self) -> u32 {
        self.width.min(self.height)
    }

    pub(crate) fn scaled(self, scale: f64) -> Self {
        let side = |side: u32| ((f64::from(side) * scale).round() as u32).max(1);
        Self { width: side(self.width), height: side(self.height) }
    }

    pub(crate) fn count(self) -> f64 {
        f64::from(self.width) * f64::from(self.height)
    }

    pub(crate) fn transposed(self) -> Self {
        Self { width: self.height, height: self.width }
    }
}

/// The media types of pictures, sounds and videos that a recipient supports.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Formats {
    types: BTreeSet<String>,
    player: Player,
}

/// The codecs that a recipient plays inside MP4 and 3GP, which the media type does not tell.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Player {
    /// Nothing is known against any codec.
    Any,
    /// A phone that lists AMR, and neither AAC nor MP4, is from before H.264.
    H263AndAmr,
    /// A browser plays none of the codecs that only phones have used.
    Browser,
}

impl Formats {
    pub fn all() -> Self {
        Self::only(["*/*"])
    }

    /// Makes a set from a complete list: any other picture, sound or video type is unsupported.
    pub fn only(types: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let expand = |written: String| match written.as_str() {
            "*/*" => MEDIA.map(|kind| format!("{kind}/*")).into(),
            _ if is_media(&written) && written.len() < 64 => vec![written],
            _ => Vec::new(),
        };
        let types = types.into_iter().map(|written| canonical(written.as_ref()));
        Self::of_types(types.flat_map(expand).take(MAX_FORMATS).collect())
    }

    pub fn of_browsers() -> Self {
        Self { player: Player::Browser, ..Self::only(BROWSER_TYPES) }
    }

    fn of_types(types: BTreeSet<String>) -> Self {
        let formats = Self { types, player: Player::Any };
        let later = ["audio/aac", "audio/mp4", "video/mp4", "video/h264"];
        let is_old = formats.has("audio/amr") && !later.iter().any(|own| formats.has(own));
        Self { player: if is_old { Player::H263AndAmr } else { Player::Any }, ..formats }
    }

    pub(crate) fn player(&self) -> Player {
        self.player
    }

    /// Whether the recipient can show or play a part, judging by its type and its codecs.
    pub fn plays(&self, part: &Part) -> bool {
        use Codec::*;
        let unplayable: &[_] = match self.player {
            Player::H263AndAmr => &[H264, H265, Aac],
            Player::Browser => &[H263, Mpeg4, Amr, Qcelp],
            Player::Any => &[],
        };
        let has_tracks = !unplayable.is_empty() && !part.content_type.starts_with("image/");
        let codecs = part.data().filter(|_| has_tracks && media_type::is_media(&part.content_type));
        self.has(&part.content_type.media_type)
            && codecs
                .is_none_or(|data| !Codec::all_in(data).iter().any(|own| unplayable.contains(own)))
    }

    /// Parses an Accept header. Many handsets list only the type of the PDU, so a kind of media
    /// that the header does not mention counts as supported.
    pub(crate) fn of_accept(accept: &str) -> Self {
        let is_refused = |range: &&str| {
            let mut weights =
                range.split(';').filter_map(|parameter| parameter.trim().strip_prefix("q="));
            weights.any(|weight| weight.parse::<f32>() == Ok(0.0))
        };
        let Self { mut types, .. } =
            Self::only(accept.split(',').filter(|range| !is_refused(range)));
        for kind in MEDIA {
            if !types.iter().any(|known| known.starts_with(kind)) {
                types.insert(format!("{kind}/*"));
            }
        }
        Self::of_types(types)
    }

    pub(crate) fn has(&self, media_type: &str) -> bool {
        let media_type = canonical(media_type);
        let kind = media_type.split('/').next().unwrap_or_default();
        !is_media(&media_type)
            || self.types.contains(&media_type)
            || self.types.contains(&format!("{kind}/*"))
    }
}

fn is_media(media_type: &str) -> bool {
    media_type.split_once('/').is_some_and(|(kind, _)| MEDIA.contains(&kind))
}

fn canonical(written: &str) -> String {
    let bare = written.split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
    match media_type::usual_spelling(&bare).filter(|_| is_media(&bare)) {
        Some("audio/x-wav") => "audio/wav".into(),
        Some("image/heif") => "image/heic".into(),
        usual => usual.map_or(bare, Into::into),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn accept_rules_out_only_what_it_speaks_of() {
        let has = |accept| {
            ["image/webp", "image/JPG", "video/mp4", "text/x-vCard"]
                .map(|kind| Formats::of_accept(accept).has(kind))
        };
        for everything in
            ["", "*/*", "application/vnd.wap.mms-message", "image/gif, */*;q=0.1", "image/*"]
        {
            assert_eq!(has(everything), [true; 4], "{everything}");
        }
        assert_eq!(has("IMAGE/JPEG; q=0.9, image/webp;q=0"), [false, true, true, true]);
        assert!(!Formats::only(["image/jpeg"]).has("video/mp4"));
    }
}
