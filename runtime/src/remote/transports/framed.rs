//! A pipe over a byte stream, on which each frame follows its length as a big-endian `u32`.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::{BufMut, Bytes, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_util::codec::{Decoder, LengthDelimitedCodec};
use tokio_util::io::{poll_read_buf, poll_write_buf};

use super::clock::SilenceClock;
use super::task::unconstrained;
use crate::remote::transport_api::pipe::{Pipe, PipeError};

#[cfg(feature = "tcp")]
use super::direct_io::DirectIo;

/// How many bytes are reserved for a read when the input buffer is nearly full.
const READ_SIZE: usize = 4 << 10;

/// A buffer that has grown past this many bytes is freed after use. Otherwise a server would keep the memory of each
/// client's largest frame.
const MAX_KEPT_BUFFER: usize = 256 << 10;

/// Turns a byte stream into a [`Pipe`], by putting each frame's length before it.
pub(crate) struct FramedPipe<S> {
    stream: Pin<Box<S>>,
    codec: LengthDelimitedCodec,
    incoming: BytesMut,
    outgoing: BytesMut,
    /// The role at the other end, if the transport knows it.
    peer: Option<String>,
    clock: SilenceClock,
    /// The reading of `clock` when a byte last arrived.
    last_read_tick: u32,
    pub is_self_flushing: bool,
    #[cfg(feature = "tcp")]
    direct_io: DirectIo,
    /// Whether `outgoing` has grown past [`MAX_KEPT_BUFFER`], and is to be freed after the next flush.
    is_oversized: bool,
    /// A value that is dropped with the pipe, by which whoever opened the stream learns that it has closed.
    _guard: Option<Box<dyn Send>>,
}

impl<S> FramedPipe<S> {
    pub fn new(stream: S, peer: Option<String>, clock: SilenceClock) -> Self {
        let (incoming, outgoing, last_read_tick) = (BytesMut::new(), BytesMut::new(), clock.now());
        Self {
            stream: Box::pin(stream),
            codec: LengthDelimitedCodec::new(),
            incoming,
            outgoing,
            peer,
            clock,
            last_read_tick,
            is_self_flushing: false,
            #[cfg(feature = "tcp")]
            direct_io: DirectIo::new(),
            is_oversized: false,
            _guard: None,
        }
    }

    pub fn with_guard(self, guard: impl Send + 'static) -> Self {
        Self { _guard: Some(Box::new(guard)), ..self }
    }

    /// Puts back a frame that has just been received, so that the next `poll_receive` returns it again.
    #[cfg(feature = "tcp")]
    pub fn unread_frame(&mut self, frame: &[u8]) {
        self.incoming =
            [&(frame.len() as u32).to_be_bytes(), frame, &self.incoming].concat().as_slice().into();
    }
}

impl<S: AsyncRead + AsyncWrite + Send + 'static> Pipe for FramedPipe<S> {
    fn send(&mut self, frame: &[u8]) {
        self.outgoing.put_u32(frame.len() as u32);
        self.outgoing.put_slice(frame);
        self.is_oversized |= self.outgoing.len() > MAX_KEPT_BUFFER;
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        unconstrained(cx, |cx| {
            while !self.outgoing.is_empty() {
                let written = poll_write_buf(self.stream.as_mut(), cx, &mut self.outgoing);
                #[cfg(feature = "tcp")]
                let written = self.direct_io.write(written, &*self.stream, &mut self.outgoing);
                if ready!(written)? == 0 {
                    return Poll::Ready(Err(io::ErrorKind::WriteZero.into()));
                }
            }
            if std::mem::take(&mut self.is_oversized) {
                self.outgoing = BytesMut::new();
            }
            self.stream.as_mut().poll_flush(cx)
        })
    }

    fn poll_receive(&mut self, limit: usize, cx: &mut Context<'_>) -> Poll<Result<Bytes, PipeError>> {
        self.codec.set_max_frame_length(limit);
        loop {
            if let Some(frame) = self.codec.decode(&mut self.incoming).map_err(|_| PipeError::TooLarge)? {
                if frame.len() > MAX_KEPT_BUFFER {
                    self.incoming = self.incoming[..].into();
                }
                return Poll::Ready(Ok(frame.freeze()));
            }
            if self.incoming.capacity() - self.incoming.len() < READ_SIZE / 4 {
                self.incoming.reserve(READ_SIZE);
            }
            let read = unconstrained(cx, |cx| poll_read_buf(self.stream.as_mut(), cx, &mut self.incoming));
            #[cfg(feature = "tcp")]
            let read = self.direct_io.read(read, &*self.stream, &mut self.incoming);
            match ready!(read) {
                Ok(1..) => self.last_read_tick = self.clock.now(),
                Ok(0) | Err(_) => return Poll::Ready(Err(PipeError::Closed)),
            }
        }
    }

    fn is_self_flushing(&self) -> bool {
        self.is_self_flushing
    }

    fn buffered(&self) -> usize {
        self.incoming.len() + self.outgoing.len()
    }

    fn peer(&self) -> Option<&str> {
        self.peer.as_deref()
    }

    fn silence(&self) -> Option<Duration> {
        Some(self.clock.since(self.last_read_tick))
    }

    fn uptime(&self) -> Option<Duration> {
        Some(self.clock.since(0))
    }
}
