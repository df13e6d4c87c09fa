//! Accepting connections, up to a limit.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use ipnet::IpNet;
use mmsc_core::{Exhausted, FairPool};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::server::connection::linger;
use crate::server::connection_slots::{ConnectionSlot, ConnectionSlots};
use crate::{Acceptor, Connection, MinTransferRate};

const BACKLOG: u32 = 4096;

/// The most connections over the limit that get a busy reply at one time. Others are just closed.
const MAX_BUSY_REPLIES: usize = 128;

/// The shortest time between two log lines about refused connections.
const LOG_INTERVAL: Duration = Duration::from_secs(1);

/// Writes the reply to a connection that exceeds the limit.
pub type BusyReply = fn(Exhausted) -> String;

/// The most connections of a listener, and how slow each may be.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    pub connections: usize,
    pub pace: MinTransferRate,
}

/// What an HTTP listener serves under one configuration.
pub struct Site {
    pub router: Router,
    /// With this, every connection begins with a TLS handshake.
    pub tls: Option<Acceptor>,
    pub limits: Limits,
    /// The proxies whose connections begin with a PROXY header, before any TLS.
    pub proxies: Vec<IpNet>,
}

/// A bound TCP socket that serves HTTP or another protocol, within [`Limits`].
pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
}

impl Listener {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        // On Windows the option would let two servers share the port.
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        let socket = socket.listen(BACKLOG)?;
        Ok(Self { address: socket.local_addr()?, socket })
    }

    /// The address, with the port that was picked if 0 was asked for.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The most files that a listener with this limit of connections has open.
    pub fn max_open_files(connections: usize) -> usize {
        FairPool::capacity_for(connections).saturating_add(1 + max_busy_replies(connections))
    }

    /// Serves HTTP until `stop`, and then until the requests under way are answered. `site` is
    /// called for each connection and for each request, so a reload reaches open connections too.
    pub async fn serve(
        self,
        site: impl Fn() -> Arc<Site> + Clone + Send + Sync + 'static,
        stop: CancellationToken,
    ) {
        let limits = || {
            let Site { tls, limits, .. } = &*site();
            // With TLS, no busy reply is sent: its handshake would cost more than serving.
            let reply: BusyReply = if tls.is_some() { |_| String::new() } else { http_busy_reply };
            (*limits, reply)
        };
        let serve = |stream, peer: SocketAddr, slot, tasks: &TaskTracker| {
            Connection::new(peer.ip(), slot, tasks.clone()).serve(
                stream,
                site.clone(),
                stop.child_token(),
            )
        };
        self.accept(limits, &stop, serve).await;
    }

    /// Accepts connections until `stop`, runs `serve` for each, and then waits for them. `limits`
    /// gives the current limits, and the reply to a connection that exceeds them.
    pub async fn accept<F: Future<Output = ()> + Send + 'static>(
        self,
        limits: impl Fn() -> (Limits, BusyReply),
        stop: &CancellationToken,
        serve: impl Fn(TcpStream, SocketAddr, Arc<ConnectionSlot>, &TaskTracker) -> F,
    ) {
        let slots = ConnectionSlots::default();
        let refusals = TaskTracker::new();
        let tasks = TaskTracker::new();
        let mut next_log = Instant::now();
        while let Some(accepted) = stop.run_until_cancelled(self.socket.accept()).await {
            let (stream, peer) = match accepted {
                Ok(accepted) => accepted,
                Err(error) => {
                    // File descriptors have probably run out. Trying again at once would spin.
                    tracing::warn!(listener = %self.address, %error, "cannot accept a connection");
                    sleep(Duration::from_millis(100)).await;
                    continue;
                }
            };
            let (limits, busy) = limits();
            match slots.take(peer.ip(), limits.connections).map(Arc::new) {
                Ok(slot) => {
                    let serving = serve(stream, peer, slot.clone(), &tasks);
                    tasks.spawn(async move { (serving.await, drop(slot)) });
                }
                Err(reason) => {
                    if next_log <= Instant::now() {
                        next_log = Instant::now() + LOG_INTERVAL;
                        tracing::warn!(listener = %self.address, peer = %peer.ip(), %reason, "too many connections");
                    }
                    if refusals.len() < max_busy_replies(limits.connections) {
                        refusals.spawn(refuse(stream, busy(reason), limits.pace));
                    }
                }
            }
        }
        drop(self.socket);
        tasks.close();
        tasks.wait().await;
    }
}

/// A listener with a low limit gives fewer busy replies, since each of them takes a file.
fn max_busy_replies(connections: usize) -> usize {
    (connections / 4).clamp(8, MAX_BUSY_REPLIES)
}

fn http_busy_reply(reason: Exhausted) -> String {
    let text = format!("too many connections: {reason}\n");
    http_reply("503 Service Unavailable\r\nRetry-After: 5\r\n", &text)
}

/// A response that closes its connection. `start` has its status and any headers, as whole lines.
pub(crate) fn http_reply(start: &str, text: &str) -> String {
    format!(
        "HTTP/1.1 {start}Connection: close\r\n\
         Content-Type: text/plain\r\nContent-Length: {}\r\n\r\n{text}",
        text.len()
    )
}

pub(crate) async fn refuse(mut stream: TcpStream, reply: String, min_rate: MinTransferRate) {
    if stream.write_all(reply.as_bytes()).await.is_ok() && stream.shutdown().await.is_ok() {
        let _ = timeout(Duration::from_secs(1), linger(&mut stream, min_rate)).await;
    }
}
