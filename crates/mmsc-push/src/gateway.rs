//! What the bearers that speak HTTP have in common.

use std::fmt::Display;

use mmsc_config::{Count, Source};
use mmsc_core::text;
use mmsc_engine::{Failure, LinkLimits};
use mmsc_http::client;
use reqwest::{RequestBuilder, StatusCode};
use url::Url;

/// The most bytes that are read of an answer's body.
pub(crate) const MAX_ANSWER_SIZE: usize = 4096;

/// The HTTP server behind a bearer, as `push.url` and `push.connections` describe it.
#[derive(Clone)]
pub(crate) struct Gateway {
    pub(crate) url: Url,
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

    /// It names only the URL's origin, since the rest may hold a password.
    pub(crate) fn describe(&self, bearer: &str) -> Vec<String> {
        vec![format!("{bearer} at {}", self.url.origin().ascii_serialization())]
    }
}

/// Sends a request to a gateway. `name` is what error messages call that gateway.
pub(crate) async fn send_request(
    name: &str,
    request: RequestBuilder,
) -> Result<GatewayResponse, Failure> {
    let response = request.send().await.map_err(|error| {
        let failure = if error.is_connect() { Failure::Unreachable } else { Failure::Unavailable };
        failure(cannot_reach(name, client::cause(error)))
    })?;
    let (status, body) =
        (response.status(), client::read_body_prefix(response, MAX_ANSWER_SIZE).await);
    Ok(GatewayResponse { status, body: String::from_utf8_lossy(&body).into() })
}

pub(crate) fn cannot_reach(name: &str, cause: impl Display) -> String {
    format!("cannot reach {name}: {cause}")
}

impl GatewayResponse {
    /// Describes the response for an error message. The body is left out if it looks like a page or
    /// a URL, since it may repeat our URL and its password.
    pub(crate) fn describe(&self, name: &str) -> String {
        let said = if self.body.contains(['=', '%', '<', '@']) { "" } else { &self.body };
        format!("{name} answers {} {}", self.status, text::one_line(said, 120)).trim_end().into()
    }
}
