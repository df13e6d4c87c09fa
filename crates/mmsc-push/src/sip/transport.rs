//! Our SIP port on UDP and TCP, and the TCP connection to the next hop (RFC 3261, section 18).
//!
//! A phone's report may come from another server of the IMS than the next hop, so the port takes
//! messages from anywhere. Nothing that comes in can cause a request.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use mmsc_engine::Failure;
use tokio::io::AsyncWriteExt;
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpSocket, TcpStream, UdpSocket};
use tokio::sync::{Mutex, mpsc};
use tokio::time::{sleep, timeout};
use tokio_util::codec::FramedRead;
use tokio_util::sync::CancellationToken;

use super::incoming::Inbox;
use super::message::{MAX_MESSAGE_SIZE, Message, StreamDecoder};
use super::settings::Settings;
use super::transaction::retransmit;

/// The most TCP connections that others may have open to our port.
const MAX_INBOUND_CONNECTIONS: usize = 32;

/// Such a connection is closed after this long without a message.
const INBOUND_IDLE_TIMEOUT: Duration = Duration::from_secs(120);

/// How long connecting to the next hop, or writing one message, may take.
const TCP_TIMEOUT: Duration = Duration::from_secs(5);

/// A server whose connection has closed may send its response on a new one (section 18.2.2).
const RESPONSE_WAIT_AFTER_CLOSE: Duration = Duration::from_secs(1);

/// How many free UDP ports are tried for one that is free on TCP too.
const FREE_PORT_ATTEMPTS: usize = 20;

/// The sockets of a running link.
pub(super) struct Transport {
    pub(super) settings: Arc<Settings>,
    pub(super) inbox: Inbox,
    /// The address at which the next hop reaches our port.
    pub(super) own_address: SocketAddr,
    udp: UdpSocket,
    /// The connection to the next hop, which is made when a request needs it.
    outbound: Mutex<Option<Connection>>,
    /// Passes each new connection to the next hop on, to be read.
    to_read: mpsc::UnboundedSender<(OwnedReadHalf, Connection)>,
}

/// Which port a transport opens.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Port {
    Configured,
    Free,
}

/// The writing end of a TCP connection.
#[derive(Clone)]
struct Connection {
    peer: SocketAddr,
    writer: Arc<Mutex<OwnedWriteHalf>>,
    closed: CancellationToken,
}

impl Connection {
    fn new(stream: TcpStream, peer: SocketAddr) -> (OwnedReadHalf, Self) {
        // Without this option, messages only leave a little later.
        let _ = stream.set_nodelay(true);
        let (reader, writer) = stream.into_split();
        (reader, Self { peer, writer: Arc::new(writer.into()), closed: CancellationToken::new() })
    }

    /// Closes the connection unless all of `message` is written, since the stream would be out of
    /// step after a part of it.
    async fn write(&self, message: &[u8]) {
        let mut writer = self.writer.lock().await;
        let close = self.closed.clone().drop_guard();
        if !self.closed.is_cancelled()
            && matches!(timeout(TCP_TIMEOUT, writer.write_all(message)).await, Ok(Ok(())))
        {
            close.disarm();
        }
    }
}

impl Transport {
    /// Gives the transport, and the future that receives for it.
    pub(super) async fn open(
        settings: Arc<Settings>,
        inbox: Inbox,
        port: Port,
    ) -> Result<(Arc<Self>, impl Future<Output = ()>), Failure> {
        let route = connect_udp(&settings).await?.local_addr();
        let own_ip = route.map_err(|error| settings.next_hop.unreachable(error))?.ip();
        let mut wanted = settings.listen.unwrap_or((own_ip, 0).into());
        if port == Port::Free {
            wanted.set_port(0);
        }
        let (udp, tcp, port) = bind(wanted).await.map_err(|error| cannot_listen(wanted, &error))?;
        let (to_read, outbound_readers) = mpsc::unbounded_channel();
        let own_address = (own_ip, port).into();
        let transport =
            Arc::new(Self { settings, inbox, own_address, udp, outbound: None.into(), to_read });
        let receiver = transport.clone();
        let receive = async move {
            tokio::join!(receiver.receive_udp(), receiver.receive_tcp(tcp, outbound_readers));
        };
        Ok((transport, receive))
    }

    /// Sends a request again and again, and completes only if that fails. Each copy goes to the same
    /// address, since another server would take it for a new request (RFC 3263, section 4).
    pub(super) async fn send_udp(&self, request: &[u8]) -> Failure {
        let hop = &self.settings.next_hop;
        match hop.resolve(Some(self.own_address)).await {
            Ok(address) => hop.unreachable(retransmit(|| self.udp.send_to(request, address)).await),
            Err(failure) => failure,
        }
    }

    /// Sends a request once, and completes when its connection has failed.
    pub(super) async fn send_tcp(&self, request: &[u8]) -> Failure {
        let connection = match timeout(TCP_TIMEOUT, self.connection()).await {
            Ok(Ok(connection)) => connection,
            Ok(Err(failure)) => return failure,
            Err(_) => return self.settings.next_hop.unreachable("no connection in time"),
        };
        connection.write(request).await;
        connection.closed.cancelled().await;
        sleep(RESPONSE_WAIT_AFTER_CLOSE).await;
        Failure::Unavailable(format!(
            "lost the connection to the SIP server at {}",
            self.settings.next_hop
        ))
    }

    /// Closes the connection to the next hop, if there is one, so that the next request makes a new
    /// one.
    pub(super) fn drop_connection(&self) {
        // If it is locked, a new connection is being made.
        if let Ok(Some(connection)) = self.outbound.try_lock().as_deref() {
            connection.closed.cancel();
        }
    }

    async fn connection(&self) -> Result<Connection, Failure> {
        let mut outbound = self.outbound.lock().await;
        if let Some(open) = outbound.as_ref().filter(|known| !known.closed.is_cancelled()) {
            return Ok(open.clone());
        }
        let stream = connect_tcp(&self.settings).await?;
        let peer = stream.peer_addr().map_err(|error| self.settings.next_hop.unreachable(error))?;
        let (reader, connection) = Connection::new(stream, peer);
        // The receiver goes only when the link stops.
        let _ = self.to_read.send((reader, connection.clone()));
        Ok(outbound.insert(connection).clone())
    }

    async fn receive_udp(&self) {
        // One more byte than the limit shows a datagram that is too large.
        let mut buffer = vec![0; MAX_MESSAGE_SIZE + 1];
        loop {
            // An error here only says that an earlier datagram could not be delivered.
            let Ok((length, peer)) = self.udp.recv_from(&mut buffer).await else { continue };
            if let Some(message) = Message::from_datagram(&buffer[..length])
                && let Some(response) = self.inbox.handle(message, peer)
            {
                // If the response is lost, the request comes again.
                let _ = self.udp.send_to(response.as_bytes(), peer).await;
            }
        }
    }

    async fn receive_tcp(
        &self,
        listener: TcpListener,
        mut outbound_readers: mpsc::UnboundedReceiver<(OwnedReadHalf, Connection)>,
    ) {
        let mut reading = FuturesUnordered::new();
        loop {
            tokio::select! {
                Some(()) = reading.next() => {}
                Some((reader, connection)) = outbound_readers.recv() => {
                    reading.push(self.read(reader, connection, Duration::MAX));
                }
                accepted = listener.accept(), if reading.len() <= MAX_INBOUND_CONNECTIONS => match accepted {
                    Ok((stream, peer)) => {
                        let (reader, connection) = Connection::new(stream, peer);
                        reading.push(self.read(reader, connection, INBOUND_IDLE_TIMEOUT));
                    }
                    // File descriptors have probably run out. Trying again at once would spin.
                    Err(_) => sleep(Duration::from_millis(100)).await,
                },
            }
        }
    }

    async fn read(&self, reader: OwnedReadHalf, connection: Connection, idle_timeout: Duration) {
        let mut messages = FramedRead::new(reader, StreamDecoder::default());
        let read_all = async {
            while let Ok(Some(read)) = timeout(idle_timeout, messages.next()).await {
                match read {
                    Ok(message) => {
                        if let Some(response) = self.inbox.handle(message, connection.peer) {
                            connection.write(response.as_bytes()).await;
                        }
                    }
                    Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                        return self.inbox.note_malformed(connection.peer, error);
                    }
                    Err(_) => return,
                }
            }
        };
        connection.closed.run_until_cancelled(read_all).await;
        connection.closed.cancel();
    }
}

/// Checks that `push.sip.listen` could be opened. It may be in use by the running server.
pub(super) fn check_own_address(settings: &Settings) -> Result<(), Failure> {
    match settings.listen.map(|address| (address, std::net::UdpSocket::bind(address))) {
        Some((address, Err(error))) if error.kind() != io::ErrorKind::AddrInUse => {
            Err(cannot_listen(address, &error))
        }
        _ => Ok(()),
    }
}

/// A UDP socket on a free port of our address, which is connected to the next hop.
pub(super) async fn connect_udp(settings: &Settings) -> Result<UdpSocket, Failure> {
    let (own, hop) = route(settings).await?;
    let socket = UdpSocket::bind(own)
        .await
        .map_err(|error| cannot_listen(settings.listen.unwrap_or(own), &error))?;
    socket.connect(hop).await.map_err(|error| settings.next_hop.unreachable(error))?;
    Ok(socket)
}

pub(super) async fn connect_tcp(settings: &Settings) -> Result<TcpStream, Failure> {
    let (own, hop) = route(settings).await?;
    let connect = async {
        let socket = if own.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.bind(own)?;
        // Without this, a connection that a firewall has forgotten would look like silent phones
        // for a quarter of an hour.
        #[cfg(target_os = "linux")]
        socket2::SockRef::from(&socket).set_tcp_user_timeout(Some(2 * TCP_TIMEOUT))?;
        socket.connect(hop).await
    };
    connect.await.map_err(|error| settings.next_hop.unreachable(error))
}

/// Our address with any port, and the next hop's address. An IMS trusts us by our address, so all
/// requests leave from that of `push.sip.listen`.
async fn route(settings: &Settings) -> Result<(SocketAddr, SocketAddr), Failure> {
    let hop = settings.next_hop.resolve(settings.listen).await?;
    let any: IpAddr =
        if hop.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    Ok(((settings.listen.map_or(any, |own| own.ip()), 0).into(), hop))
}

/// Opens one port on both protocols, and gives its number too.
async fn bind(address: SocketAddr) -> io::Result<(UdpSocket, TcpListener, u16)> {
    let mut attempts = if address.port() == 0 { FREE_PORT_ATTEMPTS } else { 1 };
    loop {
        let udp = UdpSocket::bind(address).await?;
        let bound = udp.local_addr()?;
        attempts -= 1;
        match TcpListener::bind(bound).await {
            Err(_) if attempts > 0 => {}
            tcp => return Ok((udp, tcp?, bound.port())),
        }
    }
}

fn cannot_listen(address: SocketAddr, error: &io::Error) -> Failure {
    Failure::Unreachable(format!("cannot listen on {address} (push.sip.listen): {error}"))
}
