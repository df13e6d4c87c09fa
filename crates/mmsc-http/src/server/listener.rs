//! Accepting connections, up to a limit.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::server::connection::linger;
use crate::server::connection_slots::ConnectionSlots;
use crate::{Acceptor, Connection, MinTransferRate};

const BACKLOG: u32 = 4096;

/// The most connections over the limit that get a busy reply at one time. Others are just closed.
const MAX_BUSY_REPLIES: usize = 128;

const BUSY: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nRetry-After: 5\r\nConnection: close\r\n\
    Content-Type: text/plain\r\nContent-Length: 21\r\n\r\ntoo many connections\n";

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
            (*limits, if tls.is_some() { &[] } else { BUSY })
        };
        let serve = |stream, peer: SocketAddr, tasks: &TaskTracker| {
            Connection::new(peer.ip(), tasks.clone()).serve(
                stream,
                site.clone(),
                stop.child_token(),
            )
        };
        self.accept(limits, &stop, serve).await;
    }

    /// Accepts connections until `stop`, runs `serve` for each, and then waits for them. `limits`
    /// gives the current limits, and the bytes to send to a connection that exceeds them.
    pub async fn accept<F: Future<Output = ()> + Send + 'static>(
        self,
        limits: impl Fn() -> (Limits, &'static [u8]),
        stop: &CancellationToken,
        serve: impl Fn(TcpStream, SocketAddr, &TaskTracker) -> F,
    ) {
        let slots = ConnectionSlots::default();
        let refusals = Arc::new(Semaphore::new(MAX_BUSY_REPLIES));
        let tasks = TaskTracker::new();
        let mut was_full = false;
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
            let slot = slots.take(peer.ip(), limits.connections);
            if !std::mem::replace(&mut was_full, slot.is_none()) && was_full {
                tracing::warn!(listener = %self.address, limits.connections, "too many connections");
            }
            if let Some(slot) = slot {
                let serving = serve(stream, peer, &tasks);
                tasks.spawn(async move { (serving.await, slot) });
            } else if let Ok(slot) = refusals.clone().try_acquire_owned() {
                tokio::spawn(async move { (refuse(stream, busy, limits.pace).await, slot) });
            }
        }
        drop(self.socket);
        tasks.close();
        tasks.wait().await;
    }
}

async fn refuse(mut stream: TcpStream, busy: &[u8], min_rate: MinTransferRate) {
    if stream.write_all(busy).await.is_ok() && stream.shutdown().await.is_ok() {
        let _ = timeout(Duration::from_secs(1), linger(&mut stream, min_rate)).await;
    }
}
