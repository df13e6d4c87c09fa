//! Outbound HTTP. This module makes the general client for the URLs that the operator has
//! configured. Its submodules hold a connection pool for busy servers, and webhook signatures.

pub(crate) mod endpoint;
pub(crate) mod pool;
pub(crate) mod secret_url;
pub(crate) mod signature;

use std::error::Error;
use std::time::Duration;

use reqwest::{Client, Response, redirect};
use url::Url;

use crate::{TlsError, TrustedCas, tls};

pub(crate) const USER_AGENT: &str = concat!("mmsc/", env!("CARGO_PKG_VERSION"));
pub(crate) const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// A client for `url` alone: it follows no redirect, and uses no proxy from the environment.
pub fn for_url(url: &Url, trust: &TrustedCas) -> Result<Client, TlsError> {
    let builder = Client::builder()
        .user_agent(USER_AGENT)
        .http1_title_case_headers()
        .redirect(redirect::Policy::none())
        .no_proxy()
        .connect_timeout(CONNECT_TIMEOUT);
    // Loading the system's certificates fails where there are none, and plain HTTP needs none.
    let builder = match url.scheme() {
        "https" => builder.tls_backend_preconfigured(trust.client_config()?),
        _ => builder.tls_certs_only([]),
    };
    builder.build().map_err(|error| TlsError::Unusable(cause(error)))
}

/// The cause of a failure, without the URL, which may hold a password.
pub fn cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes =
        std::iter::successors(Some(&error as &(dyn Error + 'static)), |&error| error.source());
    let advice = causes.clone().find_map(tls::explain).map(Into::into);
    advice.or(causes.last().map(ToString::to_string)).unwrap_or_default()
}

/// Reads up to `limit` bytes of a body. A short body is read to its end, so the connection is kept.
pub async fn read_body_prefix(mut response: Response, limit: usize) -> Vec<u8> {
    let mut start = Vec::new();
    while start.len() < limit
        && let Ok(Some(chunk)) = response.chunk().await
    {
        start.extend_from_slice(&chunk[..chunk.len().min(limit - start.len())]);
    }
    start
}
