//! The encoded words of RFC 2047, in which a header carries text outside ASCII.

use std::ops::Range;

use base64::alphabet::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use base64::prelude::*;

use crate::charset;

/// The most bytes of text in one word, so that it fits a 76-character line after `Subject:`.
const MAX_WORD_BYTES: usize = 39;

const LENIENT_BASE64: GeneralPurpose = GeneralPurpose::new(
    &STANDARD,
    GeneralPurposeConfig::new()
        .with_decode_allow_trailing_bits(true)
        .with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

/// One encoded word, or several neighbours in one character set.
struct Word<'a> {
    range: Range<usize>,
    label: &'a str,
    bytes: Vec<u8>,
}

/// Decodes the encoded words in a header's text. Neighbours are decoded together, since mail
/// programs cut between the bytes of one character. A word that cannot be read stays as it is.
pub fn decode_words(text: &str) -> String {
    if !text.contains("=?") {
        return text.into();
    }
    let line = text.replace(['\r', '\n'], " ");
    let (mut decoded, mut plain_start) = (String::new(), 0);
    for word in joined_words(&line) {
        let Some(text) = charset::decode(word.label, &word.bytes) else { continue };
        let plain = &line[plain_start..word.range.start];
        decoded.extend([if is_blank(plain) { "" } else { plain }, &text.replace('\u{FEFF}', "")]);
        plain_start = word.range.end;
    }
    decoded + line[plain_start..].trim_end_matches([' ', '\t'])
}

fn is_blank(text: &str) -> bool {
    text.bytes().all(|byte| matches!(byte, b' ' | b'\t'))
}

fn joined_words(line: &str) -> Vec<Word<'_>> {
    let mut words = Vec::<Word>::new();
    for (start, _) in line.match_indices("=?") {
        let is_inside_word = words.last().is_some_and(|last| start < last.range.end);
        let Some(word) = (!is_inside_word).then(|| word_at(line, start)).flatten() else {
            continue;
        };
        match words.last_mut() {
            Some(last)
                if last.label.eq_ignore_ascii_case(word.label)
                    && is_blank(&line[last.range.end..start]) =>
            {
                last.range.end = word.range.end;
                last.bytes.extend(word.bytes);
            }
            _ => words.push(word),
        }
    }
    words
}

/// Reads `=?label?Q?text?=`. The search ends at the next word's start, so that many words which are
/// not closed do not take quadratic time.
fn word_at(line: &str, start: usize) -> Option<Word<'_>> {
    let (label, encoding, rest) = word_start(&line[start..])?;
    let ends_search = |&(at, _): &(usize, &str)| {
        rest[at..].starts_with("?=") || at > 0 && rest.get(at - 1..).and_then(word_start).is_some()
    };
    let (end, _) = rest.match_indices('?').find(ends_search)?;
    let after = rest[end..].strip_prefix("?=")?;
    let bytes = match encoding {
        b'b' => LENIENT_BASE64.decode(rest[..end].replace(' ', "").trim_end_matches('=')).ok()?,
        _ => decode_q(&rest.as_bytes()[..end]),
    };
    // RFC 2231 allows a language after the label. Letters that were not encoded have been converted
    // to UTF-8 with the rest of the header.
    let is_converted = !rest[..end].is_ascii() && str::from_utf8(&bytes).is_ok();
    let label = if is_converted { "utf-8" } else { label.split('*').next()? };
    Some(Word { range: start..line.len() - after.len(), label, bytes })
}

/// Splits `=?label?Q?rest`, and gives the encoding's letter in lower case.
fn word_start(text: &str) -> Option<(&str, u8, &str)> {
    let text = text.strip_prefix("=?")?;
    let (label, rest) = text.split_at(text.find(['=', '?', ' ', '\t']).filter(|&end| end > 0)?);
    match rest.as_bytes() {
        [b'?', letter @ (b'Q' | b'q' | b'B' | b'b'), b'?', ..] => {
            Some((label, letter.to_ascii_lowercase(), &rest[3..]))
        }
        _ => None,
    }
}

fn decode_q(mut text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    while let [first, rest @ ..] = text {
        let mut escaped = [0];
        text = match (first, rest) {
            (b'=', [high, low, rest @ ..])
                if hex::decode_to_slice([*high, *low], &mut escaped).is_ok() =>
            {
                bytes.extend(escaped);
                rest
            }
            _ => {
                bytes.push(if *first == b'_' { b' ' } else { *first });
                rest
            }
        };
    }
    bytes
}

/// Returns printable ASCII unchanged, and encodes any other text as words.
pub fn encode_words(text: &str) -> String {
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~')) { text.into() } else { as_words(text) }
}

/// Encodes any text as words.
pub fn as_words(mut text: &str) -> String {
    let mut words = Vec::new();
    while !text.is_empty() {
        let (word, rest) = text.split_at(text.floor_char_boundary(MAX_WORD_BYTES));
        words.push(format!("=?UTF-8?B?{}?=", BASE64_STANDARD.encode(word)));
        text = rest;
    }
    words.join(" ")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::tests::seeded())]

        #[test]
        fn a_text_survives_being_cut_at_any_byte(text in "[a é你😀_?=]{1,12}", size in 1..6usize) {
            let word = |(index, bytes): (usize, &[u8])| match index % 2 {
                0 => format!("=?utf-8?B?{}?=", BASE64_STANDARD.encode(bytes)),
                _ => format!("=?UTF-8?q?{}?=", bytes.iter().map(|byte| format!("={byte:02X}")).collect::<String>()),
            };
            let words: Vec<_> = text.as_bytes().chunks(size).enumerate().map(word).collect();
            prop_assert_eq!(decode_words(&words.join("\r\n ")), text);
        }

        #[test]
        fn no_text_causes_a_panic(text in r"(=\?|\?=|\?[qb]\?|utf-8|[é=? _*]){0,12}") {
            decode_words(&text);
        }
    }

    #[test]
    fn words_are_decoded_as_mail_programs_write_them() {
        for (written, text) in [
            ("=?ISO-8859-1?Q?caf=E9?= now", "café now"),
            ("Re:=?latin1*en?b?6Q?=!", "Re:é!"),
            ("=?utf-8?q?why? me?= =?cp932?b?h0A=?=", "why? me①"),
            ("=?iso-2022-jp?B?GyRCJCIbKEI=?= =?iso-2022-jp?B?GyRCJCQbKEI=?=", "あい"),
            ("is 1+1=? two", "is 1+1=? two"),
            ("=?aa?q?x =?utf-8?q?=C3=A9?=", "=?aa?q?x é"),
            ("=?x-own?q?=E9?= =?utf-8?q?a?=", "=?x-own?q?=E9?= a"),
        ] {
            assert_eq!(decode_words(written), text);
        }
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
