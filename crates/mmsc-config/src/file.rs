//! Reading the files that users give us, up to a limit of size.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use bytesize::ByteSize;
pub use mmsc_content::inspect::file_text as text;

/// Reads a file, or standard input for `-`.
pub fn read(path: &Path, limit: ByteSize) -> Result<Vec<u8>> {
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
