//! A socket that reports whether a response arrived, and times out if the peer reads too slowly.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::sync::oneshot;
use tokio::time::{Instant, Sleep, sleep_until};

use super::socket::{Output, Socket};
use crate::MinTransferRate;

/// The outcome of sending one response, which a task can await.
pub struct Transfer {
    sent: oneshot::Receiver<()>,
    broke: oneshot::Receiver<()>,
}

impl Transfer {
    /// Whether the last byte was handed to the network. If the peer had already closed its side,
    /// and so may have gone, it must also have acknowledged that byte.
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

/// The sending ends of the current [`Transfer`]. If one is dropped, its receiver gives `false`.
#[derive(Default)]
pub(crate) struct TransferSenders {
    sent: Option<oneshot::Sender<()>>,
    broke: Option<oneshot::Sender<()>>,
    /// The response has been written to a peer that had already closed its side.
    is_unconfirmed: bool,
}

/// The state that a connection's socket shares with its handlers, to track the current response.
#[derive(Clone, Default)]
pub(crate) struct TransferTracker(Arc<Mutex<TransferSenders>>);

impl TransferTracker {
    pub(crate) fn next_response(&self) -> Transfer {
        let ((sent_sender, sent), (broke_sender, broke)) = (oneshot::channel(), oneshot::channel());
        *self.lock() = TransferSenders {
            sent: Some(sent_sender),
            broke: Some(broke_sender),
            is_unconfirmed: false,
        };
        Transfer { sent, broke }
    }

    /// Whether an answer has been sent that the peer may not have read yet.
    pub(crate) fn awaits_peer(&self) -> bool {
        self.lock().broke.is_some()
    }

    fn lock(&self) -> MutexGuard<'_, TransferSenders> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether the last response counts as sent only if the connection ends cleanly.
    pub(crate) fn is_unconfirmed(&self) -> bool {
        self.lock().is_unconfirmed
    }

    /// Counts such a response as sent.
    pub(crate) fn confirm(&self) {
        std::mem::take(&mut *self.lock()).sent.map(|sent| sent.send(()));
    }

    fn flushed(&self, was_closed_by_peer: bool) {
        let mut senders = self.lock();
        senders.is_unconfirmed |= was_closed_by_peer && senders.sent.is_some();
        if !senders.is_unconfirmed {
            senders.sent.take().map(|sent| sent.send(()));
        }
    }

    /// Notes that the peer has sent more or closed, which shows that it has read a response already
    /// sent.
    fn note_read(&self) {
        let mut senders = self.lock();
        if senders.sent.is_none() {
            senders.broke = None;
        }
    }

    fn check<T>(&self, result: io::Result<T>) -> io::Result<T> {
        result.inspect_err(|_| {
            _ = std::mem::take(&mut *self.lock()).broke.map(|broke| broke.send(()))
        })
    }
}

/// A TCP stream that reports to a [`TransferTracker`], and enforces the minimum rate on writes.
pub(crate) struct TrackedStream {
    socket: Socket,
    tracker: TransferTracker,
    min_rate: MinTransferRate,
    /// When the writing of the current response began, and how many bytes have been written.
    writing: Option<(Instant, usize)>,
    stall: Option<Pin<Box<Sleep>>>,
    /// The peer had closed its side before the last write.
    was_closed_by_peer: bool,
}

impl TrackedStream {
    pub(crate) fn new(socket: Socket, tracker: TransferTracker, min_rate: MinTransferRate) -> Self {
        Self { socket, tracker, min_rate, writing: None, stall: None, was_closed_by_peer: false }
    }
}

impl AsyncRead for TrackedStream {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let result = ready!(Pin::new(&mut *self.socket.lock()).poll_read(cx, buffer));
        Poll::Ready(self.tracker.check(result).map(|()| self.tracker.note_read()))
    }
}

impl AsyncWrite for TrackedStream {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        let (start, written) = *self.writing.get_or_insert_with(|| (Instant::now(), 0));
        if std::mem::replace(&mut *self.socket.output(), Output::Writing) == Output::Probed {
            return Poll::Ready(Ok(1));
        }
        self.was_closed_by_peer = self.socket.is_closed_by_peer();
        let write = Pin::new(&mut *self.socket.lock()).poll_write_vectored(cx, slices);
        let result = match write {
            Poll::Ready(result) => result,
            Poll::Pending => {
                let deadline = self.min_rate.too_slow_at(start, written);
                let stall = self.stall.get_or_insert_with(|| Box::pin(sleep_until(deadline)));
                ready!(stall.as_mut().poll(cx));
                Err(io::ErrorKind::TimedOut.into())
            }
        };
        self.stall = None;
        self.writing = Some((start, written + result.as_ref().unwrap_or(&0)));
        Poll::Ready(self.tracker.check(result))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    /// hyper flushes when it has written all that it holds.
    fn poll_flush(mut self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        if self.writing.take().is_some() {
            *self.socket.output() = Output::Idle;
            self.tracker.flushed(self.was_closed_by_peer);
        }
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.socket.lock()).poll_shutdown(cx)
    }
}
