//! A socket that tells how an answer fared, and gives up on a peer that reads too slowly.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::oneshot;
use tokio::time::{Instant, Sleep, sleep_until};

use crate::MinTransferRate;

/// The fate of one answer.
pub struct Transfer {
    sent: oneshot::Receiver<()>,
    broke: oneshot::Receiver<()>,
}

impl Transfer {
    /// Whether the last byte was handed to the network.
    pub async fn was_sent(&mut self) -> bool {
        (&mut self.sent).await.is_ok()
    }

    /// Whether the connection then failed before the peer showed that it had read the answer, by
    /// asking again or by closing. A message fits the kernel's buffers, so this is the usual
    /// sign of a handset that lost its signal.
    pub async fn broke_afterwards(self) -> bool {
        self.broke.await.is_ok()
    }
}

/// The other ends of the [`Transfer`] that is under way. Dropping one answers "no".
#[derive(Default)]
pub(crate) struct Watchers {
    sent: Option<oneshot::Sender<()>>,
    broke: Option<oneshot::Sender<()>>,
}

#[derive(Clone, Default)]
pub(crate) struct Watch(Arc<Mutex<Watchers>>);

impl Watch {
    pub(crate) fn next_answer(&self) -> Transfer {
        let ((tell_sent, sent), (tell_broke, broke)) = (oneshot::channel(), oneshot::channel());
        *self.lock() = Watchers { sent: Some(tell_sent), broke: Some(tell_broke) };
        Transfer { sent, broke }
    }

    /// Whether an answer has been sent that the peer may not have read yet.
    pub(crate) fn awaits_peer(&self) -> bool {
        self.lock().broke.is_some()
    }

    fn lock(&self) -> MutexGuard<'_, Watchers> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn flushed(&self) {
        self.lock().sent.take().map(|sent| sent.send(()));
    }

    fn peer_went_on(&self) {
        let mut watchers = self.lock();
        if watchers.sent.is_none() {
            watchers.broke = None;
        }
    }

    fn check<T>(&self, result: io::Result<T>) -> io::Result<T> {
        result.inspect_err(|_| {
            _ = std::mem::take(&mut *self.lock()).broke.map(|broke| broke.send(()))
        })
    }
}

pub(crate) struct WatchedStream {
    stream: TcpStream,
    watch: Watch,
    pace: MinTransferRate,
    /// Since when the answer is being written, and how much of it has been.
    writing: Option<(Instant, usize)>,
    stall: Option<Pin<Box<Sleep>>>,
}

impl WatchedStream {
    pub(crate) fn new(stream: TcpStream, watch: Watch, pace: MinTransferRate) -> Self {
        Self { stream, watch, pace, writing: None, stall: None }
    }
}

impl AsyncRead for WatchedStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let result = ready!(Pin::new(&mut self.stream).poll_read(cx, buffer));
        Poll::Ready(self.watch.check(result).map(|()| self.watch.peer_went_on()))
    }
}

impl AsyncWrite for WatchedStream {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        let (start, written) = *self.writing.get_or_insert_with(|| (Instant::now(), 0));
        let result = match Pin::new(&mut self.stream).poll_write_vectored(cx, slices) {
            Poll::Ready(result) => result,
            Poll::Pending => {
                let deadline = self.pace.too_slow_at(start, written);
                let stall = self.stall.get_or_insert_with(|| Box::pin(sleep_until(deadline)));
                ready!(stall.as_mut().poll(cx));
                Err(io::ErrorKind::TimedOut.into())
            }
        };
        self.stall = None;
        self.writing = Some((start, written + result.as_ref().unwrap_or(&0)));
        Poll::Ready(self.watch.check(result))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    /// hyper flushes when it has written all that it holds.
    fn poll_flush(mut self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        if self.writing.take().is_some() {
            self.watch.flushed();
        }
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
