//! Decoding a PDU from binary or hex. It may be bare, in a WSP push, or split into short messages.

use anyhow::{Context, Result, bail, ensure};
use mmsc_pdu::push::{self, Push};
use mmsc_pdu::sms::{self, Segment};
use mmsc_pdu::{Charset, Field, Pdu};

use super::hex_dump;

/// A push has at most this many short messages, since each has its number in one octet.
const MAX_SEGMENTS: usize = 255;

pub fn decode(file: Vec<u8>) -> Result<Pdu> {
    ensure!(!file.is_empty(), "the file is empty");
    let is_binary = file[0] == Field::MessageType.octet() || push::is_push(&file);
    let bytes = match file_text(&file) {
        Ok(text) if !is_binary && hex_dump::is_one(&text) => hex_dump::read(&text)?,
        Ok(text) if !is_binary => from_hex(&text)?,
        _ => file,
    };
    Ok(if push::is_push(&bytes) { Push::decode(bytes)?.pdu() } else { Pdu::decode(bytes) }?)
}

/// Decodes a text file as editors save it: UTF-8, UTF-16 or UTF-32, with any line ends.
pub fn file_text(bytes: &[u8]) -> Result<String> {
    let charset = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => "UTF-32",
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => "UTF-16LE",
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => "UTF-16BE",
        _ => match str::from_utf8(bytes) {
            Ok(_) => "UTF-8",
            Err(error) => {
                let line = bytes[..error.valid_up_to()].split(|&byte| byte == b'\n').count();
                bail!("line {line} is not UTF-8; save the file as UTF-8")
            }
        },
    };
    let text = Charset::from_name(charset).and_then(|charset| charset.decode(bytes));
    Ok(text.unwrap_or_default().replace("\r\n", "\n").replace('\r', "\n"))
}

fn from_hex(text: &str) -> Result<Vec<u8>> {
    let names_ports =
        |digits: &[u8]| digits.windows(8).take(16).any(|w| w == [0, 5, 0, 4, 0, 11, 8, 4]);
    // The lines are kept apart only while each of them looks like a short message.
    let (mut all_digits, mut short_messages) = (Vec::new(), Some(Vec::new()));
    for (line, number) in text.lines().zip(1..).filter(|(line, _)| !line.is_empty()) {
        let digits = hex_digits(line)
            .with_context(|| format!("neither a PDU nor hex text: line {number}"))?;
        all_digits.extend_from_slice(&digits);
        match &mut short_messages {
            _ if digits.is_empty() => {}
            Some(lines) if names_ports(&digits) && lines.len() < MAX_SEGMENTS => lines.push(digits),
            _ => short_messages = None,
        }
    }
    ensure!(!all_digits.is_empty(), "the file is empty");
    if let Some(lines) = short_messages {
        let segments = lines.iter().map(|digits| Ok(Segment::from_user_data(&octets(digits)?)?));
        return Ok(sms::join(&segments.collect::<Result<Vec<_>>>()?)?);
    }
    let bytes = octets(&all_digits)?;
    if bytes.starts_with(&[0, 0]) {
        bail!("this hex dump starts with an offset; give the bytes alone, as `xxd -p` prints them");
    }
    Ok(bytes)
}

/// Returns the value of each hex digit in a line. Octets may have a `0x`, `\x` or `%` before them,
/// and any of the usual separators between them.
fn hex_digits(line: &str) -> Result<Vec<u8>> {
    let bare = line.replace("0x", " ").replace("0X", " ").replace("\\x", " ");
    let digits = bare.chars().filter(|&c| !c.is_whitespace() && !",;:-%\"".contains(c));
    let digit = |c: char| {
        let hint = "give the bytes alone, as `xxd -p` prints them";
        c.to_digit(16)
            .map(|value| value as u8)
            .with_context(|| format!("{c:?} is no hex digit; {hint}"))
    };
    digits.map(digit).collect()
}

fn octets(digits: &[u8]) -> Result<Vec<u8>> {
    let (pairs, rest) = digits.as_chunks();
    ensure!(rest.is_empty(), "the hex text has an odd number of digits");
    Ok(pairs.iter().map(|[high, low]| high << 4 | low).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_gives_the_same_pdu() {
        let expected = Pdu::decode(&b"\x8C\x85\x98T\0\x8D\x90"[..]).unwrap();
        let forms: [&[u8]; 8] = [
            b"\x8C\x85\x98T\0\x8D\x90",
            b"\x8C\x06\x03\xBE\xAF\x84\x8C\x85\x98T\0\x8D\x90",
            b"8c85985\n4008d90\n",
            b"\xEF\xBB\xBF8C 85 98 54\r\n\r\n00:8D:90",
            b"0x8c, 0x85, 0x98, 0x54, 0x00, 0x8d, 0x90",
            b"%01%06%03%BE%AF%84%8C%85%98%54%00%8D%90",
            b"0605040B8423F0 010603BEAF84 8C859854008D90",
            b"0B05040B8423F00003070202 54008D90\n0B05040B8423F00003070201 010603BEAF84 8C8598",
        ];
        for form in forms {
            assert_eq!(decode(form.into()).unwrap(), expected, "{}", form.escape_ascii());
        }
    }

    #[test]
    fn other_text_is_refused_with_the_cause() {
        let error = |text: &str| format!("{:#}", decode(text.into()).unwrap_err());
        assert!(
            error("8c85\nHello").starts_with("neither a PDU nor hex text: line 2: 'H' is no hex")
        );
        assert!(error("8c8").contains("odd number"));
        assert!(error("0000008c85").contains("starts with an offset"));
        assert_eq!(error(" \n"), "the file is empty");
    }
}
