use std::sync::Arc;
use std::time::Duration;

use mmsc_pdu::Version;
use reqwest::header::{ACCEPT, HeaderMap, HeaderName, HeaderValue};
use reqwest::{Client, Proxy, Url, redirect};

use crate::transport::{Observer, Transport, parse_url};
use crate::{Direction, Error, Handset};

/// The headers in which the common MMSCs expect a gateway to name the subscriber.
const USUAL_IDENTITY_HEADERS: [&str; 2] = ["X-MSISDN", "X-WAP-Network-Client-MSISDN"];

/// The settings of a [`Handset`].
#[must_use]
pub struct HandsetBuilder {
    url: String,
    number: String,
    version: Version,
    identity_headers: Vec<String>,
    proxy: Option<String>,
    user_agent: String,
    headers: Vec<(String, String)>,
    observer: Option<Observer>,
}

impl Handset {
    /// Starts a handset with the phone number `number` and the MMSC at `url`.
    pub fn builder(url: impl Into<String>, number: impl Into<String>) -> HandsetBuilder {
        HandsetBuilder {
            url: url.into(),
            number: number.into(),
            version: Version::V1_3,
            identity_headers: USUAL_IDENTITY_HEADERS.map(Into::into).into(),
            proxy: None,
            user_agent: concat!("mmsc-client/", env!("CARGO_PKG_VERSION")).into(),
            headers: Vec::new(),
            observer: None,
        }
    }
}

impl HandsetBuilder {
    /// The version of MMS that it speaks. The default is 1.3.
    pub fn version(self, version: Version) -> Self {
        Self { version, ..self }
    }

    /// The HTTP headers that carry its number, as a network's gateway would add them. The default
    /// is `X-MSISDN` and `X-WAP-Network-Client-MSISDN`.
    pub fn identity_headers(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { identity_headers: names.into_iter().map(Into::into).collect(), ..self }
    }

    /// The URL of the MMS proxy. Proxies in the environment are never used.
    pub fn proxy(self, url: impl Into<String>) -> Self {
        Self { proxy: Some(url.into()), ..self }
    }

    /// Its User-Agent.
    pub fn user_agent(self, user_agent: impl Into<String>) -> Self {
        Self { user_agent: user_agent.into(), ..self }
    }

    /// Sets an HTTP header of every request, such as `X-Wap-Profile`. It replaces any of that name.
    pub fn header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Has `observer` called with the bytes of each PDU that it sends or receives.
    pub fn observe(self, observer: impl Fn(Direction, &[u8]) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    /// Checks the settings. Nothing is sent yet.
    pub fn build(self) -> Result<Handset, Error> {
        let url = parse_url(&self.url)?;
        let client = self.client(&url)?;
        let transport = Transport { client, url, observer: self.observer };
        Ok(Handset { transport, number: self.number, version: self.version })
    }

    fn client(&self, url: &Url) -> Result<Client, Error> {
        let unusable =
            |what: &str, text: &str| Error::Setting(format!("{text:?} cannot be {what}"));
        let mut headers = HeaderMap::new();
        headers.insert(ACCEPT, HeaderValue::from_static("*/*, application/vnd.wap.mms-message"));
        let identities = self.identity_headers.iter().map(|name| (name, &self.number));
        for (name, value) in
            identities.chain(self.headers.iter().map(|(name, value)| (name, value)))
        {
            headers.insert(
                HeaderName::try_from(name).map_err(|_| unusable("the name of a header", name))?,
                // The value is not quoted, since it may be a credential.
                HeaderValue::from_str(value).map_err(|_| unusable("sent with this value", name))?,
            );
        }
        let proxy = self.proxy.as_deref().map(parse_url).transpose()?;
        let build = |with_certificates: bool| {
            let mut builder = Client::builder()
                .default_headers(headers.clone())
                .user_agent(&self.user_agent)
                .http1_title_case_headers()
                .redirect(redirect::Policy::none())
                .connect_timeout(Duration::from_secs(20))
                .no_proxy();
            if let Some(proxy) = proxy.clone() {
                builder = builder.proxy(Proxy::all(proxy)?);
            }
            if with_certificates { builder } else { builder.tls_certs_only([]) }.build()
        };
        // A system without certificates can still speak plain HTTP.
        let client = build(true)
            .or_else(|error| if url.scheme() == "http" { build(false) } else { Err(error) });
        client.map_err(|error| Error::Setting(crate::transport::cause(&error)))
    }
}
