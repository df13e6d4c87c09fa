//! Writing an animated GIF with one palette, in which each frame holds only what has changed.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::time::Duration;

use color_quant::NeuQuant;
use gif::{DisposalMethod, Encoder, EncodingError, Repeat};
use image::RgbaImage;
use image::metadata::LoopCount;

/// The index of the transparent colour. The palette has this many others.
const CLEAR: u8 = 255;

/// About this many pixels are sampled to choose the palette.
const PALETTE_SAMPLES: usize = 200_000;

/// One whole picture of an animation.
pub(crate) struct Frame {
    pub(crate) image: RgbaImage,
    pub(crate) delay: Duration,
}

impl Frame {
    /// How long viewers show the frame. They give a tenth of a second to one with hardly any delay.
    pub(crate) fn shown_for(&self) -> Duration {
        if self.delay < Duration::from_millis(20) { Duration::from_millis(100) } else { self.delay }
    }
}

/// The palette of an animation, which can write that animation at any size.
pub(crate) struct GifWriter {
    palette: Vec<[u8; 3]>,
    /// The palette's index for each colour of six bits a channel, or [`CLEAR`] until it is needed.
    nearest: Vec<u8>,
    has_transparency: bool,
    repeat: Option<Repeat>,
}

impl GifWriter {
    pub(crate) fn for_frames(frames: &[Frame], loops: LoopCount) -> Self {
        let pixels = || frames.iter().flat_map(|frame| frame.image.as_chunks::<4>().0);
        let count: usize = frames.iter().map(|frame| frame.image.len() / 4).sum();
        // An odd step does not keep to the same columns.
        let samples =
            pixels().step_by((count / PALETTE_SAMPLES) | 1).filter(|pixel| is_opaque(pixel));
        let samples: Vec<_> =
            samples.map(|&[red, green, blue, _]| [red, green, blue, 255]).collect();
        let distinct: BTreeSet<_> =
            samples.iter().map(|&[red, green, blue, _]| [red, green, blue]).collect();
        let palette = match distinct.len() <= CLEAR.into() {
            true => distinct.into_iter().collect(),
            false => NeuQuant::new(3, CLEAR.into(), samples.as_flattened())
                .color_map_rgb()
                .as_chunks()
                .0
                .to_vec(),
        };
        let repeat = match loops {
            LoopCount::Infinite => Some(Repeat::Infinite),
            LoopCount::Finite(times) if times.get() == 1 => None,
            LoopCount::Finite(times) => {
                Some(Repeat::Finite(times.get().try_into().unwrap_or(u16::MAX)))
            }
        };
        Self {
            palette,
            nearest: vec![CLEAR; 1 << 18],
            has_transparency: !pixels().all(is_opaque),
            repeat,
        }
    }

    /// Encodes frames that all have one size, of at most 65,535 pixels a side.
    pub(crate) fn write(&mut self, frames: &[Frame]) -> Result<Vec<u8>, EncodingError> {
        let (width, height) = frames.first().map_or((1, 1), |first| first.image.dimensions());
        let too_large = |_| std::io::Error::other("it is too wide for a GIF");
        let (width, height) =
            (width.try_into().map_err(too_large)?, height.try_into().map_err(too_large)?);
        let mut palette = self.palette.as_flattened().to_vec();
        palette.resize(256 * 3, 0);
        let mut encoder = Encoder::new(Vec::new(), width, height, &palette)?;
        self.repeat.map_or(Ok(()), |repeat| encoder.set_repeat(repeat))?;
        let mut previous = Vec::new();
        for frame in frames {
            let indexes: Vec<_> =
                frame.image.as_chunks().0.iter().map(|pixel| self.index_of(pixel)).collect();
            // Where the animation has no transparency, an unchanged pixel shows the frame before it.
            let buffer = match self.has_transparency || previous.is_empty() {
                true => Cow::Borrowed(&indexes[..]),
                false => indexes
                    .iter()
                    .zip(&previous)
                    .map(|(new, old)| if new == old { CLEAR } else { *new })
                    .collect(),
            };
            encoder.write_frame(&gif::Frame {
                delay: (frame.delay.as_millis() / 10).try_into().unwrap_or(u16::MAX),
                dispose: if self.has_transparency {
                    DisposalMethod::Background
                } else {
                    DisposalMethod::Keep
                },
                transparent: Some(CLEAR),
                width,
                height,
                buffer,
                ..gif::Frame::default()
            })?;
            previous = indexes;
        }
        encoder.into_inner()
    }

    fn index_of(&mut self, pixel: &[u8; 4]) -> u8 {
        if !is_opaque(pixel) {
            return CLEAR;
        }
        let cell = pixel[..3].iter().fold(0, |cell, &value| cell << 6 | usize::from(value >> 2));
        if self.nearest[cell] == CLEAR {
            let distance = |colour: &[u8; 3]| -> u32 {
                colour
                    .iter()
                    .zip(pixel)
                    .map(|(own, other)| u32::from(own.abs_diff(*other)).pow(2))
                    .sum()
            };
            let nearest =
                self.palette.iter().zip(0..CLEAR).min_by_key(|(colour, _)| distance(colour));
            self.nearest[cell] = nearest.map_or(0, |(_, index)| index);
        }
        self.nearest[cell]
    }
}

fn is_opaque(pixel: &[u8; 4]) -> bool {
    pixel[3] >= 128
}
