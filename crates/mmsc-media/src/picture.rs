//! Scaling and recompressing a picture.

use std::io::Cursor;

use fast_image_resize::images::{TypedImage, TypedImageRef};
use fast_image_resize::pixels::{U8x3, U8x4};
use fast_image_resize::{PixelTrait, Resizer};
use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::metadata::Orientation;
use image::{
    DynamicImage, ImageDecoder, ImageEncoder, ImageFormat, ImageReader, Limits, RgbImage, RgbaImage,
};
use jpeg_encoder::{ColorType, Encoder, SamplingFactor};

use crate::fitted::{Converted, Unfit};
use crate::{Capabilities, Pixels, colour, decoder_memory};

/// The lowest and the highest JPEG quality that is used. Below that range, fewer pixels look better
/// than a lower quality. Above it, nobody sees a difference.
const QUALITIES: (u8, u8) = (75, 92);

/// A photo at the lowest quality has at most this many pixels per byte.
const PIXELS_PER_BYTE: f64 = 16.0;

const MIN_SIDE: u32 = 32;
const MAX_SIDE: u32 = 16_384;
/// The maximum width or height of a source, since scaling needs about 50 bytes per row and column.
const MAX_SOURCE_SIDE: u32 = 65_535;

/// The largest colour profile that goes with a picture, in bytes. With a larger one, the colours are
/// converted instead.
const MAX_EMBEDDED_PROFILE_SIZE: usize = 4096;

/// Whether a picture still has to be turned upright.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Turning {
    ByExif,
    /// Its decoder has turned it, and may have copied the Exif tag all the same.
    Done,
}

/// A decoded source picture.
struct Source {
    /// The pixels in 8-bit RGB or RGBA, before `orientation` is applied.
    image: DynamicImage,
    orientation: Orientation,
    colour_profile: Option<Vec<u8>>,
    is_photo: bool,
}

fn reader(data: &[u8]) -> Option<ImageReader<Cursor<&[u8]>>> {
    ImageReader::new(Cursor::new(data)).with_guessed_format().ok()
}

fn is_sideways(orientation: Orientation) -> bool {
    use Orientation::*;
    matches!(orientation, Rotate90 | Rotate270 | Rotate90FlipH | Rotate270FlipH)
}

/// Reads a picture's size from its header, without applying its orientation.
pub(crate) fn measure(data: &[u8]) -> Option<Pixels> {
    let mut reader = reader(data)?;
    let mut limits = Limits::no_limits();
    limits.max_alloc = Some(1 << 20);
    reader.limits(limits);
    reader.into_dimensions().ok().map(|(width, height)| Pixels { width, height })
}

/// Encodes the best picture of at most `wanted.size` bytes. Decoding the source may use up to
/// `memory` bytes.
pub(crate) fn fit(
    data: &[u8],
    turning: Turning,
    wanted: &Capabilities,
    memory: u64,
) -> Result<Converted, Unfit> {
    let mut source = Source::decode(data, memory)?;
    if turning == Turning::Done {
        source.orientation = Orientation::NoTransforms;
    }
    let whole = source.size();
    let bounds = wanted.pixels.unwrap_or(Pixels { width: MAX_SIDE, height: MAX_SIDE });
    let worthwhile = (wanted.size as f64 * PIXELS_PER_BYTE / whole.count()).sqrt();
    let mut scale = bounds.scale_for(whole).min(worthwhile).min(1.0);
    let has = |media_type| wanted.formats.has(media_type);
    let fits = |encoded: &Vec<u8>| encoded.len() as u64 <= wanted.size;
    let mut may_be_lossless = has("image/png") && !source.is_photo;
    // A GIF cannot carry a profile.
    let can_embed = |profile: &&[u8]| {
        profile.len() <= MAX_EMBEDDED_PROFILE_SIZE && (has("image/jpeg") || has("image/png"))
    };
    let embedded = source.colour_profile.as_deref().filter(can_embed);
    let to_srgb = source.colour_profile.as_deref().filter(|_| embedded.is_none());
    let to_srgb = to_srgb
        .and_then(|profile| colour::Conversion::to_srgb(profile, source.image.color().has_alpha()));
    loop {
        let mut image = source.scaled(scale)?;
        to_srgb.iter().for_each(|conversion| conversion.apply(&mut image));
        let done = |media_type, data: Vec<u8>| {
            Ok(Converted {
                media_type,
                data: data.into(),
                detail: format!("{}x{}", image.width(), image.height()),
            })
        };
        let as_jpeg = has("image/jpeg");
        let mut smallest = Vec::new();
        if std::mem::take(&mut may_be_lossless) || !as_jpeg {
            let (media_type, encoded) = match () {
                () if has("image/png") => ("image/png", png(&image, embedded)?),
                () if has("image/gif") => ("image/gif", gif(&image)?),
                () => return Err(Unfit::NoTargetFormat),
            };
            if fits(&encoded) {
                return done(media_type, encoded);
            }
            smallest = encoded;
        }
        if as_jpeg {
            let opaque = on_white(&image);
            let at = |quality| jpeg(&opaque, quality, embedded);
            smallest = at(QUALITIES.0)?;
            if fits(&smallest) {
                let (mut good, mut bad) = (QUALITIES.0, QUALITIES.1 + 1);
                while bad - good > 1 {
                    let quality = good.midpoint(bad);
                    match at(quality)? {
                        better if fits(&better) => (good, smallest) = (quality, better),
                        _ => bad = quality,
                    }
                }
                return done("image/jpeg", smallest);
            }
        }
        if image.width().max(image.height()) <= MIN_SIDE {
            return Err(Unfit::NoRoom);
        }
        scale *= (wanted.size as f64 / smallest.len() as f64).sqrt().max(0.25) * 0.96;
    }
}

impl Source {
    fn decode(data: &[u8], memory: u64) -> Result<Self, Unfit> {
        let undecodable = |_| Unfit::Undecodable;
        let mut reader = reader(data).ok_or(Unfit::Undecodable)?;
        let (format, mut limits) = (reader.format(), Limits::no_limits());
        limits.max_alloc = Some(memory);
        reader.limits(limits);
        let mut decoder = reader.into_decoder().map_err(undecodable)?;
        let ((width, height), colour) = (decoder.dimensions(), decoder.color_type());
        let has_alpha = colour.has_alpha();
        let is_converted = !matches!(colour, image::ColorType::Rgb8 | image::ColorType::Rgba8);
        let of_decoder = decoder_memory::bytes_per_pixel(format, data, Pixels { width, height })
            .ok_or(Unfit::Undecodable)?;
        // Scaling makes a copy of a picture with alpha.
        let bytes_per_pixel = u64::from(colour.bytes_per_pixel())
            + of_decoder
            + 4 * (u64::from(is_converted) + u64::from(has_alpha));
        if (u64::from(width) * u64::from(height)).saturating_mul(bytes_per_pixel) > memory
            || width.min(height) == 0
            || width.max(height) > MAX_SOURCE_SIDE
        {
            return Err(Unfit::TooManyPixels(Pixels { width, height }));
        }
        let orientation = decoder.orientation().unwrap_or(Orientation::NoTransforms);
        let is_for_rgb = |profile: &Vec<u8>| profile.get(16..19) == Some(b"RGB");
        let colour_profile = decoder.icc_profile().ok().flatten().filter(is_for_rgb);
        let image = DynamicImage::from_decoder(decoder).map_err(undecodable)?;
        let image = if has_alpha { image.into_rgba8().into() } else { image.into_rgb8().into() };
        let is_photo = !has_alpha && matches!(format, Some(ImageFormat::Jpeg | ImageFormat::WebP));
        Ok(Self { image, orientation, colour_profile, is_photo })
    }

    /// Returns the size as displayed, with the orientation applied.
    fn size(&self) -> Pixels {
        let stored = Pixels { width: self.image.width(), height: self.image.height() };
        if is_sideways(self.orientation) { stored.transposed() } else { stored }
    }

    /// Scales the picture and applies its orientation, since old handsets ignore the orientation
    /// tag.
    fn scaled(&self, scale: f64) -> Result<DynamicImage, Unfit> {
        let Pixels { width, height } =
            Pixels { width: self.image.width(), height: self.image.height() }.scaled(scale);
        let scaled = match self.image.color().has_alpha() {
            true => resize::<U8x4>(&self.image, width, height)
                .and_then(|raw| RgbaImage::from_raw(width, height, raw).map(Into::into)),
            false => resize::<U8x3>(&self.image, width, height)
                .and_then(|raw| RgbImage::from_raw(width, height, raw).map(Into::into)),
        };
        let mut image: DynamicImage = scaled.ok_or(Unfit::Undecodable)?;
        image.apply_orientation(self.orientation);
        Ok(image)
    }
}

fn resize<P: PixelTrait>(image: &DynamicImage, width: u32, height: u32) -> Option<Vec<u8>> {
    let source =
        TypedImageRef::<P>::from_buffer(image.width(), image.height(), image.as_bytes()).ok()?;
    let mut raw = vec![0; width as usize * height as usize * size_of::<P>()];
    let mut target = TypedImage::<P>::from_buffer(width, height, &mut raw).ok()?;
    Resizer::new().resize_typed(&source, &mut target, None).ok()?;
    Some(raw)
}

fn on_white(image: &DynamicImage) -> RgbImage {
    let Some(clear) = image.as_rgba8() else { return image.to_rgb8() };
    RgbImage::from_fn(clear.width(), clear.height(), |x, y| {
        let [red, green, blue, alpha] = clear.get_pixel(x, y).0.map(u16::from);
        [red, green, blue].map(|value| ((value * alpha + 255 * (255 - alpha)) / 255) as u8).into()
    })
}

/// Encodes a baseline JPEG, which every handset can read.
fn jpeg(image: &RgbImage, quality: u8, colour_profile: Option<&[u8]>) -> Result<Vec<u8>, Unfit> {
    let mut encoded = Vec::new();
    let mut encoder = Encoder::new(&mut encoded, quality);
    encoder.set_sampling_factor(SamplingFactor::R_4_2_0);
    let (width, height) = (image.width() as u16, image.height() as u16);
    (colour_profile.map_or(Ok(()), |profile| encoder.add_icc_profile(profile)))
        .and_then(|()| encoder.encode(image, width, height, ColorType::Rgb))
        .map_err(failed)?;
    Ok(encoded)
}

fn png(image: &DynamicImage, colour_profile: Option<&[u8]>) -> Result<Vec<u8>, Unfit> {
    let mut encoded = Vec::new();
    let mut encoder =
        PngEncoder::new_with_quality(&mut encoded, CompressionType::Default, FilterType::Adaptive);
    colour_profile
        .map_or(Ok(()), |profile| encoder.set_icc_profile(profile.into()))
        .map_err(failed)?;
    image.write_with_encoder(encoder).map_err(failed)?;
    Ok(encoded)
}

fn gif(image: &DynamicImage) -> Result<Vec<u8>, Unfit> {
    let mut encoded = Vec::new();
    let encoder = image::codecs::gif::GifEncoder::new_with_speed(&mut encoded, 10);
    image.write_with_encoder(encoder).map_err(failed)?;
    Ok(encoded)
}

pub(crate) fn failed(error: impl std::error::Error) -> Unfit {
    Unfit::Failed(error.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_of_very_many_pixels_is_not_scaled() {
        let decode = |width| Source::decode(&png(&RgbImage::new(width, 1).into(), None)?, 1 << 20);
        assert!(decode(MAX_SOURCE_SIDE).is_ok() && decode(MAX_SOURCE_SIDE + 1).is_err());
    }
}
