//! Serves one HTTP connection, from its first request until it closes.

use std::net::IpAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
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
use crate::server::transfer::{TrackedStream, TransferTracker};
use crate::{MinTransferRate, Site, Stream, Transfer};

/// The most bytes that a connection buffers, which is also the limit for a request's headers.
const MAX_BUFFER_SIZE: usize = 128 << 10;

/// The most bytes of a refused request that are read and discarded.
const MAX_DISCARDED_BYTES: usize = 256 << 20;

/// A connection whose caller is still unknown after this time is assigned to its IP address.
const IDENTIFICATION_TIME: Duration = Duration::from_secs(2);

/// The connection that a request came on. Handlers find it among the request's extensions.
#[derive(Clone)]
pub struct Connection {
    peer: IpAddr,
    slot: Arc<ConnectionSlot>,
    tracker: TransferTracker,
    tasks: TaskTracker,
}

impl Connection {
    pub(crate) fn new(peer: IpAddr, slot: Arc<ConnectionSlot>, tasks: TaskTracker) -> Self {
        // A listener on [::] sees IPv4 peers as ::ffff:a.b.c.d.
        Self { peer: peer.to_canonical(), slot, tracker: TransferTracker::default(), tasks }
    }

    pub fn peer(&self) -> IpAddr {
        self.peer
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
        self,
        stream: TcpStream,
        site: impl Fn() -> Arc<Site>,
        stop: CancellationToken,
    ) {
        tokio::select! {
            biased;
            () = self.serve_requests(stream, site, stop) => {}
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

    async fn serve_requests(
        &self,
        stream: TcpStream,
        site: impl Fn() -> Arc<Site>,
        stop: CancellationToken,
    ) {
        let (tls, min_rate) = {
            let site = site();
            (site.tls.clone(), site.limits.pace)
        };
        set_socket_options(&stream, min_rate);
        let mut stream: Stream =
            Box::new(TrackedStream::new(stream, self.tracker.clone(), min_rate));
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
            site().router.clone().oneshot(request).instrument(span)
        });
        let result = {
            let mut http = http1::Builder::new();
            // Old HTTP clients compare header names with regard to letter case.
            http.title_case_headers(true).max_buf_size(MAX_BUFFER_SIZE);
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
    }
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
