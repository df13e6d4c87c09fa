use std::fmt::Display;

use mmsc_core::text;
use mmsc_engine::Failure;
use mmsc_http::{TlsError, Trust, client};
use reqwest::{Client, RequestBuilder, StatusCode};
use url::Url;

/// So much of a body is read.
pub(crate) const LONGEST_ANSWER: usize = 4096;

/// The HTTP server behind a bearer.
#[derive(Clone)]
pub struct Gateway {
    pub(crate) client: Client,
    pub(crate) url: Url,
    pub(crate) connections: usize,
}

/// A status, and the start of the body.
pub(crate) struct Answer {
    pub(crate) status: StatusCode,
    pub(crate) body: String,
}

impl Gateway {
    pub fn new(url: Url, connections: usize, trust: &Trust) -> Result<Self, TlsError> {
        Ok(Self { client: client::for_url(&url, trust)?, url, connections })
    }
}

/// `name` is what the operator calls the server.
pub(crate) async fn ask(name: &str, request: RequestBuilder) -> Result<Answer, Failure> {
    let response = request.send().await.map_err(|error| unreachable(name, client::cause(error)))?;
    let status = response.status();
    Ok(Answer {
        status,
        body: String::from_utf8_lossy(&client::read_start(response, LONGEST_ANSWER).await).into(),
    })
}

pub(crate) fn unreachable(name: &str, cause: impl Display) -> Failure {
    Failure::Unavailable(format!("cannot reach {name}: {cause}"))
}

impl Answer {
    /// A line of the body is quoted. A page is not, for it may repeat the URL and its password.
    pub(crate) fn describe(&self, name: &str) -> String {
        let said = if self.body.contains(['=', '%', '<', '@']) { "" } else { &self.body };
        format!("{name} answers {} {}", self.status, text::one_line(said, 120)).trim_end().into()
    }
}
