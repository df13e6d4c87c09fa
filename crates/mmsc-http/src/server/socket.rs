//! A TCP socket that a handler can watch while HTTP reads and writes it.
//!
//! A client may close its sending side after its request, and still wait for the answer. That looks
//! the same as a client that has gone, until the answer is written: then one that has gone resets
//! the connection.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use tokio::io::Interest;
use tokio::net::TcpStream;
use tokio::time::sleep;

/// How often a closing socket is checked, since the system sends no event when its closing ends.
const CHECK_INTERVAL: Duration = Duration::from_millis(20);

/// The socket of a connection. Only the connection's own task uses it, so its locks never wait.
#[derive(Clone)]
pub(crate) struct Socket(Arc<Shared>);

/// A handle that does not keep the socket open.
#[derive(Clone, Default)]
pub(crate) struct WeakSocket(Weak<Shared>);

/// What the handles of one socket share.
struct Shared {
    stream: Mutex<TcpStream>,
    output: Mutex<Output>,
}

/// How far the current response has been written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Output {
    /// All earlier responses are written, and nothing of the next.
    Idle,
    /// Only its first byte has gone, as a probe.
    Probed,
    Writing,
}

impl Socket {
    pub(crate) fn new(stream: TcpStream) -> Self {
        Self(Arc::new(Shared { stream: stream.into(), output: Output::Idle.into() }))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, TcpStream> {
        self.0.stream.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn output(&self) -> MutexGuard<'_, Output> {
        self.0.output.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Completes if a peer that has closed its side has gone altogether. Every response starts with
    /// an H, so that byte is sent early to find out. The connection must not use TLS.
    pub(crate) async fn probe_until_reset(&self) {
        // Most answers are ready sooner than this, and need no probe.
        sleep(CHECK_INTERVAL).await;
        while self.lock().peer_addr().is_ok() {
            if *self.output() == Output::Idle && matches!(self.lock().try_write(b"H"), Ok(1)) {
                *self.output() = Output::Probed;
            }
            sleep(CHECK_INTERVAL).await;
        }
    }

    pub(crate) fn downgrade(&self) -> WeakSocket {
        WeakSocket(Arc::downgrade(&self.0))
    }

    /// Whether the peer is known to have closed its sending side. It takes no system call.
    pub(crate) fn is_closed_by_peer(&self) -> bool {
        let stream = self.lock();
        match pin!(stream.ready(Interest::READABLE)).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(Ok(ready)) => ready.is_read_closed(),
            Poll::Ready(Err(_)) => true,
            Poll::Pending => false,
        }
    }

    /// Waits until a connection that both sides have closed is over, and returns whether the peer
    /// has acknowledged all that was sent.
    pub(crate) async fn ends_cleanly(&self) -> bool {
        // A socket loses its peer when the last acknowledgement comes, or a reset.
        while self.lock().peer_addr().is_ok() {
            sleep(CHECK_INTERVAL).await;
        }
        matches!(self.lock().take_error(), Ok(None))
    }
}

impl WeakSocket {
    pub(crate) async fn closed_by_peer(&self) {
        while let Some(socket) = self.0.upgrade().map(Socket) {
            let readable = poll_fn(|cx| socket.lock().poll_read_ready(cx)).await;
            if readable.is_err() || socket.is_closed_by_peer() {
                return;
            }
            // The peer has sent more, which stays unread until the answer has gone.
            sleep(5 * CHECK_INTERVAL).await;
        }
    }
}
