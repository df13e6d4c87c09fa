//! Sharing the room of a message among its parts.

use bytes::Bytes;
use mmsc_pdu::Part;
use tokio::time::{Instant, timeout_at};

use crate::fitted::{Change, Fitted, Remade};
use crate::{Capabilities, Settings, ffmpeg, picture};

/// The least that is kept free for each part that is still to be shrunk.
const LEAST_SHARE: u64 = 8 << 10;

/// What a part adds besides its data and its names: its headers, and its place in a new presentation.
const FRAME: u64 = 128;

/// Whether a part is fine as it is, if there is room for it.
pub(crate) fn suits(part: &Part, wanted: &Capabilities) -> bool {
    let has_too_many_pixels = |most: crate::Pixels| {
        part.content_type.starts_with("image/")
            && part
                .data()
                .and_then(|data| picture::measure(data))
                .is_some_and(|own| !most.holds(own))
    };
    wanted.formats.has(&part.content_type.media_type)
        && !wanted.pixels.is_some_and(has_too_many_pixels)
}

fn data_size(part: &Part) -> u64 {
    part.data().map_or(0, Bytes::len) as u64
}

fn frame(part: &Part) -> u64 {
    let headers = part.headers.iter().map(|header| header.name().len() + header.value().len());
    FRAME
        + (headers.sum::<usize>()
            + part.content_type.to_string().len()
            + part.content_location().map_or(0, str::len)) as u64
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    /// It is taken as it is, or left out.
    Rigid,
    Picture,
    Sound,
    Video,
}

/// `wanted.size` is the room for the parts alone. Small ones go first, and leave what they do not
/// need to the others.
pub(crate) async fn fit(parts: Vec<Part>, wanted: Capabilities, settings: &Settings) -> Fitted {
    let kind_of =
        |part: &Part| match part.content_type.media_type.to_ascii_lowercase().split('/').next() {
            Some("image") => Kind::Picture,
            Some("audio") if settings.ffmpeg.is_some() => Kind::Sound,
            Some("video") if settings.ffmpeg.is_some() => Kind::Video,
            _ => Kind::Rigid,
        };
    let mut order: Vec<_> =
        parts.iter().enumerate().map(|(index, part)| (index, part, kind_of(part))).collect();
    order.sort_by_key(|&(_, part, kind)| (kind != Kind::Rigid, data_size(part)));
    let mut pliable = order.iter().filter(|&&(.., kind)| kind != Kind::Rigid).count() as u64;
    let (mut room, mut changes) = (wanted.size, vec![Change::None; parts.len()]);
    let deadline = Instant::now() + settings.timeout;
    for (index, part, kind) in order {
        let (size, free) = (data_size(part), room.saturating_sub(frame(part)));
        let share = (room / pliable.max(1)).saturating_sub(frame(part));
        pliable -= u64::from(kind != Kind::Rigid);
        let is_known = wanted.formats.has(&part.content_type.media_type);
        let remade = match kind {
            Kind::Rigid if is_known => Err("there is no room for it".into()),
            Kind::Rigid => Err("the recipient lacks its format".into()),
            _ if size <= share && suits(part, &wanted) => Err(String::new()),
            _ => {
                remake(
                    part,
                    kind,
                    Capabilities { size: share, ..wanted.clone() },
                    settings,
                    deadline,
                )
                .await
            }
        };
        // The handset may know more of a picture than we do.
        let may_stay = size <= free.saturating_sub(pliable * LEAST_SHARE).max(share.min(free))
            && size + frame(part) <= room
            && (is_known || kind == Kind::Picture);
        let (change, used) = match remade {
            Ok(remade) => (Change::Remade(remade.clone()), remade.data.len() as u64 + frame(part)),
            Err(_) if may_stay => (Change::None, size + frame(part)),
            Err(why) if why.is_empty() => (Change::LeftOut("there is no room for it".into()), 0),
            Err(why) => (Change::LeftOut(why), 0),
        };
        (changes[index], room) = (change, room.saturating_sub(used));
    }
    Fitted(changes)
}

async fn remake(
    part: &Part,
    kind: Kind,
    wanted: Capabilities,
    settings: &Settings,
    deadline: Instant,
) -> Result<Remade, String> {
    let (data, memory) = (part.data().cloned().unwrap_or_default(), settings.memory);
    let too_late = || Err("adaptation.timeout is used up".into());
    match (kind, &settings.ffmpeg) {
        _ if Instant::now() >= deadline => too_late(),
        (Kind::Sound | Kind::Video, Some(program)) => {
            let fit = ffmpeg::fit(program, &data, kind == Kind::Video, &wanted);
            timeout_at(deadline, fit).await.unwrap_or_else(|_| too_late())
        }
        // It cannot be stopped, so it keeps its worker to the end. Its pixels bound its time.
        _ => (tokio::task::spawn_blocking(move || picture::fit(&data, &wanted, memory)).await)
            .unwrap_or_else(|_| Err("it cannot be decoded".into())),
    }
}
