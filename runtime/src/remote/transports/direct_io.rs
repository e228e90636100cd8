//! Reads and writes on a socket that tokio believes is not ready.
//!
//! tokio learns better only when a worker is idle, and a role that polls or posts in a loop may never let one be.

use std::any::Any;
use std::io::{self, Read, Write};
use std::task::Poll;
use std::time::{Duration, Instant};

use bytes::{Buf, BytesMut};
use socket2::SockRef;
use tokio::net::TcpStream;

/// How long tokio is believed. A session that is served as usual then makes hardly any calls in vain.
const DIRECT_IO_DELAY: Duration = Duration::from_millis(1);

const READ_SIZE: usize = 16 << 10;

/// The result of polling a read or a write: the number of bytes.
type IoPoll = Poll<io::Result<usize>>;

/// When tokio was last known to be right about each way.
pub(crate) struct DirectIo {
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

/// The poll that is pending has left its waker, so nothing is missed if this finds the socket blocked too.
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
