//! The parts of a message, as HTML and as downloads.

use std::sync::Arc;

use axum::http::header::{
    ACCEPT_RANGES, CONTENT_DISPOSITION, CONTENT_RANGE, CONTENT_SECURITY_POLICY, CONTENT_TYPE, RANGE,
};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use maud::{Markup, html};
use mmsc_content::{inspect, presentation, repair};
use mmsc_core::{BodyId, Caller, Exhausted, Message, text};
use mmsc_engine::{Engine, StoreError, Work};
use mmsc_http::Reservation;
use mmsc_media::{Adapter, Busy, Capabilities, Converters, Formats};
use mmsc_pdu::{Content, EncodedContent, Part};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

/// The media types that are served under their own Content-Type, since a browser runs no code in
/// them. Any other part is served as a download.
const SAFE_TYPES: [&str; 21] = [
    "image/jpeg",
    "image/jpg",
    "image/png",
    "image/gif",
    "image/webp",
    "image/bmp",
    "image/avif",
    "image/heic",
    "video/mp4",
    "video/webm",
    "video/quicktime",
    "video/3gpp",
    "audio/mp4",
    "audio/mpeg",
    "audio/ogg",
    "audio/wav",
    "audio/x-wav",
    "audio/aac",
    "audio/flac",
    "audio/webm",
    "image/heif",
];

/// The maximum size, in bytes, of a text that is shown inline. A longer one is a download.
const MAX_INLINE_TEXT: usize = 64 << 10;

/// The bytes by which the parts of a message may grow when they are converted for a browser.
const CONVERSION_ROOM: u64 = 8 << 20;

/// The parts of a message that a web page shows, in the order of the slides.
pub struct DisplayParts {
    parts: Vec<Part>,
    body: BodyId,
    is_adaptable: bool,
}

/// Why the content of a message cannot be shown.
#[derive(Debug)]
pub enum Unreadable {
    /// The content no longer exists, or cannot be decoded.
    Gone,
    /// The content is DRM-protected.
    Protected,
    /// The caller has no room in the memory budget, or among the connections.
    Busy(Exhausted),
    Store(StoreError),
}

impl DisplayParts {
    /// `reservation` grows by the size of the content, and lasts as long as any part.
    pub async fn load(
        engine: &Engine,
        message: &Message,
        mut reservation: Reservation,
    ) -> Result<Self, Unreadable> {
        if message.is_protected() {
            return Err(Unreadable::Protected);
        }
        reservation.grow(message.body.size as usize).map_err(Unreadable::Busy)?;
        let body =
            engine.body(message).await.map_err(Unreadable::Store)?.ok_or(Unreadable::Gone)?;
        let (work, stored) =
            (Work::Content(body.len()), EncodedContent::new(reservation.attach(body)));
        let in_order = |content| presentation::slides_of(&content).concat();
        let parts = work.run(|| repair::for_partner(&message.head, &stored).map(in_order)).await;
        let parts = parts.map_err(|_| Unreadable::Gone)?;
        Ok(Self { parts, body: message.body.id, is_adaptable: message.is_adaptable() })
    }

    /// Returns the name, the media type and the size in bytes of each part.
    pub fn list(&self) -> impl Iterator<Item = (String, &str, usize)> {
        self.parts.iter().map(|part| (name(part), &*part.content_type.media_type, data(part).len()))
    }

    /// Returns the name and the bytes of each part.
    pub fn files(&self) -> impl Iterator<Item = (String, Bytes)> {
        self.parts.iter().map(|part| (name(part), data(part)))
    }

    /// Renders the parts. The URL of each is `base`, a slash and the part's index.
    pub fn html(&self, base: &str) -> Markup {
        self.html_with(base, &Converters::default())
    }

    /// Like [`DisplayParts::html`]. A part that browsers cannot play is shown from its URL with `/converted`
    /// after it, if one of the `converters` can convert it, and is otherwise only a download.
    pub(crate) fn html_with(&self, base: &str, converters: &Converters) -> Markup {
        let browser = Formats::of_browsers();
        let player = |part: &Part, url: &str| match safe_type(part) {
            Some(kind) if browser.plays(part) => Some((kind.into(), url.into())),
            _ if self.is_adaptable && converters.has_one_for(&part.content_type) => {
                Some((part.content_type.media_type.clone(), format!("{url}/converted")))
            }
            // Some browsers can show HEIC.
            kind => {
                kind.filter(|kind| kind.starts_with("image/")).map(|kind| (kind.into(), url.into()))
            }
        };
        html! {
            @for (index, part) in self.parts.iter().enumerate() {
                @let url = format!("{base}/{index}");
                @let (kind, source): (String, String) = player(part, &url).unwrap_or_default();
                @if let Some(text) = short_text(part) {
                    p.text dir="auto" { (text) }
                } @else {
                    figure {
                        @if kind.starts_with("image/") { img src=(source) alt="A picture of the message"; }
                        @if kind.starts_with("video/") { video src=(source) controls playsinline preload="metadata" {} }
                        @if kind.starts_with("audio/") { audio src=(source) controls preload="none" {} }
                        figcaption { a href=(url) download { bdi { (name(part)) } } " · " (size(data(part).len() as u64)) }
                    }
                }
            }
        }
    }

    pub fn serve(&self, index: usize, request: &HeaderMap) -> Option<Response> {
        self.parts.get(index).map(|part| serve(part, request))
    }

    /// Serves a part in a form that browsers can play, or gives `None` if it has no such form.
    pub(crate) async fn serve_converted(
        &self,
        index: usize,
        adapter: &Arc<Adapter>,
        caller: &Caller,
        request: &HeaderMap,
    ) -> Result<Option<Response>, Busy> {
        let size: u64 = self.parts.iter().map(|part| data(part).len() as u64).sum();
        // The room is never short, so only what browsers cannot play is converted.
        let room = (size + CONVERSION_ROOM) * 2;
        let wanted = Capabilities { size: room, pixels: None, formats: Formats::of_browsers() };
        let content = Content::mixed(self.parts.clone());
        let fitted = match self.is_adaptable {
            true => adapter.fit(caller, self.body, &content, size, wanted).await?,
            false => None,
        };
        Ok(fitted.and_then(|fitted| fitted.converted(index)).map(|part| serve(&part, request)))
    }
}

/// Serves one part. It supports Range requests, since Safari plays no video without them.
fn serve(part: &Part, request: &HeaderMap) -> Response {
    let (data, kind) = (data(part), safe_type(part));
    let name = utf8_percent_encode(&name(part), NON_ALPHANUMERIC).to_string();
    let disposition = format!(
        "{}; filename*=UTF-8''{name}",
        if kind.is_some() { "inline" } else { "attachment" }
    );
    let headers = [
        (CONTENT_TYPE, kind.unwrap_or("application/octet-stream")),
        (CONTENT_DISPOSITION, &disposition),
        (CONTENT_SECURITY_POLICY, "default-src 'none'; sandbox"),
        (ACCEPT_RANGES, "bytes"),
    ];
    match range(request, data.len()) {
        None => (headers, data).into_response(),
        Some((first, last)) => {
            let range = [(CONTENT_RANGE, format!("bytes {first}-{last}/{}", data.len()))];
            (StatusCode::PARTIAL_CONTENT, headers, range, data.slice(first..=last)).into_response()
        }
    }
}

/// Formats a number of bytes for people, such as `30 kB`.
pub fn size(bytes: u64) -> String {
    match bytes {
        ..1000 => format!("{bytes} B"),
        1000..999_500 => format!("{:.0} kB", bytes as f64 / 1e3),
        999_500..999_950_000 => format!("{:.1} MB", bytes as f64 / 1e6),
        _ => format!("{:.1} GB", bytes as f64 / 1e9),
    }
}

fn data(part: &Part) -> Bytes {
    part.data().cloned().unwrap_or_default()
}

fn name(part: &Part) -> String {
    let own = part
        .name()
        .and_then(|name| name.rsplit(['/', '\\']).next())
        .filter(|name| !name.is_empty());
    // A direction mark could hide the real extension.
    let own = own.map(|name| text::one_line(name, 200).replace(text::is_direction_mark, ""));
    own.unwrap_or_else(|| format!("part.{}", part.content_type.file_extension()))
}

fn safe_type(part: &Part) -> Option<&'static str> {
    SAFE_TYPES.into_iter().find(|known| part.content_type.is(known))
}

fn short_text(part: &Part) -> Option<String> {
    let data = part
        .data()
        .filter(|data| part.content_type.is("text/plain") && data.len() <= MAX_INLINE_TEXT)?;
    inspect::text_of(&part.content_type, data)
}

/// Returns the first and last byte of the Range header. Anything but a single range that starts
/// within the data is ignored.
fn range(request: &HeaderMap, length: usize) -> Option<(usize, usize)> {
    let (first, last) =
        request.get(RANGE)?.to_str().ok()?.strip_prefix("bytes=")?.split_once('-')?;
    let (first, end) = (first.parse().ok()?, length.checked_sub(1)?);
    let last = if last.is_empty() { end } else { end.min(last.parse().ok()?) };
    (first <= last).then_some((first, last))
}
