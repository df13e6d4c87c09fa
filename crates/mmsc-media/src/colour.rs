//! Converting a picture's colours to sRGB, for when its colour profile cannot go with it.

use std::sync::Arc;

use image::DynamicImage;
use moxcms::{ColorProfile, Layout, Transform8BitExecutor, TransformOptions};

/// The conversion from one ICC profile to sRGB.
pub(crate) struct Conversion(Arc<Transform8BitExecutor>);

impl Conversion {
    /// Gives `None` for a profile that cannot be read. The pixels are then taken for sRGB.
    pub(crate) fn to_srgb(profile: &[u8], has_alpha: bool) -> Option<Self> {
        let layout = if has_alpha { Layout::Rgba } else { Layout::Rgb };
        let (source, srgb) =
            (ColorProfile::new_from_slice(profile).ok()?, ColorProfile::new_srgb());
        source
            .create_transform_8bit(layout, &srgb, layout, TransformOptions::default())
            .ok()
            .map(Self)
    }

    /// Converts a picture in 8-bit RGB or RGBA.
    pub(crate) fn apply(&self, image: &mut DynamicImage) {
        let row_length = image.width() as usize * usize::from(image.color().channel_count());
        let pixels: &mut [u8] = match image {
            DynamicImage::ImageRgb8(pixels) => pixels,
            DynamicImage::ImageRgba8(pixels) => pixels,
            _ => return,
        };
        let mut converted = vec![0; row_length];
        for row in pixels.chunks_exact_mut(row_length) {
            if self.0.transform(row, &mut converted).is_ok() {
                row.copy_from_slice(&converted);
            }
        }
    }
}
