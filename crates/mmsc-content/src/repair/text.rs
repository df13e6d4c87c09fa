//! Making a text readable on a handset: UTF-8, without the soft line breaks of mail.

use std::borrow::Cow;

use bytes::Bytes;
use mmsc_core::charset;
use mmsc_pdu::{Charset, ContentType, Parameter};

/// Converts a text to labelled UTF-8, and joins its lines if it is flowed. It returns `false`, and
/// changes nothing, if the character set is not known.
pub(crate) fn make_readable(content_type: &mut ContentType, data: &mut Bytes) -> bool {
    let says = |name, value: &str| {
        content_type.parameter(name).is_some_and(|own| own.eq_ignore_ascii_case(value))
    };
    let is_flowed = content_type.is("text/plain") && says("format", "flowed");
    *data = match decode(content_type, data) {
        None => return false,
        Some(text) if is_flowed => join_flowed(&text, says("delsp", "yes")).into(),
        Some(Cow::Borrowed(text)) => data.slice_ref(text.as_bytes()),
        Some(Cow::Owned(text)) => text.into(),
    };
    content_type.parameters.retain(|parameter| match parameter {
        Parameter::Charset(_) => false,
        Parameter::Other { name, .. } => {
            !["charset", "format", "delsp"].iter().any(|used| used.eq_ignore_ascii_case(name))
        }
        _ => true,
    });
    content_type.parameters.push(Parameter::Charset(Charset::UTF_8));
    true
}

fn decode<'a>(content_type: &ContentType, data: &'a [u8]) -> Option<Cow<'a, str>> {
    if is_unmarked_little_endian(content_type, data) {
        return charset::decode("utf-16le", data);
    }
    if let Some(label) = content_type.parameter("charset") {
        return charset::decode(label, data);
    }
    let charset = content_type.charset().unwrap_or(Charset::ANY);
    // An unlabelled card or page may name its character set inside, so we do not guess.
    let would_guess = charset == Charset::ANY
        && !content_type.is("text/plain")
        && !matches!(data, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..])
        && str::from_utf8(data).is_err();
    if would_guess { None } else { charset.decode(data) }
}

/// Whether a text is labelled UTF-16, has no byte order mark, and is plainly in the order of Windows:
/// most of its characters end in a zero byte.
fn is_unmarked_little_endian(content_type: &ContentType, data: &[u8]) -> bool {
    let label =
        content_type.charset().and_then(Charset::name).or(content_type.parameter("charset"));
    let is_wide = |label: &str| {
        ["utf-16", "ucs-2", "ISO-10646-UCS-2"].iter().any(|own| own.eq_ignore_ascii_case(label))
    };
    let ends_in_zero = |pair: &&[u8]| matches!(pair, [1..0xFE, 0]);
    label.is_some_and(is_wide)
        && !data.starts_with(b"\xFE\xFF")
        && data.chunks(2).filter(ends_in_zero).count() * 4 > data.len()
}

/// Removes the soft line breaks of RFC 3676. A line that ends in a space goes on in the next line of
/// the same quoting depth. With `deletes_space`, that space was added for the break alone.
fn join_flowed(text: &str, deletes_space: bool) -> String {
    let (mut joined, mut open_depth) = (String::with_capacity(text.len()), None);
    for line in text.split_inclusive('\n') {
        let content = line.trim_end_matches(['\r', '\n']);
        let line_end = &line[content.len()..];
        let unquoted = content.trim_start_matches('>');
        let depth = content.len() - unquoted.len();
        let words = unquoted.strip_prefix(' ').unwrap_or(unquoted);
        let is_signature_mark = words == "-- ";
        if open_depth != Some(depth) || is_signature_mark {
            joined.extend(open_depth.map(|_| '\n'));
            joined.extend([&content[..depth], if depth > 0 { " " } else { "" }]);
        }
        match words.strip_suffix(' ').filter(|_| !is_signature_mark) {
            Some(bare) => {
                joined += if deletes_space { bare } else { words };
                open_depth = Some(depth);
            }
            None => {
                joined.extend([words, line_end]);
                open_depth = None;
            }
        }
    }
    joined
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn soft_breaks_go_and_hard_ones_stay() {
        for (flowed, deletes_space, joined) in [
            ("one \r\ntwo\r\nthree", false, "one two\r\nthree"),
            ("http://a.example/ \nb  \nc\n", true, "http://a.example/b c\n"),
            (
                "> a \n> b \n>> c\n From me\n >not quoted",
                false,
                "> a b \n>> c\nFrom me\n>not quoted",
            ),
            ("bye \n-- \nme", false, "bye \n-- \nme"),
        ] {
            assert_eq!(join_flowed(flowed, deletes_space), joined);
        }
    }
}
