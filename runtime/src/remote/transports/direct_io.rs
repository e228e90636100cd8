//! Reads and writes a socket directly when tokio reports that it is not ready.
//!
//! tokio updates a socket's readiness only when a worker thread is idle. A role that polls or posts in a loop may never
//! leave one idle, and would then never see its socket become ready.

use std::any::Any;
use std::io::{self, Read, Write};
use std::task::Poll;
use std::time::{Duration, Instant};

use bytes::{Buf, BytesMut};
use socket2::SockRef;
use tokio::net::TcpStream;

/// How long tokio's "not ready" is trusted before the socket is tried directly. The delay avoids needless system calls
/// while the runtime is working normally.
const DIRECT_IO_DELAY: Duration = Duration::from_millis(1);

const READ_SIZE: usize = 16 << 10;

/// The result of polling a read or a write: the number of bytes.
type IoPoll = Poll<io::Result<usize>>;

/// When the socket's readiness for reading and for writing was last confirmed.
pub(super) struct DirectIo {
    read_checked_at: Instant,
    write_checked_at: Instant,
}

impl DirectIo {
    pub fn new() -> Self {
        let now = Instant::now();
        Self { read_checked_at: now, write_checked_at: now }
    }

    pub fn read(&mut self, polled: IoPoll, stream: &dyn Any, incoming: &mut BytesMut) -> IoPoll {
        if polled.is_ready() {
            self.read_checked_at = Instant::now();
        }
        retry_directly(polled, stream, &mut self.read_checked_at, |socket| {
            let mut bytes = [0; READ_SIZE];
            (&*socket).read(&mut bytes).inspect(|&count| incoming.extend_from_slice(&bytes[..count]))
        })
    }

    pub fn write(&mut self, polled: IoPoll, stream: &dyn Any, outgoing: &mut BytesMut) -> IoPoll {
        retry_directly(polled, stream, &mut self.write_checked_at, |socket| {
            (&*socket).write(outgoing).inspect(|&count| outgoing.advance(count))
        })
    }
}

/// If `polled` is pending and the last check is old enough, makes the system call `call` on the stream's socket.
///
/// The pending poll has registered its waker, so no wake-up is lost if the socket turns out to be blocked.
fn retry_directly(
    polled: IoPoll,
    stream: &dyn Any,
    checked_at: &mut Instant,
    call: impl FnOnce(SockRef<'_>) -> io::Result<usize>,
) -> IoPoll {
    let socket =
        if polled.is_pending() && checked_at.elapsed() >= DIRECT_IO_DELAY { socket(stream) } else { None };
    match socket.map(call) {
        None => polled,
        Some(Err(error))
            if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) =>
        {
            *checked_at = Instant::now();
            Poll::Pending
        }
        Some(outcome) => Poll::Ready(outcome),
    }
}

fn socket(stream: &dyn Any) -> Option<SockRef<'_>> {
    #[cfg(unix)]
    if let Some(stream) = stream.downcast_ref::<tokio::net::UnixStream>() {
        return Some(stream.into());
    }
    stream.downcast_ref::<TcpStream>().map(SockRef::from)
}
