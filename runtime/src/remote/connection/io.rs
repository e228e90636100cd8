//! A pipe after its handshake: buffered reads and writes of frames, with heartbeats.

use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use bytes::Bytes;

use super::flow::Window;
use super::heartbeat::{Heartbeat, tick_period};
use crate::error::Error;
use crate::remote::transport_api::pipe::{Pipe, PipeError};
use crate::remote::violation::Violation;

/// A frame that can be encoded: one between two roles, or one between a server and a client.
pub(crate) trait EncodeFrame: Sized {
    /// Appends the frame's bytes to `buffer`.
    fn encode(self, buffer: &mut Vec<u8>);

    fn to_vec(self) -> Vec<u8> {
        let mut buffer = Vec::new();
        self.encode(&mut buffer);
        buffer
    }
}

/// Why a connection cannot go on.
#[derive(Clone, Copy)]
pub(crate) enum ConnectionError {
    /// The pipe has ended or broken.
    Closed,
    /// The peer has been silent, or has owed an answer, for longer than the timeout.
    TimedOut,
    /// The peer announced a frame over this side's size limit.
    FrameTooLarge,
    Violation(Violation),
}

impl ConnectionError {
    /// The error for a peer, `from`, that broke the wire protocol. `None` if the peer has merely gone.
    pub fn blame(self, from: &'static str, max_frame: usize) -> Option<Error> {
        match self {
            Self::Closed | Self::TimedOut => None,
            Self::FrameTooLarge => Some(Error::FrameTooLarge { from, limit: max_frame }),
            Self::Violation(violation) => Some(violation.to_error(from)),
        }
    }
}

/// Where a connection keeps new frames while its pipe is still writing earlier ones.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Buffering {
    /// Frames wait in the transport's own buffer, which may write them out later without being polled again.
    InPipe,
    /// Frames wait in the `Connection`, which then knows how many bytes are unwritten and can discard them.
    HoldBack,
}

/// The fixed settings of one [`Connection`].
pub(crate) struct ConnectionOptions {
    /// The largest frame to accept, in bytes.
    pub receive_limit: usize,
    /// How long the peer may be silent.
    pub timeout: Duration,
    /// How long the peer lets this side be silent.
    pub peer_timeout: Duration,
    pub buffering: Buffering,
}

#[derive(Clone, Copy, PartialEq)]
enum WriteState {
    Flushed,
    /// The pipe has been given frames since it was last flushed.
    Queued,
    /// A flush is pending, and the pipe will wake the connection's waker when it can go on.
    Blocked,
}

/// One end of an established connection. No method blocks.
pub(crate) struct Connection {
    /// `None` once the connection is closed.
    pipe: Option<Box<dyn Pipe>>,
    options: ConnectionOptions,
    /// The waker for every call to the pipe. Waking it makes the connection's driver read and write.
    waker: Waker,
    write_state: WriteState,
    /// The bytes that the pipe has been given since its last complete flush.
    bytes_in_pipe: usize,
    /// The frames that wait under [`Buffering::HoldBack`].
    backlog: Window<Vec<u8>>,
    /// When this side queued its last frame. Nothing is sent after that.
    finished_at: Option<Instant>,
    is_reading: bool,
    heartbeat: Heartbeat,
    /// A reusable buffer for encoding control frames.
    scratch: Vec<u8>,
}

impl Connection {
    /// Takes over a pipe whose handshake is complete. Without a pipe, the connection starts closed.
    pub fn new(pipe: Option<Box<dyn Pipe>>, options: ConnectionOptions, waker: Waker) -> Self {
        Self {
            // The last frame of the handshake may not have been flushed.
            write_state: if pipe.is_some() { WriteState::Queued } else { WriteState::Flushed },
            pipe,
            options,
            waker,
            bytes_in_pipe: 0,
            backlog: Window::default(),
            finished_at: None,
            is_reading: true,
            heartbeat: Heartbeat::default(),
            scratch: Vec::new(),
        }
    }

    pub fn set_waker(&mut self, waker: &Waker) {
        self.waker.clone_from(waker);
    }

    /// Asks the connection's driver to read and write soon. Frames that are queued until then share one write.
    pub fn wake_driver(&self) {
        self.waker.wake_by_ref();
    }

    /// Queues an encoded frame until the next flush. Does nothing once this side has finished.
    pub fn send_bytes(&mut self, frame: &[u8]) {
        let Some(pipe) = self.pipe.as_mut().filter(|_| self.finished_at.is_none()) else { return };
        self.heartbeat.has_sent = true;
        match self.write_state {
            WriteState::Blocked if self.options.buffering == Buffering::HoldBack => {
                return self.backlog.push(frame.into());
            }
            WriteState::Flushed => self.write_state = WriteState::Queued,
            WriteState::Queued | WriteState::Blocked => {}
        }
        self.bytes_in_pipe += frame.len();
        pipe.send(frame);
    }

    /// Encodes a frame and queues it, like [`Self::send_bytes`].
    pub fn send(&mut self, frame: impl EncodeFrame) {
        let mut scratch = std::mem::take(&mut self.scratch);
        scratch.clear();
        frame.encode(&mut scratch);
        self.send_bytes(&scratch);
        self.scratch = scratch;
    }

    /// Queues this side's last frame. The pipe stays open, since closing it could discard frames that are in transit.
    pub fn send_last(&mut self, frame: impl EncodeFrame) {
        self.send(frame);
        self.finished_at.get_or_insert_with(Instant::now);
    }

    /// Drops the frames that the pipe has not been given yet.
    pub fn discard_backlog(&mut self) {
        self.backlog = Window::default();
    }

    /// Writes the queued frames now, unless an earlier flush is blocked. The driver resumes a blocked flush.
    pub fn flush(&mut self) {
        if self.write_state != WriteState::Blocked {
            self.resume_flush();
        }
    }

    /// Writes as much as the pipe takes, even if the last flush was blocked.
    ///
    /// A write error is ignored. The peer's last frames may still be unread, and the read after them fails too.
    pub fn resume_flush(&mut self) {
        let Some(pipe) = &mut self.pipe else { return };
        while self.write_state != WriteState::Flushed {
            if pipe.poll_flush(&mut Context::from_waker(&self.waker)).is_pending() {
                self.write_state = WriteState::Blocked;
                return;
            }
            self.bytes_in_pipe = self.backlog.bytes();
            if self.backlog.is_empty() {
                self.write_state = WriteState::Flushed;
            } else {
                self.write_state = WriteState::Queued;
                std::mem::take(&mut self.backlog).iter().for_each(|frame| pipe.send(frame));
            }
        }
    }

    /// The next frame that has arrived. `None` if there is none yet, or if the connection has stopped reading.
    #[inline]
    pub fn try_receive(&mut self) -> Option<Result<Bytes, ConnectionError>> {
        let pipe = self.pipe.as_mut().filter(|_| self.is_reading)?;
        let cx = &mut Context::from_waker(&self.waker);
        let Poll::Ready(received) = pipe.poll_receive(self.options.receive_limit, cx) else { return None };
        self.heartbeat.on_receive();
        Some(received.map_err(|error| match error {
            PipeError::Closed => ConnectionError::Closed,
            PipeError::TooLarge => ConnectionError::FrameTooLarge,
        }))
    }

    pub fn stop_reading(&mut self) {
        self.is_reading = false;
    }

    /// Drops the pipe, with every frame that has not been written.
    pub fn close(&mut self) {
        self.pipe = None;
        self.discard_backlog();
        (self.write_state, self.bytes_in_pipe) = (WriteState::Flushed, 0);
    }

    /// Queues `heartbeat` if nothing was sent since the last tick. Fails if the peer has been silent for too long.
    pub fn tick(&mut self, now: Instant, heartbeat: impl EncodeFrame) -> Result<(), ConnectionError> {
        if !self.heartbeat.has_sent && self.is_flushed() {
            self.send(heartbeat);
        }
        match &self.pipe {
            Some(pipe) if self.heartbeat.tick(&**pipe, now, self.options.timeout) => {
                Err(ConnectionError::TimedOut)
            }
            _ => Ok(()),
        }
    }

    /// How often [`Self::tick`] must be called.
    pub fn tick_period(&self) -> Duration {
        tick_period(self.options.timeout.min(self.options.peer_timeout))
    }

    /// How long the peer has had to answer a request made at `since`. If the transport has been down since then, only
    /// the time after that outage counts.
    pub fn waited(&self, since: Instant, now: Instant) -> Duration {
        self.heartbeat.waited(since, now)
    }

    /// Whether the peer has had longer than the timeout to answer this side's last frame.
    pub fn is_goodbye_overdue(&self, now: Instant) -> bool {
        self.finished_at.is_some_and(|since| self.waited(since, now) > self.options.timeout)
    }

    pub fn is_reading(&self) -> bool {
        self.is_reading
    }

    pub fn is_flushed(&self) -> bool {
        self.write_state == WriteState::Flushed
    }

    /// Whether frames are queued that will not go out unless this connection is flushed again.
    pub fn needs_flush(&self) -> bool {
        !self.is_flushed() && self.pipe.as_ref().is_some_and(|pipe| !pipe.is_self_flushing())
    }

    /// Whether this side sends no more frames, because it has queued its last or has closed.
    pub fn is_finished(&self) -> bool {
        self.finished_at.is_some() || self.is_closed()
    }

    pub fn is_closed(&self) -> bool {
        self.pipe.is_none()
    }

    /// The bytes of the frames that have been queued, and are not known to have been written.
    pub fn unwritten_bytes(&self) -> usize {
        self.bytes_in_pipe + self.backlog.bytes()
    }

    /// The bytes that the pipe reports holding, in both directions.
    pub fn bytes_reported_by_pipe(&self) -> usize {
        self.pipe.as_ref().map_or(0, |pipe| pipe.buffered())
    }

    /// An estimate of all the bytes that this connection holds: unwritten frames, and a frame that is partly read.
    pub fn buffered_bytes(&self) -> usize {
        self.backlog.bytes() + self.bytes_in_pipe.max(self.bytes_reported_by_pipe())
    }
}
