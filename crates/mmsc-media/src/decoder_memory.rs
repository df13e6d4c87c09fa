//! Estimating the memory that a decoder needs besides the decoded picture. The limits of the
//! `image` crate do not cover it.

use image::ImageFormat;

use crate::Pixels;

/// Returns the decoder's extra memory in bytes per pixel, or `None` if the file would make the
/// decoder allocate more than its header implies.
pub(crate) fn bytes_per_pixel(
    format: Option<ImageFormat>,
    data: &[u8],
    size: Pixels,
) -> Option<u64> {
    match format {
        // With several scans, the decoder keeps two bytes for each of three coefficients.
        Some(ImageFormat::Jpeg) => Some(if is_one_scan(data).unwrap_or(false) { 0 } else { 6 }),
        Some(ImageFormat::WebP) => {
            let chunks = chunks(data.get(12..)?)?;
            let frames = chunks.iter().filter(|(name, _)| name == b"ANMF");
            let framed = frames.map(|(_, frame)| self::chunks(frame.get(16..)?));
            let framed = framed.collect::<Option<Vec<_>>>()?;
            let mut lossy =
                chunks.iter().chain(framed.iter().flatten()).filter(|(name, _)| name == b"VP8 ");
            lossy.all(|(_, frame)| is_within(frame, size)).then_some(if framed.is_empty() {
                4
            } else {
                12
            })
        }
        _ => Some(0),
    }
}

/// Whether a JPEG is sequential, with all of its components in the first scan.
fn is_one_scan(jpeg: &[u8]) -> Option<bool> {
    let (mut rest, mut components) = (jpeg.get(2..)?, None);
    loop {
        let &[0xFF, marker, high, low, ..] = rest else { return None };
        let (segment, after) =
            rest[2..].split_at_checked(u16::from_be_bytes([high, low]).into())?;
        match marker {
            0xC0 | 0xC1 => components = segment.get(7),
            0xC2 => return Some(false),
            0xDA => return Some(segment.get(2) == components),
            _ => {}
        }
        rest = after;
    }
}

/// Splits RIFF data into chunks. Returns `None` if one overruns the data, or there are too many.
fn chunks(mut rest: &[u8]) -> Option<Vec<([u8; 4], &[u8])>> {
    const MAX_CHUNKS: usize = 10_000;
    let mut found = Vec::new();
    while let Some((&name, after)) = rest.split_first_chunk()
        && let Some((&length, after)) = after.split_first_chunk()
    {
        let length = u32::from_le_bytes(length) as usize;
        found.push((name, after.get(..length).filter(|_| found.len() < MAX_CHUNKS)?));
        rest = after.get(length.next_multiple_of(2)..).unwrap_or_default();
    }
    Some(found)
}

fn is_within(frame: &[u8], canvas: Pixels) -> bool {
    let side = |low, high| u32::from(u16::from_le_bytes([low, high]) & 0x3FFF);
    matches!(frame.get(6..10), Some(&[a, b, c, d])
        if side(a, b) <= canvas.width && side(c, d) <= canvas.height)
}

#[cfg(test)]
mod tests {
    use super::*;

    const CANVAS: Pixels = Pixels { width: 16, height: 16 };

    #[test]
    fn a_progressive_jpeg_keeps_its_coefficients() {
        for (is_progressive, bytes) in [(false, 0), (true, 6)] {
            let mut jpeg = Vec::new();
            let mut encoder = jpeg_encoder::Encoder::new(&mut jpeg, 80);
            encoder.set_progressive(is_progressive);
            encoder.encode(&[0; 768], 16, 16, jpeg_encoder::ColorType::Rgb).unwrap();
            assert_eq!(bytes_per_pixel(Some(ImageFormat::Jpeg), &jpeg, CANVAS), Some(bytes));
        }
    }

    #[test]
    fn a_webp_may_not_claim_more_than_its_file_or_its_canvas() {
        let of_chunk = |chunk: &[u8]| {
            bytes_per_pixel(Some(ImageFormat::WebP), &[b"RIFF\0\0\0\0WEBP", chunk].concat(), CANVAS)
        };
        assert_eq!(of_chunk(b"VP8 \x0A\0\0\0\0\0\0\x9D\x01\x2A\x10\0\x10\0"), Some(4));
        assert_eq!(of_chunk(b"VP8 \x0A\0\0\0\0\0\0\x9D\x01\x2A\xFF\x3F\xFF\x3F"), None);
        assert_eq!(of_chunk(b"EXIF\xF0\xFF\xFF\xFFMM"), None);
    }
}
