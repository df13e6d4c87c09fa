//! The flags of every command that acts as a handset.

use mmsc_client::{Error, Handset};
use mmsc_pdu::Version;

use super::message_flags::parse_header;

pub(super) const DEFAULT_URL: &str = "http://127.0.0.1:8080";

/// The flags that say how to connect to the MMSC.
#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub(super) struct HandsetFlags {
    /// The MMSC's URL, as it is entered on a phone
    #[arg(long, env = "MMSC_URL", hide_env_values = true, default_value = DEFAULT_URL)]
    url: String,

    /// An MMS proxy to go through, as HOST:PORT
    #[arg(long, value_name = "ADDRESS")]
    proxy: Option<String>,

    /// The HTTP header that names the subscriber [default: X-MSISDN and X-WAP-Network-Client-MSISDN]
    #[arg(long, value_name = "NAME")]
    identity_header: Vec<String>,

    /// The version of MMS to speak
    #[arg(long, value_name = "VERSION", default_value = "1.3", value_parser = parse_version)]
    mms_version: Version,

    /// The User-Agent to send
    #[arg(long, value_name = "TEXT")]
    user_agent: Option<String>,

    /// Another HTTP header to send, such as "X-Wap-Profile: URL"
    #[arg(long, value_name = "HEADER", value_parser = parse_header)]
    http_header: Vec<(String, String)>,
}

impl HandsetFlags {
    pub(super) fn connect(&self, number: &str) -> Result<Handset, Error> {
        let mut builder = Handset::builder(&self.url, number).version(self.mms_version);
        if let Some(proxy) = &self.proxy {
            builder = builder.proxy(proxy);
        }
        if !self.identity_header.is_empty() {
            builder = builder.identity_headers(&self.identity_header);
        }
        if let Some(user_agent) = &self.user_agent {
            builder = builder.user_agent(user_agent);
        }
        self.http_header
            .iter()
            .fold(builder, |builder, (name, value)| builder.header(name, value))
            .build()
    }

    /// Uses the server of `location` as the MMSC, unless `--url` names another.
    pub(super) fn default_to_origin_of(&mut self, location: &str) {
        if let (DEFAULT_URL, Ok(location)) = (self.url.as_str(), url::Url::parse(location)) {
            self.url = location.origin().ascii_serialization();
        }
    }
}

fn parse_version(text: &str) -> Result<Version, &'static str> {
    let parse =
        |(major, minor): (&str, &str)| Version::new(major.parse().ok()?, minor.parse().ok()?);
    text.split_once('.').and_then(parse).ok_or("expected a version such as 1.0 or 1.3")
}

/// Adds a hint to a new user's most likely error: no server runs at the default URL.
pub(super) fn explain(error: Error) -> anyhow::Error {
    match &error {
        Error::Network { address, .. } if DEFAULT_URL.ends_with(address) => {
            anyhow::anyhow!("{error}\nIs `mmsc serve` running? --url names another server.")
        }
        _ => error.into(),
    }
}
