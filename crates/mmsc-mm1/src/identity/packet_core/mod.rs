//! Asking the packet core which phone has an IP address.
//!
//! The core may give an address to another phone at any moment. So an answer is used only for the
//! requests that come within [`MAX_ANSWER_AGE`] of asking for it.

mod lookup;
mod open5gs;
mod smf_page;

use std::sync::Arc;
use std::time::Duration;

use lookup::AddressLookup;
use mmsc_engine::{BadInput, Engine};
use mmsc_http::{SecretUrl, TlsError, TrustedCas, client};
pub use open5gs::{Sessions, Smf, SmfSettings};
use reqwest::StatusCode;
use reqwest::header::CONTENT_LENGTH;

use super::IdentityRules;

const MAX_ANSWER_AGE: Duration = Duration::from_secs(1);

/// How long the core may take to answer one HTTP request.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(3);

/// The clients of the sources that the configuration names.
#[derive(Clone)]
pub struct PacketCore {
    pub smf: Option<Arc<Smf>>,
    pub lookup: Option<Arc<AddressLookup>>,
}

/// Why a source cannot say who has an address. The text holds no secret.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum SourceError {
    #[error("{0}")]
    Unavailable(String),
    #[error("it answers {0}")]
    Status(StatusCode),
    #[error("{0}")]
    Malformed(String),
}

impl PacketCore {
    /// Makes no connection yet.
    pub fn new(rules: &IdentityRules, trust: &TrustedCas) -> Result<Self, TlsError> {
        let smf = rules.open5gs.as_ref().map(|settings| Smf::new(settings, trust)).transpose()?;
        let lookup = rules.lookup.as_ref().map(|url| AddressLookup::new(url, trust)).transpose()?;
        Ok(Self { smf: smf.map(Arc::new), lookup: lookup.map(Arc::new) })
    }
}

/// An HTTP client for the URL of one source.
struct Source {
    http: reqwest::Client,
    url: SecretUrl,
    /// The most bytes in an answer's body.
    max_size: usize,
}

impl Source {
    fn new(url: &SecretUrl, trust: &TrustedCas, max_size: usize) -> Result<Self, TlsError> {
        Ok(Self { http: client::for_url(url.reveal(), trust)?, url: url.clone(), max_size })
    }

    /// Asks with one more parameter, and gives the body of a 200, or an empty one for a 204.
    async fn get(&self, name: &str, value: &str) -> Result<Vec<u8>, SourceError> {
        let unavailable = |error| SourceError::Unavailable(client::cause(error));
        let mut url = self.url.reveal().clone();
        // A parameter of the same name in the configured URL would be read instead of ours.
        let others = self.url.reveal().query().unwrap_or_default().split('&');
        let others: Vec<_> = others.filter(|pair| pair.split('=').next() != Some(name)).collect();
        url.set_query(Some(&others.join("&")));
        url.query_pairs_mut().append_pair(name, value);
        let request = self.http.get(url).header(CONTENT_LENGTH, 0).timeout(REQUEST_TIMEOUT);
        let mut response = request.send().await.map_err(unavailable)?;
        if !matches!(response.status(), StatusCode::OK | StatusCode::NO_CONTENT) {
            return Err(SourceError::Status(response.status()));
        }
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(unavailable)? {
            if body.len() + chunk.len() > self.max_size {
                let limit = self.max_size;
                return Err(SourceError::Malformed(format!(
                    "it is larger than the limit of {limit} bytes"
                )));
            }
            body.extend(chunk);
        }
        Ok(body)
    }

    /// Logs and counts `error` if it is about a malformed answer.
    fn note(&self, engine: &Engine, kind: BadInput, error: &SourceError) {
        if let SourceError::Malformed(detail) = error {
            engine.bad_input().note(kind, &self.url, detail);
        }
    }
}
