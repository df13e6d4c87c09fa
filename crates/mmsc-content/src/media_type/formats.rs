//! The formats that handsets exchange, with the types and extensions that senders give them.

/// A file format, under the media type that handsets know it by.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Format {
    pub(super) media_type: &'static str,
    /// The other types that mean it. One such as `image/jpg` or `application/x-vcf` need not be
    /// listed, since its subtype is an extension.
    aliases: &'static [&'static str],
    /// The extensions that fit it, the usual one first.
    pub(super) extensions: &'static [&'static str],
    pub(super) container: Container,
}

/// What the first bytes of a file can tell about its format. They cannot tell apart the formats that
/// share a container.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Container {
    /// The format has a signature of its own.
    Own,
    /// The format has no signature that every such file starts with.
    None,
    Heif,
    Matroska,
    Midi,
    Mp4,
    Ogg,
    Wave,
}

pub(super) const CALENDAR: &str = "text/x-vCalendar";
pub(super) const CARD: &str = "text/x-vCard";

const fn format(
    media_type: &'static str,
    container: Container,
    extensions: &'static [&'static str],
    aliases: &'static [&'static str],
) -> Format {
    Format { media_type, aliases, extensions, container }
}

/// Of several formats with one extension, the first is the one that the extension stands for.
#[rustfmt::skip]
static FORMATS: &[Format] = {
    use Container::*;
    &[
        format("image/jpeg", Own, &["jpg", "jpeg", "jpe"], &["image/pjpeg", "image/jfif", "image/x-citrix-jpeg"]),
        format("text/plain", None, &["txt"], &["text/text", "plain/text"]),
        format("application/smil", None, &["smil", "smi", "xml"], &["application/smil+xml"]),
        format("image/png", Own, &["png"], &["image/apng", "image/x-citrix-png"]),
        format("image/gif", Own, &["gif"], &[]),
        format("image/webp", Own, &["webp"], &[]),
        format("image/bmp", Own, &["bmp"], &["image/x-ms-bmp", "image/x-windows-bmp"]),
        format("image/heic", Heif, &["heic", "heif"], &["image/heic-sequence"]),
        format("image/heif", Heif, &["heif", "heic"], &["image/heif-sequence"]),
        format("image/avif", Heif, &["avif"], &[]),
        format("image/tiff", Own, &["tif", "tiff"], &[]),
        format("image/vnd.wap.wbmp", None, &["wbmp"], &[]),
        format("video/mp4", Mp4, &["mp4", "m4v"], &["video/mpeg4", "video/mp4v-es"]),
        format("video/3gpp", Mp4, &["3gp", "3gpp"], &["video/h263", "video/h263-2000"]),
        format("video/3gpp2", Mp4, &["3g2", "3gpp2"], &[]),
        format("video/quicktime", Mp4, &["mov", "qt"], &[]),
        format("video/webm", Matroska, &["webm"], &[]),
        format("video/x-matroska", Matroska, &["mkv"], &[]),
        format("video/x-msvideo", Own, &["avi"], &["video/msvideo"]),
        format("audio/amr", Own, &["amr"], &["audio/amr-nb"]),
        format("audio/amr-wb", Own, &["awb", "amr"], &[]),
        format("audio/mpeg", None, &["mp3"], &["audio/mpeg3", "audio/x-mpeg", "audio/x-mpeg-3", "audio/mpg"]),
        format("audio/aac", None, &["aac"], &["audio/aacp"]),
        format("audio/mp4", Mp4, &["m4a", "mp4", "m4r", "m4b"], &["audio/mp4a-latm"]),
        format("audio/3gpp", Mp4, &["3gp", "3ga", "3gpp"], &[]),
        format("audio/3gpp2", Mp4, &["3g2"], &[]),
        format("audio/webm", Matroska, &["webm", "weba"], &[]),
        format("audio/ogg", Ogg, &["ogg", "oga", "opus"], &["audio/vorbis"]),
        format("video/ogg", Ogg, &["ogv", "ogg"], &[]),
        // Both names of WAV are in wide use, and some handsets know only one.
        format("audio/wav", Wave, &["wav"], &["audio/wave", "audio/vnd.wave"]),
        format("audio/x-wav", Wave, &["wav"], &[]),
        format("audio/midi", Midi, &["mid", "midi"], &[]),
        format("audio/sp-midi", Midi, &["mid", "midi"], &[]),
        format("audio/basic", None, &["au", "snd"], &[]),
        format("audio/x-caf", Own, &["caf"], &[]),
        format("audio/aiff", Own, &["aiff", "aif", "aifc"], &[]),
        format("audio/flac", Own, &["flac"], &[]),
        format("audio/qcelp", None, &["qcp"], &["audio/vnd.qcelp"]),
        format("application/pdf", Own, &["pdf"], &[]),
        format(CARD, None, &["vcf", "vcard"], &[]),
        format(CALENDAR, None, &["vcs", "ics", "vcalendar", "vcal", "ical", "icalendar"], &["text/calendar", "text/x-calendar"]),
    ]
};

impl Format {
    /// The format that a declared type means, in any letter case.
    pub(super) fn of_type(written: &str) -> Option<&'static Self> {
        let is_written = |known: &&str| known.eq_ignore_ascii_case(written);
        let listed = |format: &&Self| {
            is_written(&format.media_type) || format.aliases.iter().any(is_written)
        };
        FORMATS.iter().find(listed).or_else(|| {
            let written = written.to_ascii_lowercase();
            let (kind, subtype) = written.split_once('/').unwrap_or(("", &written));
            let extension = subtype.strip_prefix("x-").unwrap_or(subtype);
            let mut named = Self::with_extension(extension).peekable();
            let first = named.peek().copied();
            named.find(|format| format.media_type.starts_with(kind)).or(first)
        })
    }

    /// The formats that an extension in lower case stands for. `xml` may be SMIL, but seldom is.
    pub(super) fn with_extension(extension: &str) -> impl Iterator<Item = &'static Self> {
        let has =
            move |format: &&Self| extension != "xml" && format.extensions.contains(&extension);
        FORMATS.iter().filter(has)
    }

    /// Whether a file with the signature of `other` may be of this format.
    pub(super) fn shares_container_with(&self, other: &Self) -> bool {
        self.container == other.container
            && !matches!(self.container, Container::Own | Container::None)
    }
}
