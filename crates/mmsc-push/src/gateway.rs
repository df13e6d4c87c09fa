//! What the bearers that speak HTTP have in common.

use std::fmt::Display;

use mmsc_config::{Count, Source};
use mmsc_core::text;
use mmsc_engine::{Failure, LinkLimits};
use mmsc_http::{SecretUrl, client};
use reqwest::{RequestBuilder, StatusCode};

/// The most bytes that are read of an answer's body.
pub(crate) const MAX_ANSWER_SIZE: usize = 4096;

/// The HTTP server behind a bearer, as `push.url` and `push.connections` describe it.
#[derive(Clone)]
pub(crate) struct Gateway {
    pub(crate) url: SecretUrl,
    connections: usize,
}

/// A gateway's status code, and the start of its body.
pub(crate) struct GatewayResponse {
    pub(crate) status: StatusCode,
    pub(crate) body: String,
}

impl Gateway {
    pub(crate) fn read_keys(source: &mut Source) -> Option<Self> {
        let Count(connections) = source.or("push.connections", Count(16));
        Some(Self { url: source.required("push.url", "push.bearer")?, connections })
    }

    pub(crate) fn limits(&self) -> LinkLimits {
        LinkLimits::with_window(self.connections)
    }

    /// The body of an error is masked, since it goes into messages and may repeat our password.
    pub(crate) fn response(&self, status: StatusCode, body: &[u8]) -> GatewayResponse {
        let body = String::from_utf8_lossy(body);
        let body = if status.is_success() { body.into() } else { self.url.mask(&body) };
        GatewayResponse { status, body }
    }

    pub(crate) fn describe(&self, bearer: &str) -> Vec<String> {
        vec![format!("{bearer} at {}", self.url)]
    }
}

/// Sends a request to `gateway`. `name` is what error messages call it.
pub(crate) async fn send_request(
    gateway: &Gateway,
    name: &str,
    request: RequestBuilder,
) -> Result<GatewayResponse, Failure> {
    let response = request.send().await.map_err(|error| {
        let failure = if error.is_connect() { Failure::Unreachable } else { Failure::Unavailable };
        failure(cannot_reach(name, client::cause(error)))
    })?;
    let (status, body) =
        (response.status(), client::read_body_prefix(response, MAX_ANSWER_SIZE).await);
    Ok(gateway.response(status, &body))
}

pub(crate) fn cannot_reach(name: &str, cause: impl Display) -> String {
    format!("cannot reach {name}: {cause}")
}

impl GatewayResponse {
    /// Describes the response for an error message. The body is left out if it has not been masked,
    /// or if it looks like a page or a URL, which may hold our password in yet another encoding.
    pub(crate) fn describe(&self, name: &str) -> String {
        let is_unsafe = self.status.is_success() || self.body.contains(['=', '%', '<', '@']);
        let said = if is_unsafe { "" } else { &self.body };
        format!("{name} answers {} {}", self.status, text::one_line(said, 120)).trim_end().into()
    }
}
