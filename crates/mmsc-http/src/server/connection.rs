//! Serves one HTTP connection, from its first request until it closes.

use std::io::{self, ErrorKind};
use std::net::IpAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request};
use hyper_util::rt::{TokioIo, TokioTimer};
use mmsc_core::{Caller, Exhausted};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep, timeout, timeout_at};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tower::ServiceExt;
use tracing::Instrument;

use crate::server::connection_slots::ConnectionSlot;
use crate::server::listener::{http_reply, refuse};
use crate::server::proxy_protocol;
use crate::server::socket::{Socket, WeakSocket};
use crate::server::transfer::{TrackedStream, TransferTracker};
use crate::{MinTransferRate, Site, Stream, Transfer};

/// The most bytes that a connection buffers, which is also the limit for a request's headers.
const MAX_BUFFER_SIZE: usize = 128 << 10;

/// The most bytes of a refused request that are read and discarded.
const MAX_DISCARDED_BYTES: usize = 256 << 20;

/// A connection whose caller is still unknown after this time is assigned to its IP address.
const IDENTIFICATION_TIME: Duration = Duration::from_secs(2);

/// How long the answer to a GET over TLS is still prepared after the client has closed its side.
const HALF_CLOSED_TLS_WAIT: Duration = Duration::from_secs(1);

/// How long a proxy may take to send its PROXY header.
const PROXY_HEADER_TIMEOUT: Duration = Duration::from_secs(5);

/// The connection that a request came on. Handlers find it among the request's extensions.
#[derive(Clone)]
pub struct Connection {
    peer: IpAddr,
    is_proxied: bool,
    socket: WeakSocket,
    slot: Arc<ConnectionSlot>,
    tracker: TransferTracker,
    tasks: TaskTracker,
}

impl Connection {
    pub(crate) fn new(peer: IpAddr, slot: Arc<ConnectionSlot>, tasks: TaskTracker) -> Self {
        // A listener on [::] sees IPv4 peers as ::ffff:a.b.c.d.
        let (peer, socket, tracker) =
            (peer.to_canonical(), WeakSocket::default(), TransferTracker::default());
        Self { peer, is_proxied: false, socket, slot, tracker, tasks }
    }

    /// The address of the other end, or of the client that its PROXY header has named.
    pub fn peer(&self) -> IpAddr {
        self.peer
    }

    /// Whether the connection has started with a PROXY header.
    pub fn is_proxied(&self) -> bool {
        self.is_proxied
    }

    /// Completes when the peer closes its side. It may have gone, or may still wait for the answer.
    pub async fn closed_by_peer(&self) {
        self.socket.closed_by_peer().await;
    }

    /// Counts this connection against the share of `caller`, until it closes or serves another
    /// caller. A handler calls this when it has identified the caller, and refuses the request if
    /// it fails.
    pub fn assign_to(&self, caller: &Caller) -> Result<(), Exhausted> {
        self.slot.assign(caller)
    }

    /// Spawns `follow`, which can await the outcome of the response that the handler is about to
    /// return. When the listener stops, it waits for that task.
    pub fn track_response<F>(&self, follow: impl FnOnce(Transfer) -> F)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        self.tasks.spawn(follow(self.tracker.next_response()));
    }

    pub(crate) async fn serve(
        mut self,
        mut stream: TcpStream,
        site: impl Fn() -> Arc<Site>,
        stop: CancellationToken,
    ) {
        if site().proxies.iter().any(|network| network.contains(&self.peer)) {
            let header = timeout(PROXY_HEADER_TIMEOUT, proxy_protocol::read_client(&mut stream));
            match stop.run_until_cancelled(header).await {
                Some(Ok(Ok(client))) => (self.peer, self.is_proxied) = (client, true),
                Some(Ok(Err(error))) if error.kind() == ErrorKind::InvalidData => {
                    return refuse_without_header(stream, self.peer, &error, site().limits.pace)
                        .await;
                }
                _ => return,
            }
        }
        let socket = Socket::new(stream);
        self.socket = socket.downgrade();
        tokio::select! {
            biased;
            () = self.serve_requests(socket, site, stop) => {}
            reason = self.exceeds_share_of_address() => {
                tracing::warn!(peer = %self.peer, %reason, "a connection with no known caller is closed");
            }
        }
    }

    /// Completes if the caller stays unknown, and too many such connections come from its address.
    /// So idle connections cannot shut out the callers who share an address with them.
    async fn exceeds_share_of_address(&self) -> Exhausted {
        sleep(IDENTIFICATION_TIME).await;
        if !self.slot.is_assigned()
            && let Err(reason) = self.slot.assign(&Caller::at(self.peer))
        {
            return reason;
        }
        std::future::pending().await
    }

    /// Completes if the caller has gone, so that the work for its answer can stop.
    async fn caller_has_gone(&self, socket: &Socket, has_tls: bool, is_get: bool) {
        self.closed_by_peer().await;
        match (has_tls, is_get) {
            (false, _) => socket.probe_until_reset().await,
            // TLS allows no probe. A GET can be repeated, so it may be cut off in doubt.
            (true, true) => sleep(HALF_CLOSED_TLS_WAIT).await,
            (true, false) => std::future::pending().await,
        }
    }

    async fn serve_requests(
        &self,
        socket: Socket,
        site: impl Fn() -> Arc<Site>,
        stop: CancellationToken,
    ) {
        let (tls, min_rate) = {
            let site = site();
            (site.tls.clone(), site.limits.pace)
        };
        set_socket_options(&socket.lock(), min_rate);
        let mut stream: Stream =
            Box::new(TrackedStream::new(socket.clone(), self.tracker.clone(), min_rate));
        let has_tls = tls.is_some();
        if let Some(tls) = tls {
            match stop.run_until_cancelled(timeout(min_rate.silence, tls.accept(stream))).await {
                Some(Ok(Ok(secured))) => stream = secured,
                Some(Ok(Err(error))) => {
                    return tracing::debug!(peer = %self.peer, %error, "a TLS handshake fails");
                }
                _ => return,
            }
        }
        let service = service_fn(|mut request: Request<Incoming>| {
            request.extensions_mut().insert(self.clone());
            // The path is left out, since it may hold a token.
            let span =
                tracing::debug_span!("request", client = %self.peer, method = %request.method());
            let is_get = request.method() == Method::GET;
            let response = site().router.clone().oneshot(request).instrument(span);
            let caller_has_gone = self.caller_has_gone(&socket, has_tls, is_get);
            async move {
                tokio::select! {
                    biased;
                    Ok(response) = response => Ok(response),
                    () = caller_has_gone => Err(io::Error::from(ErrorKind::ConnectionAborted)),
                }
            }
        });
        let result = {
            let mut http = http1::Builder::new();
            // Old HTTP clients compare header names with regard to letter case.
            http.title_case_headers(true).max_buf_size(MAX_BUFFER_SIZE);
            // Some clients close their sending side after the request, and wait for the answer.
            http.half_close(true);
            http.timer(TokioTimer::new()).header_read_timeout(min_rate.silence);
            let mut serving = pin!(http.serve_connection(TokioIo::new(&mut stream), service));
            match stop.run_until_cancelled(serving.as_mut()).await {
                Some(result) => result,
                None => {
                    serving.as_mut().graceful_shutdown();
                    serving.await
                }
            }
        };
        if let Err(error) = &result {
            tracing::debug!(peer = %self.peer, %error, "a connection ends");
        }
        let idle = result.is_err_and(|error| error.is_timeout());
        if !idle || self.tracker.awaits_peer() {
            let _ = stream.shutdown().await;
            stop.run_until_cancelled(linger(&mut stream, min_rate)).await;
        }
        if self.tracker.is_unconfirmed() {
            let end = timeout(min_rate.silence, socket.ends_cleanly());
            if let Some(Ok(true)) = stop.run_until_cancelled(end).await {
                self.tracker.confirm();
            }
        }
    }
}

/// Tells a trusted proxy, or a command on its machine, why it is not served.
async fn refuse_without_header(
    stream: TcpStream,
    peer: IpAddr,
    error: &io::Error,
    min_rate: MinTransferRate,
) {
    tracing::warn!(%peer, %error, "a connection from a trusted proxy is refused, since mm1.proxy_protocol is on");
    let text = format!("this address must use the PROXY protocol, and {error}\n");
    refuse(stream, http_reply("400 Bad Request\r\n", &text), min_rate).await;
}

/// Sets the socket's options. If that fails, the connection still works with the defaults.
fn set_socket_options(stream: &TcpStream, min_rate: MinTransferRate) {
    let _ = stream.set_nodelay(true);
    // Without this, Linux tries for a quarter of an hour to reach a handset that has gone.
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(stream).set_tcp_user_timeout(Some(min_rate.silence));
    #[cfg(not(target_os = "linux"))]
    let _ = min_rate;
}

/// Reads until the peer closes. Closing on unread bytes would reset the connection, and a
/// handset that is still uploading would never see its refusal.
pub(crate) async fn linger(stream: &mut (impl AsyncRead + Unpin), min_rate: MinTransferRate) {
    /// This extra wait lets the kernel's own timeout fire first, which shows that a response is
    /// lost.
    const MARGIN: Duration = Duration::from_secs(2);
    let (start, mut discarded, mut buffer) = (Instant::now(), 0, vec![0; 8 << 10]);
    while let Ok(Ok(count @ 1..)) =
        timeout_at(min_rate.deadline(start, discarded) + MARGIN, stream.read(&mut buffer)).await
        && discarded < MAX_DISCARDED_BYTES
    {
        discarded += count;
    }
}
