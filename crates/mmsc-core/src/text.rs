//! Encoding, checking and sanitising text that comes from users.

pub use crate::encoded_words::{as_words, decode_words, encode_words};

/// The start of `text`, at most `bytes` long and cut between characters.
pub fn shorten(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes)]
}

/// A short form of `text` that is safe in a header or a log line.
pub fn one_line(text: &str, bytes: usize) -> String {
    shorten(text, bytes).replace(char::is_control, " ")
}

/// Escapes a CSV cell so that no spreadsheet reads it as a formula. Each part after a semicolon is
/// escaped too, because many spreadsheets start a new cell there whatever the file's separator is.
pub fn without_formula(cell: &str) -> String {
    let guard = |piece: &str| {
        let is_number = piece.strip_prefix('+').is_some_and(|rest| rest.parse::<u64>().is_ok());
        let is_formula =
            piece.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']) && !is_number;
        format!("{}{piece}", if is_formula { "'" } else { "" })
    };
    one_line(cell, cell.len()).split(';').map(guard).collect::<Vec<_>>().join(";")
}

/// Whether the character is a Unicode control that changes the direction of the text after it.
pub fn is_direction_mark(character: char) -> bool {
    matches!(character, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// Whether `text` has the form of `image/jpeg`.
pub fn is_media_type(text: &str) -> bool {
    text.split_once('/').is_some_and(|(kind, subtype)| is_token(kind) && is_token(subtype))
}

/// Whether `text` can be the name of a header.
pub fn is_token(text: &str) -> bool {
    !text.is_empty()
        && text
            .bytes()
            .all(|byte| byte.is_ascii_graphic() && !br#"()<>@,;:\"/[]?={}"#.contains(&byte))
}

/// Serialises bytes as Base64. By default, serde would write a list of numbers.
pub(crate) mod base64_bytes {
    use base64::prelude::*;
    use serde::{Deserialize, Deserializer, Serializer, de};

    pub(crate) fn serialize<S: Serializer>(bytes: &[u8], to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&BASE64_STANDARD.encode(bytes))
    }

    pub(crate) fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<Vec<u8>, D::Error> {
        BASE64_STANDARD.decode(String::deserialize(from)?).map_err(de::Error::custom)
    }
}
