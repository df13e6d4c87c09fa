//! Encoding, checking and sanitising text that comes from users.

use base64::prelude::*;
use mail_parser::parsers::MessageStream;

/// Decodes the RFC 2047 words in a header's text.
pub fn decode_words(text: &str) -> String {
    if !text.contains("=?") {
        return text.into();
    }
    let line = text.replace(['\r', '\n'], " ");
    let mut starts = word_starts(&line).peekable();
    let (mut decoded, mut plain_start) = (String::new(), 0);
    while let Some(start) = starts.next() {
        // The library sees one word at a time. Given the whole line, it would search to the end of
        // the line for each word that is not closed, which takes quadratic time.
        let end = starts.peek().copied().unwrap_or(line.len());
        let mut stream = MessageStream::new(&line.as_bytes()[start + 1..end]);
        let Some(word) = stream.decode_rfc2047() else { continue };
        let plain = line[plain_start..start].trim_matches([' ', '\t']);
        if !plain.is_empty() {
            decoded.extend([if plain_start > 0 { " " } else { "" }, plain, " "]);
        }
        decoded += &word;
        plain_start = start + 1 + stream.offset();
    }
    let plain = line[plain_start..].trim_matches([' ', '\t']);
    decoded.extend([if plain_start > 0 && !plain.is_empty() { " " } else { "" }, plain]);
    decoded
}

/// The offset of each `=?charset?Q?` and `=?charset?B?` in `line`.
fn word_starts(line: &str) -> impl Iterator<Item = usize> {
    let starts_word = |rest: &[u8]| {
        let length = rest.iter().take_while(|byte| !b"=? \t".contains(byte)).count();
        length > 0 && matches!(rest[length..], [b'?', b'Q' | b'q' | b'B' | b'b', b'?', ..])
    };
    let candidates = line.match_indices("=?").map(|(at, _)| at);
    candidates.filter(move |at| starts_word(&line.as_bytes()[at + 2..]))
}

/// Returns printable ASCII unchanged, and encodes any other text as RFC 2047 words.
pub fn encode_words(text: &str) -> String {
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~')) { text.into() } else { as_words(text) }
}

/// Encodes any text as RFC 2047 words.
pub fn as_words(mut text: &str) -> String {
    /// The most bytes of text in one word, so that it fits a 76-character line after `Subject:`.
    const MAX_WORD_BYTES: usize = 39;
    let mut words = Vec::new();
    while !text.is_empty() {
        let (word, rest) = text.split_at(text.floor_char_boundary(MAX_WORD_BYTES));
        words.push(format!("=?UTF-8?B?{}?=", BASE64_STANDARD.encode(word)));
        text = rest;
    }
    words.join(" ")
}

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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::tests::seeded())]

        #[test]
        fn a_line_is_decoded_as_the_library_decodes_it_whole(
            line in r"(=\?utf-8\?Q\?(a|_|x\?x|=C3=A9){0,3}\?=|=\?latin1\*en\?b\?(6Q==|YWJj)\?=|[ \taé]|=\? ){0,8}=\?",
        ) {
            let whole = format!("{line}\n");
            let expected = MessageStream::new(whole.as_bytes()).parse_unstructured();
            prop_assert_eq!(decode_words(&line), expected.as_text().unwrap());
        }
    }

    #[test]
    fn a_word_that_is_not_closed_stays_as_it_is_and_hides_no_later_word() {
        assert_eq!(decode_words("=?aa?q?x =?utf-8?q?=C3=A9?="), "=?aa?q?x é");
    }

    #[test]
    fn words_are_decoded() {
        assert_eq!(decode_words("=?ISO-8859-1?Q?caf=E9?= now"), "café now");
        assert_eq!(decode_words("is 1+1=? two"), "is 1+1=? two");
    }

    #[test]
    fn words_are_short_and_cut_between_characters() {
        assert_eq!(encode_words("plain"), "plain");
        assert_eq!(encode_words("é\r\n"), "=?UTF-8?B?w6kNCg==?=");
        let long = "é".repeat(100);
        assert!(encode_words(&long).split(' ').all(|word| word.len() <= 75));
        assert_eq!(decode_words(&encode_words(&long)), long);
    }
}
