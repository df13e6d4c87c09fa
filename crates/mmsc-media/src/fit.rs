//! Dividing the size limit of a message among its parts, and shrinking each part to its share.

use bytes::Bytes;
use mmsc_pdu::Part;
use tokio::time::{Instant, timeout_at};

use crate::fitted::{Change, Converted, Fitted};
use crate::{Capabilities, Settings, ffmpeg, picture};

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
                .and_then(|data| picture::measure(data))
                .is_some_and(|own| !max.contains(own))
    };
    wanted.formats.has(&part.content_type.media_type)
        && !wanted.pixels.is_some_and(has_too_many_pixels)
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
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    /// The part cannot be converted, so it is kept unchanged or left out.
    Fixed,
    Picture,
    Sound,
    Video,
}

/// Decides the change to each part. `wanted.size` is the number of bytes for the parts alone. Small
/// parts are handled first, and leave their unused share to the others.
pub(crate) async fn fit(parts: Vec<Part>, wanted: Capabilities, settings: &Settings) -> Fitted {
    let kind_of =
        |part: &Part| match part.content_type.media_type.to_ascii_lowercase().split('/').next() {
            Some("image") => Kind::Picture,
            Some("audio") if settings.ffmpeg.is_some() => Kind::Sound,
            Some("video") if settings.ffmpeg.is_some() => Kind::Video,
            _ => Kind::Fixed,
        };
    let mut order: Vec<_> =
        parts.iter().enumerate().map(|(index, part)| (index, part, kind_of(part))).collect();
    order.sort_by_key(|&(_, part, kind)| (kind != Kind::Fixed, data_size(part)));
    let mut shrinkable = order.iter().filter(|&&(.., kind)| kind != Kind::Fixed).count() as u64;
    let (mut remaining, mut changes) = (wanted.size, vec![Change::None; parts.len()]);
    let deadline = Instant::now() + settings.timeout;
    for (index, part, kind) in order {
        let (size, free) = (data_size(part), remaining.saturating_sub(overhead(part)));
        let share = (remaining / shrinkable.max(1)).saturating_sub(overhead(part));
        shrinkable -= u64::from(kind != Kind::Fixed);
        let is_known = wanted.formats.has(&part.content_type.media_type);
        let converted = match kind {
            Kind::Fixed if is_known => Err("there is no room for it".into()),
            Kind::Fixed => Err("the recipient lacks its format".into()),
            _ if size <= share && is_supported(part, &wanted) => Err(String::new()),
            _ => {
                convert(
                    part,
                    kind,
                    Capabilities { size: share, ..wanted.clone() },
                    settings,
                    deadline,
                )
                .await
            }
        };
        // A picture that we cannot convert may stay, since the handset may still be able to show
        // it.
        let may_stay = size <= free.saturating_sub(shrinkable * MIN_SHARE).max(share.min(free))
            && size + overhead(part) <= remaining
            && (is_known || kind == Kind::Picture);
        let (change, used) = match converted {
            Ok(converted) => {
                (Change::Converted(converted.clone()), converted.data.len() as u64 + overhead(part))
            }
            Err(_) if may_stay => (Change::None, size + overhead(part)),
            Err(why) if why.is_empty() => (Change::LeftOut("there is no room for it".into()), 0),
            Err(why) => (Change::LeftOut(why), 0),
        };
        (changes[index], remaining) = (change, remaining.saturating_sub(used));
    }
    Fitted(changes)
}

async fn convert(
    part: &Part,
    kind: Kind,
    wanted: Capabilities,
    settings: &Settings,
    deadline: Instant,
) -> Result<Converted, String> {
    let (data, memory) = (part.data().cloned().unwrap_or_default(), settings.memory);
    let too_late = || Err("adaptation.timeout is used up".into());
    match (kind, &settings.ffmpeg) {
        _ if Instant::now() >= deadline => too_late(),
        (Kind::Sound | Kind::Video, Some(program)) => {
            let fit = ffmpeg::fit(program, &data, kind == Kind::Video, &wanted);
            timeout_at(deadline, fit).await.unwrap_or_else(|_| too_late())
        }
        // A blocking task cannot be cancelled, so it keeps its worker until it ends. The limit on
        // pixels bounds its time.
        _ => (tokio::task::spawn_blocking(move || picture::fit(&data, &wanted, memory)).await)
            .unwrap_or_else(|_| Err("it cannot be decoded".into())),
    }
}
