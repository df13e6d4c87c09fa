//! PDUs over HTTP.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mmsc_pdu::{MEDIA_TYPE, Pdu};
use reqwest::header::{CONTENT_LENGTH, CONTENT_TYPE};
use reqwest::{Client, RequestBuilder, Url};

use crate::Error;

const LARGEST_ANSWER: usize = 256 << 20;

/// Long enough for a large message on a weak cell.
const TIMEOUT: Duration = Duration::from_secs(600);

/// Which way a PDU goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// From the handset to the MMSC.
    Sent,
    /// From the MMSC to the handset.
    Received,
}

pub(crate) type Observer = Arc<dyn Fn(Direction, &[u8]) + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Transport {
    pub(crate) client: Client,
    pub(crate) url: Url,
    pub(crate) observer: Option<Observer>,
}

impl Transport {
    pub(crate) async fn post(&self, pdu: &Pdu) -> Result<Option<Pdu>, Error> {
        let bytes = pdu.encode();
        self.observe(Direction::Sent, &bytes);
        let request =
            self.client.post(self.url.clone()).header(CONTENT_TYPE, MEDIA_TYPE).body(bytes);
        self.exchange(request, &self.url).await
    }

    pub(crate) async fn get(&self, url: Url) -> Result<Option<Pdu>, Error> {
        self.exchange(self.client.get(url.clone()).header(CONTENT_LENGTH, 0), &url).await
    }

    async fn exchange(&self, request: RequestBuilder, url: &Url) -> Result<Option<Pdu>, Error> {
        let network = |error: reqwest::Error| {
            let (host, port) = (url.host_str().unwrap_or_default(), url.port_or_known_default());
            Error::Network {
                address: format!("{host}:{}", port.unwrap_or(0)),
                cause: cause(&error.without_url()),
            }
        };
        let mut response = request.timeout(TIMEOUT).send().await.map_err(network)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(network)? {
            if body.len() + chunk.len() > LARGEST_ANSWER {
                return Err(Error::Unexpected(format!(
                    "the answer is larger than {LARGEST_ANSWER} bytes"
                )));
            }
            body.extend_from_slice(&chunk);
        }
        if !response.status().is_success() {
            let line = str::from_utf8(&body).ok().and_then(|text| text.lines().next());
            let text = line.filter(|line| (1..200).contains(&line.len()) && !line.starts_with('<'));
            return Err(Error::Http {
                status: response.status().as_u16(),
                text: text.map(Into::into),
            });
        }
        if body.is_empty() {
            return Ok(None);
        }
        self.observe(Direction::Received, &body);
        Ok(Some(Pdu::decode(Bytes::from(body))?))
    }

    fn observe(&self, direction: Direction, bytes: &[u8]) {
        self.observer.iter().for_each(|observer| observer(direction, bytes));
    }
}

/// Takes `host:port` too, as phones do.
pub(crate) fn parse_url(text: &str) -> Result<Url, Error> {
    let url =
        if text.contains("://") { Url::parse(text) } else { Url::parse(&format!("http://{text}")) };
    let url = url.ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    // A user, a path or a query may hold a secret, so a text that has one is not quoted.
    let is_plain = !text.replacen("://", "", 1).contains(['@', '/', '?']);
    let name = || if is_plain { format!("{text:?}") } else { "the address".into() };
    url.ok_or_else(|| Error::Setting(format!("{} is not an http or https URL", name())))
}

/// The innermost cause, which is the one that says something.
pub(crate) fn cause(mut error: &dyn std::error::Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}
