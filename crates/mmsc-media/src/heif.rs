//! Decoding HEIC and AVIF photos with the operator's program.

use std::path::Path;

use mmsc_pdu::ContentType;

use crate::Pixels;
use crate::converter::Workspace;
use crate::fitted::Unfit;

/// The number of bytes at the start of a file that are searched for the sizes of its images.
const HEADER_SCAN_LENGTH: usize = 256 << 10;

pub(crate) fn is_heif(content_type: &ContentType) -> bool {
    ["image/heic", "image/heif", "image/avif"].iter().any(|kind| content_type.is(kind))
}

/// The size of the largest image in a file. Each image and each tile has its size in an `ispe` box.
pub(crate) fn measure(data: &[u8]) -> Option<Pixels> {
    const BOX_START: &[u8] = b"\0\0\0\x14ispe\0\0\0\0";
    let start = &data[..data.len().min(HEADER_SCAN_LENGTH)];
    let sizes = memchr::memmem::find_iter(start, BOX_START).filter_map(|at| {
        let (&width, rest) = start[at + BOX_START.len()..].split_first_chunk()?;
        Some(Pixels {
            width: u32::from_be_bytes(width),
            height: u32::from_be_bytes(*rest.first_chunk()?),
        })
    });
    sizes.max_by_key(|size| u64::from(size.width) * u64::from(size.height))
}

/// Converts a photo to an upright JPEG of high quality, which keeps its colour profile. A photo whose
/// pixels would take more than `memory` bytes is not given to the program.
pub(crate) async fn to_jpeg(program: &Path, data: &[u8], memory: u64) -> Result<Vec<u8>, Unfit> {
    let size = measure(data).ok_or(Unfit::Undecodable)?;
    if size.count() * 3.0 > memory as f64 {
        return Err(Unfit::TooManyPixels(size));
    }
    let workspace = Workspace::new(program, "in.heic", data).await?;
    let run = workspace.run("-q 95 in.heic out.jpg").await?;
    // A file with several images gives numbered files.
    match workspace.read("out.jpg").await {
        _ if !run.succeeded => {
            Err(Unfit::Failed(format!("adaptation.heif fails: {}", run.first_error())))
        }
        Ok(jpeg) => Ok(jpeg),
        Err(_) => Ok(workspace.read("out-1.jpg").await?),
    }
}

/// Has the program decode a small photo, since it may run and still lack its decoder.
pub async fn try_heif_program(program: &Path) -> Result<(), Unfit> {
    to_jpeg(program, include_bytes!("../../../assets/grey.heic"), u64::MAX).await.map(drop)
}
