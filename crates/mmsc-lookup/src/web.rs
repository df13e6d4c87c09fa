//! A look-up service of the operator's, which answers a GET with one word.

use mmsc_core::{Domain, LookupResult, Msisdn};
use mmsc_http::{SecretUrl, TrustedCas, client};
use reqwest::header::CONTENT_LENGTH;

/// An HTTP client for the URL of the look-up service.
pub(crate) struct Client {
    http: reqwest::Client,
    url: SecretUrl,
}

impl Client {
    pub(crate) fn new(url: &SecretUrl, trust: &TrustedCas) -> Result<Self, String> {
        Ok(Self {
            http: client::for_url(url.reveal(), trust).map_err(|error| error.to_string())?,
            url: url.clone(),
        })
    }

    pub(crate) async fn query(&self, number: &Msisdn) -> Result<LookupResult, String> {
        let mut url = self.url.reveal().clone();
        url.query_pairs_mut().append_pair("number", number.as_str());
        let mut response =
            self.http.get(url).header(CONTENT_LENGTH, 0).send().await.map_err(client::cause)?;
        match response.status().as_u16() {
            200 => {}
            // Only 204 means unlisted. A 404 may come from a wrong URL, and would misroute a ported
            // number.
            204 => return Ok(LookupResult::Unlisted),
            _ => return Err(format!("it answers {}", response.status())),
        }
        let mut body = Vec::new();
        while body.len() < 1024
            && let Some(chunk) = response.chunk().await.map_err(client::cause)?
        {
            body.extend(chunk);
        }
        match String::from_utf8_lossy(&body).trim() {
            "" => Ok(LookupResult::Unlisted),
            word if word.parse::<Domain>().is_ok() => Ok(LookupResult::At(word.into())),
            _ => Err("its answer is no domain and no name of a peer".into()),
        }
    }
}
