//! Shrinking an animated GIF, PNG or WebP to an animated GIF.

use std::io::Cursor;
use std::time::Duration;

use fast_image_resize::images::{TypedImage, TypedImageRef};
use fast_image_resize::pixels::U8x4;
use fast_image_resize::{FilterType, ResizeAlg, ResizeOptions, Resizer};
use image::codecs::gif::GifDecoder;
use image::codecs::png::PngDecoder;
use image::codecs::webp::WebPDecoder;
use image::metadata::LoopCount;
use image::{AnimationDecoder, Frames, ImageFormat, RgbaImage};

use crate::fitted::{Converted, Unfit};
use crate::gif_writer::{Frame, GifWriter};
use crate::{Capabilities, Pixels, decoder_memory, picture};

/// The most frames, and the most pixels in all frames, that are decoded. They bound the time.
const MAX_FRAMES: usize = 2000;
const MAX_PIXELS: f64 = 400e6;

/// A GIF of film has at most this many pixels of all frames per byte, and a cartoon seldom more. Frames
/// are not kept larger than that.
const PIXELS_PER_BYTE: f64 = 100.0;

/// Below this many pixels on the long side, frames are dropped before the picture shrinks further.
const SMALL_SIDE: u32 = 200;
/// Below this many pixels on the long side, or this many frames, a still picture is of more use.
const MIN_SIDE: u32 = 48;
const MIN_FRAMES: usize = 4;

/// Encodes the best animation of at most `wanted.size` bytes, using up to `memory` bytes. It gives
/// `None` if the picture is not an animation.
pub(crate) fn fit(
    data: &[u8],
    wanted: &Capabilities,
    memory: u64,
) -> Option<Result<Converted, Unfit>> {
    let size = picture::measure(data)?;
    // A decoder keeps the canvas, the frame before it, and the new frame.
    let of_decoder =
        decoder_memory::bytes_per_pixel(image::guess_format(data).ok(), data, size)? + 16;
    let for_frames = memory.checked_sub((size.count() * of_decoder as f64) as u64)?;
    let (loops, frames) = frames_of(data)?;
    let first_scale = wanted.pixels.map_or(1.0, |max| max.scale_for(size)).min(1.0);
    let max_kept = (for_frames as f64 / 8.0).min(wanted.size as f64 * PIXELS_PER_BYTE);
    let frames = match decode(frames, size, first_scale, max_kept) {
        Ok(frames) if frames.len() < 2 => return None,
        Ok(_) if !wanted.formats.has("image/gif") => return Some(Err(Unfit::NoTargetFormat)),
        Ok(frames) => frames,
        Err(why) => return Some(Err(why)),
    };
    Some(encode_to_fit(frames, loops, wanted.size))
}

fn frames_of(data: &[u8]) -> Option<(LoopCount, Frames<'_>)> {
    fn opened<'a>(decoder: impl AnimationDecoder<'a>) -> Option<(LoopCount, Frames<'a>)> {
        Some((decoder.loop_count(), decoder.into_frames()))
    }
    let input = Cursor::new(data);
    match image::guess_format(data).ok()? {
        ImageFormat::Gif => opened(with_limits(GifDecoder::new(input).ok()?, data)?),
        ImageFormat::WebP => {
            opened(WebPDecoder::new(input).ok().filter(WebPDecoder::has_animation)?)
        }
        ImageFormat::Png => {
            let decoder = PngDecoder::with_limits(input, limits(data)?).ok()?;
            opened(decoder.is_apng().ok()?.then(|| decoder.apng().ok())??)
        }
        _ => None,
    }
}

/// Keeps a decoder from allocating for a frame that is far larger than the canvas.
fn limits(data: &[u8]) -> Option<image::Limits> {
    let mut limits = image::Limits::no_limits();
    limits.max_alloc = Some((picture::measure(data)?.count() * 16.0) as u64 + (1 << 20));
    Some(limits)
}

fn with_limits<D: image::ImageDecoder>(mut decoder: D, data: &[u8]) -> Option<D> {
    decoder.set_limits(limits(data)?).ok().map(|()| decoder)
}

/// Decodes the frames, and shrinks them as they come so that they have at most `max_kept` pixels in
/// all. An animation that is cut off keeps the frames that it has.
fn decode(
    frames: Frames,
    size: Pixels,
    mut scale: f64,
    max_kept: f64,
) -> Result<Vec<Frame>, Unfit> {
    let mut kept = Vec::new();
    for frame in frames.map_while(Result::ok) {
        if kept.len() == MAX_FRAMES || size.count() * kept.len() as f64 > MAX_PIXELS {
            return Err(Unfit::TooLong);
        }
        if size.scaled(scale).count() * (kept.len() + 1) as f64 > max_kept {
            scale *= 0.75;
            kept = resized(&kept, size.scaled(scale))?;
        }
        let delay = Duration::from(frame.delay());
        kept.extend(resized(&[Frame { image: frame.into_buffer(), delay }], size.scaled(scale))?);
    }
    Ok(kept)
}

fn encode_to_fit(mut frames: Vec<Frame>, loops: LoopCount, room: u64) -> Result<Converted, Unfit> {
    let (width, height) = frames[0].image.dimensions();
    let (whole, mut writer, mut scale) =
        (Pixels { width, height }, GifWriter::for_frames(&frames, loops), 1.0);
    loop {
        let size = whole.scaled(scale);
        let encoded = match size == whole {
            true => writer.write(&frames),
            false => writer.write(&resized(&frames, size)?),
        };
        let encoded = encoded.map_err(picture::failed)?;
        if encoded.len() as u64 <= room {
            let detail = format!("{}x{}, {} frames", size.width, size.height, frames.len());
            return Ok(Converted { media_type: "image/gif", data: encoded.into(), detail });
        }
        let excess = encoded.len() as f64 / room as f64;
        if size.long_side() <= SMALL_SIDE && excess > 1.5 && frames.len() >= 2 * MIN_FRAMES {
            frames = every_second(frames);
        } else if size.long_side() <= MIN_SIDE {
            return Err(Unfit::NoRoom);
        } else {
            scale *= excess.recip().sqrt().max(0.5) * 0.95;
        }
    }
}

/// Drops every second frame, and keeps the length of the animation.
fn every_second(frames: Vec<Frame>) -> Vec<Frame> {
    let merged = |pair: &[Frame]| Frame {
        image: pair[0].image.clone(),
        delay: pair.iter().map(Frame::shown_for).sum(),
    };
    frames.chunks(2).map(merged).collect()
}

/// Scales with a box filter, which adds the fewest new colours to a drawing.
fn resized(frames: &[Frame], size: Pixels) -> Result<Vec<Frame>, Unfit> {
    let (mut resizer, options) =
        (Resizer::new(), ResizeOptions::new().resize_alg(ResizeAlg::Convolution(FilterType::Box)));
    let resize = |Frame { image, delay }: &Frame| {
        let source =
            TypedImageRef::<U8x4>::from_buffer(image.width(), image.height(), image).ok()?;
        let mut scaled = RgbaImage::new(size.width, size.height);
        let mut target =
            TypedImage::<U8x4>::from_buffer(size.width, size.height, &mut scaled).ok()?;
        resizer.resize_typed(&source, &mut target, &options).ok()?;
        Some(Frame { image: scaled, delay: *delay })
    };
    frames.iter().map(resize).collect::<Option<_>>().ok_or(Unfit::Undecodable)
}
