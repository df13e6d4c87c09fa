//! The limits of a recipient: message size, picture size and media types.

use std::collections::BTreeSet;
use std::str::FromStr;

use mmsc_core::Expected;

/// The kinds of content that a handset must play or show by itself.
const MEDIA: [&str; 3] = ["image", "audio", "video"];

const MAX_FORMATS: usize = 100;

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
    pub(crate) fn contains(self, other: Self) -> bool {
        other.width <= self.width && other.height <= self.height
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
pub struct Formats(BTreeSet<String>);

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
        Self(
            types
                .into_iter()
                .map(|written| canonical(written.as_ref()))
                .flat_map(expand)
                .take(MAX_FORMATS)
                .collect(),
        )
    }

    /// Parses an Accept header. Many handsets list only the type of the PDU, so a kind of media
    /// that the header does not mention counts as supported.
    pub(crate) fn of_accept(accept: &str) -> Self {
        let is_refused = |range: &&str| {
            let mut weights =
                range.split(';').filter_map(|parameter| parameter.trim().strip_prefix("q="));
            weights.any(|weight| weight.parse::<f32>() == Ok(0.0))
        };
        let Self(mut types) = Self::only(accept.split(',').filter(|range| !is_refused(range)));
        for kind in MEDIA {
            if !types.iter().any(|known| known.starts_with(kind)) {
                types.insert(format!("{kind}/*"));
            }
        }
        Self(types)
    }

    pub(crate) fn has(&self, media_type: &str) -> bool {
        let media_type = canonical(media_type);
        let kind = media_type.split('/').next().unwrap_or_default();
        !is_media(&media_type)
            || self.0.contains(&media_type)
            || self.0.contains(&format!("{kind}/*"))
    }
}

fn is_media(media_type: &str) -> bool {
    media_type.split_once('/').is_some_and(|(kind, _)| MEDIA.contains(&kind))
}

fn canonical(written: &str) -> String {
    let bare = written.split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
    match bare.as_str() {
        "image/jpg" | "image/pjpeg" => "image/jpeg",
        "image/x-png" => "image/png",
        "image/x-bmp" | "image/x-ms-bmp" => "image/bmp",
        "audio/mp3" | "audio/x-mp3" | "audio/mpeg3" => "audio/mpeg",
        "audio/x-amr" => "audio/amr",
        "audio/m4a" | "audio/x-m4a" => "audio/mp4",
        "audio/x-wav" => "audio/wav",
        "video/3gp" => "video/3gpp",
        _ => return bare,
    }
    .into()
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
