//! A UDP socket that answers from the address that was asked.
//!
//! A socket on 0.0.0.0 would answer from whichever address the route prefers, and a RADIUS client
//! drops a response from any other address than the one that it has sent to.

use std::io::{self, IoSliceMut};
use std::net::{IpAddr, SocketAddr};

use quinn_udp::{RecvMeta, Transmit, UdpSocketState};
use tokio::io::Interest;
use tokio::net::UdpSocket;

/// The size of a buffer for [`Socket::receive`]. The kernel may join datagrams of one sender.
pub(crate) const BUFFER_SIZE: usize = 64 << 10;

/// The socket of the RADIUS listener.
pub struct Socket {
    socket: UdpSocket,
    state: UdpSocketState,
}

/// Where a datagram has come from, and to which of our addresses.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Path {
    pub(crate) peer: SocketAddr,
    own: Option<IpAddr>,
}

impl Socket {
    pub async fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = UdpSocket::bind(address).await?;
        Ok(Self { state: UdpSocketState::new((&socket).into())?, socket })
    }

    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    /// Gives one or more datagrams that have come by the same path.
    pub(crate) async fn receive(&self, buffer: &mut [u8]) -> io::Result<(Vec<Vec<u8>>, Path)> {
        let mut received = [RecvMeta::default()];
        let receive = || {
            self.state.recv((&self.socket).into(), &mut [IoSliceMut::new(buffer)], &mut received)
        };
        self.socket.async_io(Interest::READABLE, receive).await?;
        let [RecvMeta { addr, len, stride, dst_ip, .. }] = received;
        let datagrams = match len {
            0 => vec![Vec::new()],
            _ => buffer[..len].chunks(stride.max(1)).map(Into::into).collect(),
        };
        Ok((datagrams, Path { peer: addr, own: dst_ip }))
    }

    pub(crate) async fn answer(&self, path: Path, contents: &[u8]) -> io::Result<()> {
        let transmit = Transmit {
            destination: path.peer,
            src_ip: path.own,
            contents,
            ecn: None,
            segment_size: None,
        };
        let send = || self.state.try_send((&self.socket).into(), &transmit);
        self.socket.async_io(Interest::WRITABLE, send).await
    }
}
