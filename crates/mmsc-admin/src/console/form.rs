//! Reading the forms that a browser posts, with the checks against cross-site request forgery.

use std::collections::HashMap;
use std::sync::Arc;

use axum::body::{Body, HttpBody};
use axum::extract::{FromRequest, Request};
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, StatusCode};
use bytes::Bytes;
use futures_util::StreamExt;
use mmsc_content::mime::{Entity, Headers};
use mmsc_engine::Work;
use mmsc_pdu::Part;

use crate::Admin;
use crate::access::Session;
use crate::actor::Actor;
use crate::problem::{Problem, Result};

/// The maximum size of a form in bytes, not counting an uploaded file.
const MAX_FIELDS_SIZE: usize = 256 << 10;

/// How long the rest of a form that is too large is read and discarded.
const DISCARD_TIMEOUT: std::time::Duration = std::time::Duration::from_secs(60);

/// A form of more bytes than this is refused at once, without keeping its fields.
const MAX_DISCARDED_SIZE: u64 = 256 << 20;

/// A posted form that is verified to come from a console page of the current session.
pub(super) struct Form {
    pub(super) session: Session,
    fields: HashMap<String, String>,
    pub(super) file: Option<Part>,
    /// Why the chosen file is not there, if it is too large. The fields before it have been read.
    pub(super) file_problem: Option<Problem>,
}

impl Form {
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.fields.get(name).map(String::as_str)
    }

    pub(super) fn by(&self) -> &Actor {
        &self.session.actor
    }

    pub(super) fn text(&self, name: &str) -> String {
        self.get(name).unwrap_or_default().into()
    }
}

impl FromRequest<Arc<Admin>> for Form {
    type Rejection = Problem;

    async fn from_request(request: Request, admin: &Arc<Admin>) -> Result<Self> {
        let (request, body) = request.into_parts();
        let session = request.extensions.get::<Session>().ok_or_else(forged)?;
        check_same_origin(&request.headers)?;
        let kind = request
            .headers
            .get(CONTENT_TYPE)
            .and_then(|kind| kind.to_str().ok())
            .unwrap_or_default();
        let max_file = admin.settings.message_size;
        // A form may also carry an earlier file, in Base64.
        let limit = max_file + max_file.div_ceil(3) * 4 + MAX_FIELDS_SIZE;
        let is_cut = (limit as u64 + 1..=MAX_DISCARDED_SIZE).contains(&body.size_hint().lower());
        let (fields, file) = if kind.starts_with("multipart/") {
            let bytes =
                if is_cut { read_start(body).await } else { admin.read_body(body, limit).await? };
            Work::Text(bytes.len()).run(|| read_multipart(kind, bytes)).await?
        } else {
            let bytes = admin.read_body(body, MAX_FIELDS_SIZE).await?;
            (serde_urlencoded::from_bytes(&bytes).map_err(Problem::bad)?, None)
        };
        let is_too_large =
            is_cut || file.as_ref().and_then(Part::data).is_some_and(|data| data.len() > max_file);
        let file_problem = is_too_large.then(|| {
            let why = format!(
                "it is larger than limits.message_size, which is {}; choose a smaller one",
                mmsc_web::size(max_file as u64)
            );
            Problem::new(StatusCode::PAYLOAD_TOO_LARGE, why).in_field("file")
        });
        let form = Self {
            session: session.clone(),
            fields,
            file: file.filter(|_| !is_too_large),
            file_problem,
        };
        let is_ours =
            form.text("csrf").parse().is_ok_and(|given: blake3::Hash| given == session.csrf);
        if is_ours { Ok(form) } else { Err(forged()) }
    }
}

/// Reads the fields at the start of a form that is too large, and discards the rest. A browser shows
/// no answer until it has sent everything.
async fn read_start(body: Body) -> Bytes {
    let (mut start, mut frames) = (Vec::new(), body.into_data_stream());
    let read_all = async {
        while let Some(Ok(frame)) = frames.next().await {
            start.extend_from_slice(&frame[..frame.len().min(MAX_FIELDS_SIZE - start.len())]);
        }
    };
    let _ = tokio::time::timeout(DISCARD_TIMEOUT, read_all).await;
    start.into()
}

/// Refuses a request that another site has caused. The login form has no session and thus no CSRF
/// token, so this is its only check.
pub(super) fn check_same_origin(request: &HeaderMap) -> Result<()> {
    let header = |name: &str| request.get(name).map(|value| value.to_str().unwrap_or_default());
    let is_own = match (header("sec-fetch-site"), header("origin")) {
        (Some(site), _) => site == "same-origin" || site == "none",
        (None, Some(origin)) => origin.split_once("://").map(|(_, host)| host) == header("host"),
        (None, None) => true,
    };
    if is_own { Ok(()) } else { Err(forged()) }
}

fn forged() -> Problem {
    Problem::new(
        StatusCode::FORBIDDEN,
        "the form is not from this console, or is from an earlier login; load it again",
    )
}

fn read_multipart(
    content_type: &str,
    body: Bytes,
) -> Result<(HashMap<String, String>, Option<Part>)> {
    let mut headers = Headers::default();
    headers.keep("Content-Type", content_type);
    let (form, mut fields, mut file) =
        (Entity::read_body(headers, body).map_err(Problem::bad)?, HashMap::new(), None);
    for (entity, data) in form.leaves() {
        match entity.disposition().as_ref().and_then(|disposition| disposition.parameter("name")) {
            Some("file") => file = (!data.is_empty()).then(|| entity.to_part()),
            Some(name) => _ = fields.insert(name.into(), String::from_utf8_lossy(data).into()),
            None => {}
        }
    }
    Ok((fields, file))
}
