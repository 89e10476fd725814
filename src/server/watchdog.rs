//! Telling a dead peer from a slow one.
//!
//! A ping queues behind the data that was sent before it, in buffers that may hold megabytes. So a
//! peer's time to answer grows with what it may still have to read.

use std::io::{IoSlice, Result};
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Instant, sleep_until};

const SLOWEST_BYTES_PER_SECOND: f64 = 16_000.0;
/// More than the buffers on the way can hold.
const MOST_UNREAD_BYTES: usize = 32 << 20;
/// The header of an HTTP/2 frame that answers a ping.
const PONG: [u8; 9] = [0, 0, 8, 6, 1, 0, 0, 0, 0];

struct Traffic {
    heard_at: Instant,
    /// The bytes sent before the last pong, and since. Older ones were ahead of its ping.
    sent: [usize; 2],
}

#[derive(Clone)]
pub struct Watchdog(Arc<Mutex<Traffic>>);

pub struct Watched<T> {
    io: T,
    watchdog: Watchdog,
}

impl Watchdog {
    pub fn watch<T>(io: T) -> (Watched<T>, Self) {
        let watchdog =
            Self(Arc::new(Mutex::new(Traffic { heard_at: Instant::now(), sent: [0; 2] })));
        (Watched { io, watchdog: watchdog.clone() }, watchdog)
    }

    /// Completes when the peer has been silent for `patience`, and for as long as its backlog takes.
    pub async fn gives_up(&self, patience: Duration) {
        loop {
            let deadline = {
                let traffic = self.traffic();
                let unread = traffic.sent.iter().sum::<usize>().min(MOST_UNREAD_BYTES);
                traffic.heard_at
                    + patience
                    + Duration::from_secs_f64(unread as f64 / SLOWEST_BYTES_PER_SECOND)
            };
            if deadline <= Instant::now() {
                return;
            }
            // A pong can bring the deadline forward.
            sleep_until(deadline.min(Instant::now() + patience)).await;
        }
    }

    fn traffic(&self) -> MutexGuard<'_, Traffic> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T> Watched<T> {
    fn count(&self, written: Result<usize>) -> Poll<Result<usize>> {
        Poll::Ready(written.inspect(|bytes| self.watchdog.traffic().sent[1] += bytes))
    }
}

impl<T: AsyncRead + Unpin> AsyncRead for Watched<T> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.io).poll_read(context, buffer))?;
        let (read, mut traffic) = (&buffer.filled()[before..], self.watchdog.traffic());
        traffic.heard_at = Instant::now();
        // A pong mostly comes alone. One that is missed only makes the next wait longer.
        if read.windows(PONG.len()).take(64).any(|header| header == PONG) {
            traffic.sent = [traffic.sent[1], 0];
        }
        Poll::Ready(Ok(()))
    }
}

impl<T: AsyncWrite + Unpin> AsyncWrite for Watched<T> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<Result<usize>> {
        let written = ready!(Pin::new(&mut self.io).poll_write(context, bytes));
        self.count(written)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<Result<usize>> {
        let written = ready!(Pin::new(&mut self.io).poll_write_vectored(context, slices));
        self.count(written)
    }

    fn is_write_vectored(&self) -> bool {
        self.io.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Result<()>> {
        Pin::new(&mut self.io).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Result<()>> {
        Pin::new(&mut self.io).poll_shutdown(context)
    }
}
