//! The one place that settles a part's media type and extension, from its bytes, its declared type
//! and its file name.

mod codecs;
mod formats;
mod signature;
#[cfg(test)]
mod tests;

pub use codecs::Codec;
use formats::{CALENDAR, CARD, Container, Format};
use mmsc_core::text;
use mmsc_pdu::{ContentType, Part};
use signature::Signature;

pub const OCTET_STREAM: &str = "application/octet-stream";
const PLAIN_TEXT: &str = "text/plain";

/// The subtypes that say nothing about a file, under any top-level type and with or without `x-`.
const GENERIC_SUBTYPES: [&str; 13] = [
    "*",
    "",
    "octet-stream",
    "octetstream",
    "octet_stream",
    "octet",
    "binary",
    "unknown",
    "download",
    "force-download",
    "attachment",
    "file",
    "oct-stream",
];

/// The extensions that phones and gateways give to any file.
const GENERIC_EXTENSIONS: [&str; 6] = ["mms", "dat", "bin", "tmp", "null", "jfif"];

/// The media type that fits a part, or `None` if it should keep the one that it has.
///
/// The bytes count first, then the declared type, and then the name. A specific type that we do not
/// know is kept, since many formats are built on others.
pub fn settled(part: &Part) -> Option<&'static str> {
    let (data, written) = (part.data()?, part.content_type.media_type.trim_matches([' ', '"']));
    let declared = Format::of_type(written).or_else(|| of_directory(&part.content_type));
    let is_generic = declared.is_none() && is_generic(written);
    if declared.is_none() && !is_generic && !is_media(&part.content_type) {
        return None;
    }
    let named = part.name().and_then(extension).and_then(|own| Format::with_extension(&own).next());
    // Text in UTF-16 has zero bytes, and so does not look like text.
    let is_wide_text =
        part.content_type.charset().and_then(|charset| charset.name()).is_some_and(|name| {
            name.contains("UCS") || name.starts_with("UTF-") && name != "UTF-8"
        }) && part.content_type.starts_with("text/");
    let format = match (Signature::of(data).filter(|_| !is_wide_text), declared) {
        (Some(Signature { format, .. }), Some(declared))
            if declared.shares_container_with(format) =>
        {
            declared
        }
        // The formats of drawing programs and cameras are built on these two.
        (Some(Signature { format, .. }), None)
            if ["application/pdf", "image/tiff"].contains(&format.media_type)
                && (!is_generic || has_unknown_extension(part)) =>
        {
            return None;
        }
        (Some(Signature { format, .. }), None) if is_generic => {
            let is_meant = |named: &&Format| {
                named.shares_container_with(format) && !format.media_type.starts_with("audio/")
            };
            named.filter(is_meant).unwrap_or(format)
        }
        (Some(Signature { format, .. }), _)
            if part.content_type.starts_with("audio/")
                && let Some(for_sound) = for_sound_alone(format, data) =>
        {
            for_sound
        }
        (Some(Signature { format, is_certain }), _) if is_certain || named == Some(format) => {
            format
        }
        (_, Some(declared)) => declared,
        (_, None) if is_generic => return Some(of_unrecognised(named, &part.content_type, data)),
        (_, None) => return None,
    };
    Some(format.media_type)
}

fn has_unknown_extension(part: &Part) -> bool {
    part.name().and_then(extension).is_some_and(|own| {
        own.contains(char::is_alphabetic)
            && !GENERIC_EXTENSIONS.contains(&&*own)
            && Format::with_extension(&own).next().is_none()
    })
}

/// The sound format with the container of the video format `format`, if the file has only sound.
fn for_sound_alone(format: &Format, data: &[u8]) -> Option<&'static Format> {
    let is_sound = |codec: &Codec| matches!(codec, Codec::Amr | Codec::Qcelp | Codec::Aac);
    let for_sound =
        Format::of_type(&format!("audio/{}", format.media_type.strip_prefix("video/")?));
    let codecs = Codec::all_in(data);
    for_sound.filter(|_| !codecs.is_empty() && codecs.iter().all(is_sound))
}

/// The type of a file whose bytes and declared type say nothing. Its name is not believed if such a
/// file would have had a signature, or if the character set of its text would have to be guessed.
fn of_unrecognised(
    named: Option<&'static Format>,
    declared: &ContentType,
    data: &[u8],
) -> &'static str {
    let is_text = signature::is_text(data);
    let has_charset = declared.charset().is_some()
        || declared.parameter("charset").is_some()
        || matches!(data, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..])
        || str::from_utf8(data).is_ok();
    let is_plausible = |format: &&Format| match format.media_type {
        ContentType::SMIL => false,
        PLAIN_TEXT => is_text && has_charset,
        CARD | CALENDAR => is_text,
        _ => format.container == Container::None && !is_text,
    };
    let written = declared.media_type.trim_matches([' ', '"']);
    let may_be_text =
        ["text/*", "*/*", "text", ""].iter().any(|own| own.eq_ignore_ascii_case(written));
    match named.filter(is_plausible) {
        Some(format) => format.media_type,
        None if is_text && may_be_text => PLAIN_TEXT,
        None => OCTET_STREAM,
    }
}

/// `text/directory` is the type of RFC 2425, whose only profile in use is the card.
fn of_directory(content_type: &ContentType) -> Option<&'static Format> {
    let is_card = content_type.is("text/directory")
        && content_type.parameter("profile").is_none_or(|name| name.eq_ignore_ascii_case("vCard"));
    Format::of_type(CARD).filter(|_| is_card)
}

fn is_generic(written: &str) -> bool {
    let subtype = written.split_once('/').unwrap_or_default().1.to_ascii_lowercase();
    !text::is_media_type(written)
        || GENERIC_SUBTYPES.contains(&subtype.strip_prefix("x-").unwrap_or(&subtype))
}

/// Whether the type is that of a picture, a sound or a video.
pub fn is_media(content_type: &ContentType) -> bool {
    ["image/", "video/", "audio/"].iter().any(|kind| content_type.starts_with(kind))
}

/// The spelling of a type that handsets know, such as `image/jpeg` for `IMAGE/JPG`.
pub fn usual_spelling(written: &str) -> Option<&'static str> {
    Format::of_type(written).map(|format| format.media_type)
}

/// The type that a file name's extension stands for.
pub fn of_file_name(name: &str) -> Option<&'static str> {
    Format::with_extension(&extension(name)?).next().map(|format| format.media_type)
}

/// Gives a name the extension of its type. A false extension is replaced, and a missing one added.
pub(crate) fn with_fitting_extension(name: &str, content_type: &ContentType) -> String {
    let Some(format) = Format::of_type(&content_type.media_type) else { return name.into() };
    let stem = match extension(name) {
        Some(own) if format.extensions.contains(&&*own) => return name.into(),
        Some(own) if GENERIC_EXTENSIONS.contains(&&*own) || of_file_name(name).is_some() => {
            &name[..name.len() - own.len()]
        }
        // Plain text has countless extensions, such as csv and log.
        Some(_) if format.media_type == PLAIN_TEXT => return name.into(),
        _ => name,
    };
    format!("{}.{}", stem.trim_end_matches('.'), format.extensions[0])
}

/// The extension for a part that has no name.
pub(crate) fn usual_extension(content_type: &ContentType) -> &'static str {
    let known = Format::of_type(&content_type.media_type).map(|format| format.extensions[0]);
    known.unwrap_or_else(|| content_type.file_extension())
}

fn extension(name: &str) -> Option<String> {
    let (_, extension) = name.rsplit_once('.')?;
    let is_word = extension.bytes().all(|byte| byte.is_ascii_alphanumeric());
    (is_word && !extension.is_empty()).then(|| extension.to_ascii_lowercase())
}
