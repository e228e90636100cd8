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
const TRUST: Duration = Duration::from_millis(1);

const READ: usize = 16 << 10;

type Outcome = Poll<io::Result<usize>>;

/// When tokio was last known to be right about each way.
pub(super) struct Bypass {
    reading: Instant,
    writing: Instant,
}

impl Bypass {
    pub fn new() -> Self {
        let now = Instant::now();
        Self { reading: now, writing: now }
    }

    pub fn read(&mut self, polled: Outcome, stream: &dyn Any, incoming: &mut BytesMut) -> Outcome {
        if polled.is_ready() {
            self.reading = Instant::now();
        }
        second_opinion(polled, stream, &mut self.reading, |socket| {
            let mut bytes = [0; READ];
            (&*socket).read(&mut bytes).inspect(|&count| incoming.extend_from_slice(&bytes[..count]))
        })
    }

    pub fn write(&mut self, polled: Outcome, stream: &dyn Any, outgoing: &mut BytesMut) -> Outcome {
        second_opinion(polled, stream, &mut self.writing, |socket| {
            (&*socket).write(outgoing).inspect(|&count| outgoing.advance(count))
        })
    }
}

/// The poll that is pending has left its waker, so nothing is missed if this finds the socket blocked too.
fn second_opinion(
    polled: Outcome,
    stream: &dyn Any,
    blocked_at: &mut Instant,
    call: impl FnOnce(SockRef<'_>) -> io::Result<usize>,
) -> Outcome {
    let socket = if polled.is_pending() && blocked_at.elapsed() >= TRUST { socket(stream) } else { None };
    match socket.map(call) {
        None => polled,
        Some(Err(error))
            if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) =>
        {
            *blocked_at = Instant::now();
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
