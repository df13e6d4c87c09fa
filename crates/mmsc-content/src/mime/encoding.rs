//! Decoding and encoding of MIME's Content-Transfer-Encoding.

use base64::prelude::*;
use bytes::Bytes;

/// Base64 is decoded in runs of this many symbols, so that no second copy of a part is needed.
const BASE64_RUN: usize = 4096;

/// Removes one transfer encoding, or gives `None` if the data does not have it.
type Decoder = fn(&[u8]) -> Option<Vec<u8>>;

/// Removes a transfer encoding. Data that cannot be decoded is returned unchanged.
pub(super) fn decode(encoding: &str, data: Bytes) -> Bytes {
    decoder(encoding).and_then(|decode| decode(&data)).map_or(data, Into::into)
}

/// The decoder for a value of Content-Transfer-Encoding, if that is an encoding that we know.
pub(super) fn decoder(encoding: &str) -> Option<Decoder> {
    let name =
        encoding.split([' ', ';', '(']).next().unwrap_or_default().trim_matches('"').to_lowercase();
    match name.as_str() {
        "base64" => Some(base64),
        "quoted-printable" => Some(|data| Some(quoted(data))),
        "x-uuencode" | "uuencode" | "x-uue" => Some(uuencode),
        _ => None,
    }
}

/// Decodes base64, ignoring characters outside its alphabet (RFC 2045, 6.8). Padding may occur
/// anywhere, since some mail programs pad every line.
pub(super) fn base64(data: &[u8]) -> Option<Vec<u8>> {
    let mut decoded = Vec::with_capacity(data.len() / 4 * 3 + 3);
    let mut symbols = Vec::new();
    for &byte in data.iter().chain(b"=") {
        if byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'/') {
            symbols.push(byte);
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
pub(super) fn encode(data: &Bytes, is_text: bool) -> (&'static str, Bytes) {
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
    fn base64_is_decoded_across_its_runs() {
        for length in BASE64_RUN / 4 * 3 - 3..BASE64_RUN / 4 * 3 + 4 {
            let data: Bytes = (0..length).map(|index| index as u8).collect();
            assert_eq!(decode("base64", encode(&data, false).1), data);
        }
    }
}
