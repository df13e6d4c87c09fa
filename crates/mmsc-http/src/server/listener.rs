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
use crate::server::connection_slots::Places;
use crate::{Acceptor, Connection, MinTransferRate};

const BACKLOG: u32 = 4096;

/// So many connections past the limit are told so at a time. Further ones are just closed.
const REFUSALS_AT_ONCE: usize = 128;

const BUSY: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nRetry-After: 5\r\nConnection: close\r\n\
    Content-Type: text/plain\r\nContent-Length: 21\r\n\r\ntoo many connections\n";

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
            // A handshake just to refuse would cost more than serving.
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

    /// Has `serve` run each connection until `stop`, and then waits for them. `limits` gives the
    /// current limits, and the bytes to send to a connection that exceeds them.
    pub async fn accept<F: Future<Output = ()> + Send + 'static>(
        self,
        limits: impl Fn() -> (Limits, &'static [u8]),
        stop: &CancellationToken,
        serve: impl Fn(TcpStream, SocketAddr, &TaskTracker) -> F,
    ) {
        let places = Places::default();
        let refusals = Arc::new(Semaphore::new(REFUSALS_AT_ONCE));
        let tasks = TaskTracker::new();
        let mut was_full = false;
        while let Some(accepted) = stop.run_until_cancelled(self.socket.accept()).await {
            let (stream, peer) = match accepted {
                Ok(accepted) => accepted,
                Err(error) => {
                    // Out of file descriptors, most likely. Trying again at once would spin.
                    tracing::warn!(listener = %self.address, %error, "cannot accept a connection");
                    sleep(Duration::from_millis(100)).await;
                    continue;
                }
            };
            let (limits, busy) = limits();
            let place = places.take(peer.ip(), limits.connections);
            if !std::mem::replace(&mut was_full, place.is_none()) && was_full {
                tracing::warn!(listener = %self.address, limits.connections, "too many connections");
            }
            if let Some(place) = place {
                let serving = serve(stream, peer, &tasks);
                tasks.spawn(async move { (serving.await, place) });
            } else if let Ok(place) = refusals.clone().try_acquire_owned() {
                tokio::spawn(async move { (refuse(stream, busy, limits.pace).await, place) });
            }
        }
        drop(self.socket);
        tasks.close();
        tasks.wait().await;
    }
}

async fn refuse(mut stream: TcpStream, busy: &[u8], pace: MinTransferRate) {
    if stream.write_all(busy).await.is_ok() && stream.shutdown().await.is_ok() {
        let _ = timeout(Duration::from_secs(1), linger(&mut stream, pace)).await;
    }
}
