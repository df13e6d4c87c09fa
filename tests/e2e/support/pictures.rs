//! Pictures that are made for the tests.

use std::io::Cursor;

use image::{DynamicImage, ImageFormat};

/// A grainy JPEG that is stored on its side, as a phone's camera does it. Upright, it is red at
/// the top, blue at the bottom, and has black and white stripes of 1/150 of its height between.
pub(crate) fn photo(width: u16, height: u16) -> Vec<u8> {
    let (mut pixels, mut seed, stripe) = (Vec::new(), 1u32, width / 150);
    let row: Vec<[u8; 3]> = (0..width)
        .map(|x| match u32::from(x) * 3 / u32::from(width) {
            0 => [200, 20, 20],
            1 => [if (x / stripe).is_multiple_of(2) { 10 } else { 220 }; 3],
            _ => [20, 20, 200],
        })
        .collect();
    for _ in 0..height {
        for [red, green, blue] in &row {
            seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            let grain = (seed >> 24) as u8 / 12;
            pixels.extend_from_slice(&[red + grain, green + grain, blue + grain]);
        }
    }
    let mut jpeg = Vec::new();
    let mut encoder = jpeg_encoder::Encoder::new(&mut jpeg, 92);
    // One tag: Orientation, which says to turn it clockwise.
    let exif = b"Exif\0\0MM\0\x2A\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0";
    encoder.add_app_segment(1, exif.to_vec()).unwrap();
    encoder.encode(&pixels, width, height, jpeg_encoder::ColorType::Rgb).unwrap();
    jpeg
}

pub(crate) fn encoded(image: impl Into<DynamicImage>, format: ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    image.into().write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}
