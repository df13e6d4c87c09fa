//! Decoding and encoding of MIME's Content-Transfer-Encoding.

use base64::prelude::*;
use bytes::Bytes;
use quoted_printable::ParseMode;

/// Removes a transfer encoding. Data that cannot be decoded is returned unchanged.
pub(super) fn decode(encoding: &str, data: Bytes) -> Bytes {
    let name =
        encoding.split([' ', ';', '(']).next().unwrap_or_default().trim_matches('"').to_lowercase();
    let decoded = match name.as_str() {
        "base64" => base64(&data),
        "quoted-printable" => quoted(&data),
        "x-uuencode" | "uuencode" | "x-uue" => uuencode(&data),
        _ => None,
    };
    decoded.map_or(data, Into::into)
}

/// Decodes base64, ignoring characters outside its alphabet (RFC 2045, 6.8). Padding may occur
/// anywhere, since some mail programs pad every line.
fn base64(data: &[u8]) -> Option<Vec<u8>> {
    let mut decoded = Vec::with_capacity(data.len() / 4 * 3);
    let mut symbols = Vec::new();
    for run in data.split(|&byte| byte == b'=') {
        symbols.clear();
        symbols.extend(
            run.iter().filter(|&&byte| byte.is_ascii_alphanumeric() || b"+/".contains(&byte)),
        );
        let length = decoded.len() + symbols.len() * 3 / 4;
        symbols.resize(symbols.len().next_multiple_of(4), b'A');
        BASE64_STANDARD.decode_vec(&symbols, &mut decoded).ok()?;
        decoded.truncate(length);
    }
    Some(decoded)
}

/// Decodes quoted-printable. The library would drop the last line end, and the raw 8-bit bytes that
/// some mail programs leave in, so these are escaped first.
fn quoted(data: &[u8]) -> Option<Vec<u8>> {
    let mut escaped = Vec::with_capacity(data.len() + 1);
    for &byte in data {
        if byte.is_ascii() {
            escaped.push(byte)
        } else {
            escaped.extend(format!("={byte:02X}").bytes())
        }
    }
    escaped.extend(data.ends_with(b"\n").then_some(b'='));
    quoted_printable::decode(escaped, ParseMode::Robust).ok()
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
