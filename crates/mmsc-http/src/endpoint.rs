use std::fmt;
use std::io;

use percent_encoding::percent_decode_str;
use tokio::net::TcpStream;
use url::Url;

use crate::Stream;

/// A server, and our account there. It is shown without that.
#[derive(Clone, PartialEq, Eq)]
pub struct Endpoint {
    pub host: String,
    pub port: u16,
    pub user: String,
    pub password: String,
}

impl Endpoint {
    pub fn from_url(url: &Url, default_port: u16) -> Option<Self> {
        let decode = |text| percent_decode_str(text).decode_utf8().ok().map(String::from);
        Some(Self {
            host: url.host_str()?.trim_matches(['[', ']']).into(),
            port: url.port().unwrap_or(default_port),
            user: decode(url.username())?,
            password: decode(url.password().unwrap_or_default())?,
        })
    }

    pub async fn connect(&self) -> io::Result<Stream> {
        let stream = TcpStream::connect((self.host.as_str(), self.port)).await?;
        stream.set_nodelay(true)?;
        Ok(Box::new(stream))
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { host, port, .. } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
