//! The files that users give us.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use bytesize::ByteSize;
use mmsc_pdu::Charset;

/// The most that the handset commands and `decode` read of one file.
pub(crate) const LARGEST_MESSAGE: ByteSize = ByteSize::mib(256);

/// Reads a file, or standard input for `-`.
pub(crate) fn read(path: &Path, limit: ByteSize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut read = || {
        let source: Box<dyn Read> =
            if path == "-" { Box::new(std::io::stdin()) } else { Box::new(File::open(path)?) };
        source.take(limit.as_u64() + 1).read_to_end(&mut bytes)
    };
    read().with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(bytes.len() as u64 <= limit.as_u64(), "{} is larger than {limit}", path.display());
    Ok(bytes)
}

/// Decodes a text file as editors save it: UTF-8, UTF-16 or UTF-32, with any line ends.
pub(crate) fn text(bytes: &[u8]) -> Result<String> {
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
