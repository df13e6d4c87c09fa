//! Recognising a format by the bytes of a file.

use file_format::FileFormat;

use super::formats::{CALENDAR, CARD, Format};

/// The number of bytes at the start of a file that decide whether it is text.
const TEXT_SAMPLE_LENGTH: usize = 512;

/// The format that a file's bytes have.
pub(super) struct Signature {
    pub(super) format: &'static Format,
    /// Whether the bytes outweigh a declared type. A signature of two bytes can occur by chance, and
    /// any text may start like a card.
    pub(super) is_certain: bool,
}

impl Signature {
    pub(super) fn of(data: &[u8]) -> Option<Self> {
        let (media_type, is_certain) =
            if is_text(data) { (of_text(data)?, false) } else { of_binary(data)? };
        Some(Self { format: Format::of_type(media_type)?, is_certain })
    }
}

/// Whether the data looks like text, in UTF-16 with a byte order mark or in any 8-bit character set.
pub(super) fn is_text(data: &[u8]) -> bool {
    let is_control = |byte: &u8| matches!(byte, 0..=8 | 0x0E..=0x1A | 0x1C..=0x1F);
    matches!(data, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..])
        || !data.iter().take(TEXT_SAMPLE_LENGTH).any(is_control)
}

fn of_text(data: &[u8]) -> Option<&'static str> {
    let text = data.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(data).trim_ascii_start();
    if is_smil(text) {
        return Some("application/smil");
    }
    let starts =
        [("BEGIN:VCARD", CARD), ("BEGIN:VCALENDAR", CALENDAR), ("%PDF-", "application/pdf")];
    let begins = |start: &str| {
        text.get(..start.len()).is_some_and(|own| own.eq_ignore_ascii_case(start.as_bytes()))
    };
    starts.into_iter().find(|(start, _)| begins(start)).map(|(_, media_type)| media_type)
}

/// Whether the first element of a text is `smil`.
fn is_smil(text: &[u8]) -> bool {
    let start = &text[..text.len().min(TEXT_SAMPLE_LENGTH)];
    let mut tags = start.split(|&byte| byte == b'<').skip(1);
    let root = tags.find(|tag| !matches!(tag, [b'?' | b'!', ..])).unwrap_or_default();
    let name = root.split(|byte| byte.is_ascii_whitespace() || b"/>".contains(byte)).next();
    start.starts_with(b"<") && name.is_some_and(|name| name.eq_ignore_ascii_case(b"smil"))
}

fn of_binary(data: &[u8]) -> Option<(&'static str, bool)> {
    use FileFormat::*;
    let certain = match FileFormat::from_bytes(data) {
        // The library knows neither CAF nor the wide band of AMR.
        _ if data.starts_with(b"caff\0\x01") => "audio/x-caf",
        _ if data.starts_with(b"#!AMR-WB") => "audio/amr-wb",
        JointPhotographicExpertsGroup => "image/jpeg",
        PortableNetworkGraphics | AnimatedPortableNetworkGraphics => "image/png",
        GraphicsInterchangeFormat => "image/gif",
        Webp => "image/webp",
        WindowsBitmap => "image/bmp",
        HighEfficiencyImageCoding | HighEfficiencyImageCodingSequence => "image/heic",
        HighEfficiencyImageFileFormat | HighEfficiencyImageFileFormatSequence => "image/heif",
        Av1ImageFileFormat | Av1ImageFileFormatSequence => "image/avif",
        TagImageFileFormat => "image/tiff",
        Mpeg4Part14 | Mpeg4Part14Video | AppleItunesVideo => "video/mp4",
        Mpeg4Part14Audio | AppleItunesAudio => "audio/mp4",
        ThirdGenerationPartnershipProject => "video/3gpp",
        ThirdGenerationPartnershipProject2 => "video/3gpp2",
        AppleQuicktime => "video/quicktime",
        Webm => "video/webm",
        MatroskaVideo => "video/x-matroska",
        AudioVideoInterleave => "video/x-msvideo",
        AdaptiveMultiRate => "audio/amr",
        OggOpus | OggVorbis | OggFlac | OggSpeex => "audio/ogg",
        OggTheora => "video/ogg",
        // Android lists WAV under this name alone.
        WaveformAudio => "audio/x-wav",
        MusicalInstrumentDigitalInterface => "audio/midi",
        Au => "audio/basic",
        AudioInterchangeFileFormat => "audio/aiff",
        FreeLosslessAudioCodec => "audio/flac",
        QualcommPurevoice => "audio/qcelp",
        PortableDocumentFormat => "application/pdf",
        Mpeg12AudioLayer3 | Id3v2 => return Some(("audio/mpeg", false)),
        AdvancedAudioCoding => return Some(("audio/aac", false)),
        _ => return None,
    };
    Some((certain, true))
}
