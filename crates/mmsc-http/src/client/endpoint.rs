//! The address of a server that we connect to, and opening a TCP connection to it.

use std::fmt;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio::net::{TcpStream, lookup_host};
use tokio::time::timeout;
use url::Url;

use crate::Stream;

/// How long one IP address of a host may take to connect before the next one is tried.
const ADDRESS_TIMEOUT: Duration = Duration::from_secs(2);

/// A server's host and port, and our account there. `Display` and `Debug` leave the account out.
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
        let addresses: Vec<_> = lookup_host((self.host.as_str(), self.port)).await?.collect();
        let stream = first_to_answer(&addresses).await?;
        stream.set_nodelay(true)?;
        Ok(Box::new(stream))
    }
}

async fn first_to_answer(addresses: &[SocketAddr]) -> io::Result<TcpStream> {
    let (last, others) = addresses.split_last().ok_or(io::ErrorKind::AddrNotAvailable)?;
    for address in others {
        if let Ok(Ok(stream)) = timeout(ADDRESS_TIMEOUT, TcpStream::connect(address)).await {
            return Ok(stream);
        }
    }
    TcpStream::connect(last).await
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

#[cfg(test)]
#[cfg(target_os = "linux")]
mod tests {
    use tokio::net::{TcpListener, TcpSocket};

    use super::*;

    #[tokio::test]
    async fn a_silent_address_gives_way_to_the_next() {
        // Linux answers no further connection while the queue of a listener is full.
        let silent = TcpSocket::new_v4().unwrap();
        silent.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let (silent, open) =
            (silent.listen(0).unwrap(), TcpListener::bind("127.0.0.1:0").await.unwrap());
        let addresses = [&silent, &open].map(|listener| listener.local_addr().unwrap());
        let _queued = TcpStream::connect(addresses[0]).await.unwrap();
        let stream = first_to_answer(&addresses).await.unwrap();
        assert_eq!(stream.peer_addr().unwrap(), addresses[1]);
    }
}
