//! Dividing the size limit of a message among its parts, and shrinking each part to its share.

use std::path::Path;

use bytes::Bytes;
use mmsc_content::media_type::is_media;
use mmsc_pdu::Part;
use tokio::time::{Instant, timeout_at};

use crate::fitted::{Change, Converted, Fitted, Unfit};
use crate::picture::Turning;
use crate::{Capabilities, Converters, Settings, animation, ffmpeg, heif, picture};

/// The minimum number of bytes that is reserved for each part that is still to be shrunk.
const MIN_SHARE: u64 = 8 << 10;

/// The bytes that a part adds besides its data and names: its headers, and its entry in a new
/// presentation.
const PART_OVERHEAD: u64 = 128;

/// Whether the recipient supports a part's format and pixel size. Its size in bytes is not checked.
pub(crate) fn is_supported(part: &Part, wanted: &Capabilities) -> bool {
    let has_too_many_pixels = |max: crate::Pixels| {
        part.content_type.starts_with("image/")
            && part
                .data()
                .and_then(|data| {
                    if heif::is_heif(&part.content_type) {
                        heif::measure(data)
                    } else {
                        picture::measure(data)
                    }
                })
                .is_some_and(|own| !max.contains(own))
    };
    wanted.formats.plays(part) && !wanted.pixels.is_some_and(has_too_many_pixels)
}

fn data_size(part: &Part) -> u64 {
    part.data().map_or(0, Bytes::len) as u64
}

fn overhead(part: &Part) -> u64 {
    let headers = part.headers.iter().map(|header| header.name().len() + header.value().len());
    PART_OVERHEAD
        + (headers.sum::<usize>()
            + part.content_type.to_string().len()
            + part.content_location().map_or(0, str::len)) as u64
}

/// How a part can be shrunk.
#[derive(Clone, Copy)]
enum Method<'a> {
    Picture,
    Heif(&'a Path),
    Ffmpeg(&'a Path),
}

impl<'a> Method<'a> {
    /// The error says why the part cannot be shrunk, so that it is kept unchanged or left out.
    fn of(part: &Part, Converters { ffmpeg, heif }: &'a Converters) -> Result<Self, Unfit> {
        let kind = &part.content_type;
        if heif::is_heif(kind) {
            heif.as_deref().map(Self::Heif).ok_or(Unfit::NoConverter("adaptation.heif"))
        } else if kind.starts_with("image/") {
            Ok(Self::Picture)
        } else if is_media(kind) {
            ffmpeg.as_deref().map(Self::Ffmpeg).ok_or(Unfit::NoConverter("adaptation.ffmpeg"))
        } else {
            Err(Unfit::NoRoom)
        }
    }
}

/// Decides the change to each part. `wanted.size` is the number of bytes for the parts alone. Small
/// parts are handled first, and leave their unused share to the others.
pub(crate) async fn fit(parts: Vec<Part>, wanted: Capabilities, settings: &Settings) -> Fitted {
    let with_method = |(index, part)| (index, part, Method::of(part, &settings.converters));
    let mut order: Vec<_> = parts.iter().enumerate().map(with_method).collect();
    order.sort_by_key(|(_, part, method)| (method.is_ok(), data_size(part)));
    let mut shrinkable = order.iter().filter(|(.., method)| method.is_ok()).count() as u64;
    let (mut remaining, mut changes) = (wanted.size, vec![Change::None; parts.len()]);
    let deadline = Instant::now() + settings.timeout;
    for (index, part, method) in order {
        let (size, free) = (data_size(part), remaining.saturating_sub(overhead(part)));
        let share = (remaining / shrinkable.max(1)).saturating_sub(overhead(part));
        shrinkable -= u64::from(method.is_ok());
        // A picture that we cannot convert may stay, since the handset may still be able to show it.
        let may_be_shown = wanted.formats.plays(part) || matches!(method, Ok(Method::Picture));
        let has_room = size <= free.saturating_sub(shrinkable * MIN_SHARE).max(share.min(free))
            && size + overhead(part) <= remaining;
        let converted = match method {
            Ok(_) if size <= share && is_supported(part, &wanted) => Err(Unfit::NoRoom),
            Ok(_) if Instant::now() >= deadline => Err(Unfit::Timeout),
            Ok(method) => {
                let wanted = Capabilities { size: share, ..wanted.clone() };
                convert(
                    part.data().cloned().unwrap_or_default(),
                    method,
                    wanted,
                    settings.memory,
                    deadline,
                )
                .await
            }
            Err(why) => Err(why),
        };
        let (change, used) = match converted {
            Ok(converted) => {
                (Change::Converted(converted.clone()), converted.data.len() as u64 + overhead(part))
            }
            Err(_) if may_be_shown && has_room => (Change::None, size + overhead(part)),
            Err(why) => (Change::LeftOut(why), 0),
        };
        (changes[index], remaining) = (change, remaining.saturating_sub(used));
    }
    Fitted(changes)
}

async fn convert(
    data: Bytes,
    method: Method<'_>,
    wanted: Capabilities,
    memory: u64,
    deadline: Instant,
) -> Result<Converted, Unfit> {
    let (data, turning) = match method {
        Method::Picture => (data, Turning::ByExif),
        Method::Heif(program) => {
            let jpeg = timeout_at(deadline, heif::to_jpeg(program, &data, memory)).await;
            (jpeg.unwrap_or(Err(Unfit::Timeout))?.into(), Turning::Done)
        }
        Method::Ffmpeg(program) => {
            let fitted = timeout_at(deadline, ffmpeg::fit(program, &data, &wanted)).await;
            return fitted.unwrap_or(Err(Unfit::Timeout));
        }
    };
    let fit = move || match animation::fit(&data, &wanted, memory) {
        Some(Ok(converted)) => Ok(converted),
        Some(Err(why)) => {
            let still = picture::fit(&data, turning, &wanted, memory)?;
            Ok(Converted {
                detail: format!("{} (the first frame alone, as {why})", still.detail),
                ..still
            })
        }
        None => picture::fit(&data, turning, &wanted, memory),
    };
    // A blocking task cannot be cancelled, so it keeps its worker until it ends. The limits on pixels
    // bound its time.
    tokio::task::spawn_blocking(fit).await.unwrap_or(Err(Unfit::Undecodable))
}
