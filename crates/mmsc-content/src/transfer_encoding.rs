//! Decoding and encoding of MIME's Content-Transfer-Encoding.

use base64::prelude::*;
use bytes::Bytes;

/// Base64 is decoded in runs of this many symbols, so that no second copy of a part is needed.
const BASE64_RUN: usize = 4096;

/// Removes one transfer encoding, or gives `None` if the data does not have it.
type Decoder = fn(&[u8]) -> Option<Vec<u8>>;

/// Removes a transfer encoding. Data that cannot be decoded is returned unchanged.
pub(crate) fn decode(encoding: &str, data: Bytes) -> Bytes {
    decoder(encoding).and_then(|decode| decode(&data)).map_or(data, Into::into)
}

/// The decoder for a value of Content-Transfer-Encoding, if that is an encoding that we know.
pub(crate) fn decoder(encoding: &str) -> Option<Decoder> {
    let name =
        encoding.split([' ', ';', '(']).next().unwrap_or_default().trim_matches('"').to_lowercase();
    match name.as_str() {
        "base64" => Some(base64),
        "quoted-printable" => Some(|data| Some(quoted(data))),
        "x-uuencode" | "uuencode" | "x-uue" => Some(uuencode),
        _ => None,
    }
}

/// Decodes base64 as far as it goes, ignoring characters outside its alphabet (RFC 2045, 6.8).
/// Padding may occur anywhere, since some mail programs pad every line. It gives `None` for data that
/// is plainly something else, as when a gateway has decoded a part and left its header.
pub(crate) fn base64(data: &[u8]) -> Option<Vec<u8>> {
    let data = data.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(data).trim_ascii_start();
    let first_line = data.split(|&byte| byte == b'\n').next().unwrap_or_default();
    let is_binary = |byte: &u8| !byte.is_ascii_graphic() && !byte.is_ascii_whitespace();
    if data.iter().take(16).filter(|byte| is_binary(byte)).count() > 1 || is_prose(first_line) {
        return None;
    }
    let data = without_footer(data);
    // The alphabet for URLs has these two in place of the plus sign and the slash.
    let is_for_urls = memchr::memchr2(b'+', b'/', data).is_none();
    let mut decoded = Vec::with_capacity(data.len() / 4 * 3 + 3);
    let mut symbols = Vec::new();
    for &byte in data.iter().chain(b"=") {
        match byte {
            b'A'..=b'Z' | b'a'..=b'z' | b'0'..=b'9' | b'+' | b'/' => symbols.push(byte),
            b'-' if is_for_urls => symbols.push(b'+'),
            b'_' if is_for_urls => symbols.push(b'/'),
            _ => {}
        }
        if symbols.len() == BASE64_RUN || byte == b'=' && !symbols.is_empty() {
            let length = decoded.len() + symbols.len() * 3 / 4;
            symbols.resize(symbols.len().next_multiple_of(4), b'A');
            BASE64_STANDARD.decode_vec(&symbols, &mut decoded).ok()?;
            decoded.truncate(length);
            symbols.clear();
        }
    }
    Some(decoded)
}

/// Whether a line consists of short words. Spaces and punctuation in base64 are rare, or else come
/// after whole groups of four symbols.
fn is_prose(line: &[u8]) -> bool {
    const MAX_WORD_LENGTH: usize = 20;
    let words = || line.trim_ascii().split(|byte| b" .,!?".contains(byte));
    let has_inner_capital =
        line.windows(2).any(|pair| pair[0].is_ascii_lowercase() && pair[1].is_ascii_uppercase());
    words().all(|word| word.len() <= MAX_WORD_LENGTH)
        && (words().count() > 2 || !has_inner_capital)
        && (words().rev().skip(1).any(|word| word.len() % 4 != 0) || ends_in_odd_word(line))
}

/// Whether a line is two words, of which the second is no whole group, as in `Call me`.
fn ends_in_odd_word(line: &[u8]) -> bool {
    let words: Vec<_> = line.trim_ascii().splitn(3, |&byte| byte == b' ').collect();
    matches!(words[..], [_, last] if last.len() % 4 != 0)
}

/// Cuts off the text that a mailing list or a virus scanner has appended to the encoded lines.
fn without_footer(data: &[u8]) -> &[u8] {
    let is_rule = |line: &[u8]| line.len() > 1 && line.iter().all(|byte| b"-_".contains(byte));
    let has_address = |line: &[u8]| line.iter().filter(|byte| b":.@".contains(byte)).count() > 1;
    let (mut length, mut may_have_ended) = (0, false);
    for line in data.split_inclusive(|&byte| byte == b'\n') {
        let content = line.trim_ascii();
        if may_have_ended && (is_rule(content) || is_prose(content) || has_address(content)) {
            break;
        }
        // Encoders write lines of at least 60 symbols, and only the last is shorter.
        may_have_ended = content.len() < 60 || content.ends_with(b"=");
        length += line.len();
    }
    &data[..length]
}

/// Decodes quoted-printable (RFC 2045, 6.7). A malformed escape stays as it is. The
/// `quoted_printable` crate would copy the whole part first, and drop the raw 8-bit bytes that some
/// mail programs leave in.
fn quoted(data: &[u8]) -> Vec<u8> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16).map(|value| value as u8);
    let mut decoded = Vec::with_capacity(data.len());
    for line in data.split_inclusive(|&byte| byte == b'\n') {
        let (mut rest, mut ends_line) = (line.trim_ascii_end(), line.ends_with(b"\n"));
        while let [byte, after @ ..] = rest {
            rest = after;
            match (byte, after) {
                (b'=', []) => ends_line = false,
                (b'=', [high, low, after @ ..])
                    if let (Some(high), Some(low)) = (digit(high), digit(low)) =>
                {
                    decoded.push(high << 4 | low);
                    rest = after;
                }
                (b'\t' | b'\r' | b' '..=b'~' | 0x80.., _) => decoded.push(*byte),
                // The standard has control characters left out.
                _ => {}
            }
        }
        if ends_line {
            decoded.extend_from_slice(b"\r\n");
        }
    }
    decoded
}

fn uuencode(data: &[u8]) -> Option<Vec<u8>> {
    let mut lines = data.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii_end);
    lines.find(|line| line.starts_with(b"begin "))?;
    let mut decoded = Vec::new();
    for line in lines.take_while(|&line| line != b"end") {
        // Spaces at the end of a line are often lost, and stand for zero.
        let sextet = |index: usize| {
            line.get(index).map_or(0, |byte| u32::from(byte.wrapping_sub(b' ') & 63))
        };
        let group = |start: usize| {
            (start..start + 4).fold(0, |bits, index| bits << 6 | sextet(index)).to_be_bytes()
        };
        let bytes = (1..line.len().max(2) + 8)
            .step_by(4)
            .flat_map(|start| group(start).into_iter().skip(1));
        decoded.extend(bytes.take(sextet(0) as usize));
        // Only lines that promise far more than they hold can make the data grow.
        if decoded.len() > data.len() {
            return None;
        }
    }
    Some(decoded)
}

/// Encodes `data` so that it crosses SMTP unchanged, and returns the encoding's name and the
/// result.
///
/// The result never contains `=_`, with which our boundaries start. Quoted-printable is not used,
/// since Mbuni cannot read it.
pub(crate) fn encode(data: &Bytes, is_text: bool) -> (&'static str, Bytes) {
    let is_plain = |line: &[u8]| {
        let content = line.strip_suffix(b"\r\n").unwrap_or(line);
        content.len() <= 998 && content.iter().all(|byte| matches!(byte, b' '..=b'~' | b'\t'))
    };
    if is_text
        && data.split_inclusive(|&byte| byte == b'\n').all(is_plain)
        && memchr::memmem::find(data, b"=_").is_none()
    {
        return ("7bit", data.clone());
    }
    let mut encoded = String::with_capacity(data.len() / 57 * 78 + 78);
    for line in data.chunks(57) {
        BASE64_STANDARD.encode_string(line, &mut encoded);
        encoded.push_str("\r\n");
    }
    ("base64", encoded.into())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn what_another_encoder_wrote_is_decoded(text in "([ =é\t\0a]|\r\n|b{70}){0,20}") {
            prop_assert_eq!(quoted(&quoted_printable::encode(&text)), text.as_bytes());
        }
    }

    #[test]
    fn damaged_base64_is_decoded_as_far_as_it_goes() {
        let cases: [(&[u8], &[u8]); 10] = [
            (b"YWJj!\r\n*ZA", b"abcd"),
            (b"YQ==\nYg==", b"ab"),
            (b"YWJjZ", b"abc"),
            (b"YWJj ZGVm Zw", b"abcdefg"),
            (b"YW JjZA", b"abcd"),
            (b"-_8=", b"\xFB\xFF"),
            (b"YWJj\r\n-- \r\nThe list", b"abc"),
            (b"YQ==\r\n\r\nScanned for viruses by us", b"a"),
            (b"This is not encoded.", b"This is not encoded."),
            (b"\xFF\xD8\xFF\xE0JFIF", b"\xFF\xD8\xFF\xE0JFIF"),
        ];
        for (written, expected) in cases {
            assert_eq!(decode("base64", written.into()), expected, "{}", written.escape_ascii());
        }
    }

    #[test]
    fn base64_is_decoded_across_its_runs() {
        for length in BASE64_RUN / 4 * 3 - 3..BASE64_RUN / 4 * 3 + 4 {
            let data: Bytes = (0..length).map(|index| index as u8).collect();
            assert_eq!(decode("base64", encode(&data, false).1), data);
        }
    }
}
