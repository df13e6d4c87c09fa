//! Reading the forms that a browser posts, with the checks against cross-site request forgery.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{FromRequest, Request};
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, StatusCode};
use bytes::Bytes;
use mmsc_content::mime::{Entity, Headers};
use mmsc_engine::Work;
use mmsc_http::Connection;
use mmsc_pdu::Part;

use crate::Admin;
use crate::access::Session;
use crate::problem::{Problem, Result};

/// The maximum size of a form in bytes, not counting an uploaded file.
const MAX_FIELDS_SIZE: usize = 64 << 10;

/// A posted form that is verified to come from a console page of the current session.
pub(super) struct Form {
    /// The operator's IP address, for the audit log.
    pub(super) by: IpAddr,
    pub(super) session: Session,
    fields: HashMap<String, String>,
    pub(super) file: Option<Part>,
}

impl Form {
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.fields.get(name).map(String::as_str)
    }

    pub(super) fn text(&self, name: &str) -> String {
        self.get(name).unwrap_or_default().into()
    }
}

impl FromRequest<Arc<Admin>> for Form {
    type Rejection = Problem;

    async fn from_request(request: Request, admin: &Arc<Admin>) -> Result<Self> {
        let (request, body) = request.into_parts();
        let caller =
            request.extensions.get::<Connection>().zip(request.extensions.get::<Session>());
        let (connection, session) = caller.ok_or_else(forged)?;
        check_same_origin(&request.headers)?;
        let kind = request
            .headers
            .get(CONTENT_TYPE)
            .and_then(|kind| kind.to_str().ok())
            .unwrap_or_default();
        let (fields, file) = if kind.starts_with("multipart/") {
            let bytes =
                admin.read_body(body, admin.settings.message_size + MAX_FIELDS_SIZE).await?;
            Work::Text(bytes.len()).run(|| read_multipart(kind, bytes)).await?
        } else {
            let bytes = admin.read_body(body, MAX_FIELDS_SIZE).await?;
            (serde_urlencoded::from_bytes(&bytes).map_err(Problem::bad)?, None)
        };
        let form = Self { by: connection.peer(), session: session.clone(), fields, file };
        let is_ours =
            form.text("csrf").parse().is_ok_and(|given: blake3::Hash| given == session.csrf);
        if is_ours { Ok(form) } else { Err(forged()) }
    }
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
