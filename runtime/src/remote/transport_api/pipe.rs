//! A connection that carries frames.

use std::io;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;

/// A two-way connection that delivers whole frames, each once and in order.
pub trait Pipe: Send + 'static {
    /// Queues a frame. The session's flow control bounds how many frames are queued, apart from those of posts.
    fn send(&mut self, frame: &[u8]);

    /// Writes the queued frames. Ready once they would arrive even if this process then exited.
    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>>;

    /// Returns the next frame. A frame of more than `limit` bytes must give [`PipeError::TooLarge`], before any memory
    /// is allocated for it.
    fn poll_receive(&mut self, limit: usize, cx: &mut Context<'_>) -> Poll<Result<Bytes, PipeError>>;

    /// Whether queued frames go out even while the role's executor is blocked. If not, each send waits for a flush.
    fn is_self_flushing(&self) -> bool {
        false
    }

    /// How many bytes the pipe holds, partly read or not yet written. They count against `Config::max_held`.
    fn buffered(&self) -> usize {
        0
    }

    /// The role at the other end, if the transport knows it. A handshake that claims another role is refused.
    fn peer(&self) -> Option<&str> {
        None
    }

    /// How long the pipe has received no byte, not counting any time in which the transport was down. With `None`, the
    /// session measures the time since the last whole frame instead.
    fn silence(&self) -> Option<Duration> {
        None
    }

    /// The total time for which the transport has been up. While this value stands still, as when a broker is down, a
    /// server evicts no client for being slow.
    fn uptime(&self) -> Option<Duration> {
        None
    }
}

/// Why a pipe gives no more frames.
#[derive(Debug)]
#[non_exhaustive]
pub enum PipeError {
    /// The pipe has ended or broken, so the peer counts as gone.
    Closed,
    /// The next frame is over the size limit.
    TooLarge,
}
