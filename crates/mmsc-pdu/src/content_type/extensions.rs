//! The file name extensions of what handsets exchange.

use crate::ContentType;

/// General tables give `image/jpeg` the extension `jfif`, and `smil` another type than MMS does.
const EXTENSIONS: &[(&str, &str)] = &[
    ("application/octet-stream", "bin"),
    ("application/pdf", "pdf"),
    ("application/smil", "smil"),
    ("audio/aac", "aac"),
    ("audio/amr", "amr"),
    ("audio/midi", "mid"),
    ("audio/mp4", "m4a"),
    ("audio/mpeg", "mp3"),
    ("audio/wav", "wav"),
    ("image/bmp", "bmp"),
    ("image/gif", "gif"),
    ("image/heic", "heic"),
    ("image/jpeg", "jpg"),
    ("image/png", "png"),
    ("image/vnd.wap.wbmp", "wbmp"),
    ("image/webp", "webp"),
    ("text/html", "html"),
    ("text/plain", "txt"),
    ("text/x-vCalendar", "vcs"),
    ("text/x-vCard", "vcf"),
    ("text/vcard", "vcf"),
    ("video/3gpp", "3gp"),
    ("video/mp4", "mp4"),
];

impl ContentType {
    /// The usual extension of such a file, without the dot; `bin` if we know none.
    pub fn file_extension(&self) -> &'static str {
        let known = EXTENSIONS.iter().find(|(media_type, _)| self.is(media_type));
        known.map_or("bin", |(_, extension)| extension)
    }

    /// The type that handsets use for files with this extension, in any letter case.
    pub fn from_file_extension(wanted: &str) -> Option<Self> {
        let known = EXTENSIONS.iter().find(|(_, extension)| extension.eq_ignore_ascii_case(wanted));
        known.map(|&(media_type, _)| Self::new(media_type))
    }
}
