//! Reading a hex dump with offsets, as `xxd`, `hexdump -C` and Wireshark print it.

use anyhow::{Context, Result, ensure};

/// Whether the text starts with the offset 0, which no PDU and no push does.
pub(super) fn is_one(text: &str) -> bool {
    let first = text.split_whitespace().next().unwrap_or_default().trim_end_matches(':');
    (4..=16).contains(&first.len()) && first.bytes().all(|byte| byte == b'0')
}

pub(super) fn read(text: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    for (line, number) in text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty()) {
        read_line(line.trim(), &mut bytes)
            .with_context(|| format!("line {number} of the hex dump"))?;
    }
    Ok(bytes)
}

fn read_line(line: &str, bytes: &mut Vec<u8>) -> Result<()> {
    ensure!(line != "*", "repeated lines are left out; make the dump with `hexdump -Cv` or `xxd`");
    let (offset, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
    let is_xxd = offset.ends_with(':');
    let offset = usize::from_str_radix(offset.trim_end_matches(':'), 16);
    ensure!(offset == Ok(bytes.len()), "its offset is not {:x}; is a line missing?", bytes.len());
    // The column of characters follows two spaces in xxd, and a bar or three spaces elsewhere.
    let end_of_hex = if is_xxd { "  " } else { "   " };
    let hex = rest.trim_start().split(end_of_hex).next().and_then(|hex| hex.split('|').next());
    for group in hex.unwrap_or_default().split_whitespace() {
        ensure!(
            is_xxd || group.len() == 2,
            "its bytes may be swapped; make the dump with `hexdump -C` or `xxd`"
        );
        for pair in group.as_bytes().chunks(2) {
            let digits = str::from_utf8(pair).ok().filter(|digits| digits.len() == 2);
            let byte = digits.and_then(|digits| u8::from_str_radix(digits, 16).ok());
            bytes.push(byte.context("it has something other than pairs of hex digits")?);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_column_of_characters_is_not_taken_for_bytes() {
        for dump in [
            "00000000: 8c61 6263  .abc\n00000004: 6162       ab\n",
            "00000000  8c 61  62 63  |.abc|\n00000004  61 62         |ab|\n00000006\n",
            "0000   8c 61 62 63   .abc\n0004   61 62         ab",
        ] {
            assert!(is_one(dump));
            assert_eq!(read(dump).unwrap(), b"\x8Cabcab", "{dump}");
        }
        for (dump, cause) in [
            ("0000000 618c 6362", "swapped"),
            ("0000  8c\n*\n0020  8c", "repeated lines"),
            ("0000  8c\n0010  8c", "line missing"),
        ] {
            assert!(format!("{:#}", read(dump).unwrap_err()).contains(cause), "{dump}");
        }
    }
}
