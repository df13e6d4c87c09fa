//! The PROXY protocol, versions 1 and 2, in which a TCP proxy names its client before anything else.

use std::io;
use std::net::{IpAddr, Ipv4Addr};

use proxy_header::{Error, ParseConfig, ProxyHeader};
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;

/// The most bytes in a header. One of version 1 has up to 107, and version 2 may add extensions.
const MAX_HEADER_SIZE: usize = 4096;

/// Reads the header and nothing after it, and gives the client's address. If the proxy names no
/// client, as in a health check, the address is 0.0.0.0, which is nobody's and is not trusted.
pub(crate) async fn read_client(stream: &mut TcpStream) -> io::Result<IpAddr> {
    let invalid = |why| io::Error::new(io::ErrorKind::InvalidData, why);
    let config = ParseConfig { include_tlvs: false, ..ParseConfig::default() };
    let (mut buffer, mut consumed) = (vec![0; MAX_HEADER_SIZE], 0);
    while consumed < buffer.len() {
        let end = match stream.peek(&mut buffer[consumed..]).await? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            count => consumed + count,
        };
        let (client, length) = match ProxyHeader::parse(&buffer[..end], config) {
            Ok((header, length)) => {
                let client = header.proxied_address().map(|addresses| addresses.source.ip());
                (Some(client.unwrap_or(Ipv4Addr::UNSPECIFIED.into())), length)
            }
            Err(Error::BufferTooShort) => (None, end),
            Err(_) => return Err(invalid("it does not start with a PROXY header")),
        };
        consumed += stream.read_exact(&mut buffer[consumed..length.max(consumed)]).await?;
        if let Some(client) = client {
            return Ok(client.to_canonical());
        }
    }
    Err(invalid("its PROXY header is larger than the limit of 4 KiB"))
}
