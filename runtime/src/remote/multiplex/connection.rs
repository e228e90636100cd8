//! One end of the pipe between a server and a client, and who runs it.
//!
//! A task reads. A role or a member does its own writing, so that a message crosses no task boundary on its way out. The
//! background thread takes a turn at each tick, so that a busy executor is not taken for a dead one.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use bytes::Bytes;

use super::frame::{Frame, HEADER, longest};
use crate::remote::config::beat;
use crate::remote::connection::background::Driven;
use crate::remote::lock::lock;
use crate::remote::mesh::frame::MAX_HELLO;
use crate::remote::transport_api::traits::{Pipe, PipeError};

/// The frames that are read before others get a turn.
const TURN: usize = 64;

/// No client can make a server tick faster than this timeout needs.
pub(crate) const MIN_CLIENT_TIMEOUT: Duration = Duration::from_secs(1);

/// The next frame of a handshake, while what is queued goes out.
pub(crate) async fn next_frame(pipe: &mut dyn Pipe) -> Option<Bytes> {
    let next = |cx: &mut Context<'_>| {
        let _ = pipe.poll_flush(cx);
        pipe.poll_receive(MAX_HELLO, cx)
    };
    poll_fn(next).await.ok()
}

/// Why no more will be heard.
#[derive(Clone, Copy)]
pub(crate) enum ConnectionError {
    Closed,
    Silent,
    TooLarge,
    /// A rule of the wire, as in "sent …".
    Broke(&'static str),
}

pub(crate) struct MuxConnection {
    pipe: Option<Box<dyn Pipe>>,
    max_frame: usize,
    timeout: Duration,
    period: Duration,
    /// The task's, which is the one waker that the pipe is given.
    waker: Waker,
    /// What waits until the pipe has written all that it has. Only so is it known how much is unwritten.
    backlog: VecDeque<Vec<u8>>,
    in_backlog: usize,
    in_pipe: usize,
    is_blocked: bool,
    /// Since the last tick.
    has_sent: bool,
    /// `None` if a frame has come since the last tick.
    quiet_since: Option<Instant>,
    /// The pipe's uptime, and the tick that first found it so.
    uptime: Option<(Duration, Instant)>,
    /// The last tick at which the pipe could not hear.
    deaf_at: Option<Instant>,
    /// When this side said its last.
    finished_at: Option<Instant>,
    has_heard_last: bool,
    scratch: Vec<u8>,
    /// To be woken once the lock is free.
    pub woken: Vec<Waker>,
}

impl MuxConnection {
    /// `timeout` is for the peer's silence, and the peer has `their_timeout` for ours.
    pub fn new(pipe: Box<dyn Pipe>, max_frame: usize, timeout: Duration, their_timeout: Duration) -> Self {
        Self {
            pipe: Some(pipe),
            max_frame,
            timeout,
            period: beat(timeout.min(their_timeout)),
            waker: Waker::noop().clone(),
            backlog: VecDeque::new(),
            in_backlog: 0,
            in_pipe: 0,
            is_blocked: false,
            has_sent: false,
            quiet_since: None,
            uptime: None,
            deaf_at: None,
            finished_at: None,
            has_heard_last: false,
            scratch: Vec::with_capacity(HEADER),
            woken: Vec::new(),
        }
    }

    /// Queues a frame, until the next flush or turn.
    pub fn put(&mut self, frame: &[u8]) {
        let Some(pipe) = self.pipe.as_mut().filter(|_| self.finished_at.is_none()) else { return };
        self.has_sent = true;
        if self.is_blocked {
            self.in_backlog += frame.len();
            self.backlog.push_back(frame.into());
        } else {
            self.in_pipe += frame.len();
            pipe.send(frame);
        }
    }

    pub fn say(&mut self, frame: Frame<'_>) {
        let mut scratch = std::mem::take(&mut self.scratch);
        scratch.clear();
        frame.encode(&mut scratch);
        self.put(&scratch);
        self.scratch = scratch;
    }

    /// Has the task take a turn. What is queued meanwhile shares its write.
    pub fn wake_task(&self) {
        self.waker.wake_by_ref();
    }

    /// Writes now, unless the task is already waiting to.
    pub fn flush(&mut self) {
        if !self.is_blocked {
            self.write();
        }
    }

    /// A failed write is not news. What the peer said before it left is still to be read, and the read fails in turn.
    fn write(&mut self) {
        let Some(pipe) = &mut self.pipe else { return };
        while self.in_pipe > 0 {
            self.is_blocked = pipe.poll_flush(&mut Context::from_waker(&self.waker)).is_pending();
            if self.is_blocked {
                return;
            }
            self.in_pipe = std::mem::take(&mut self.in_backlog);
            std::mem::take(&mut self.backlog).iter().for_each(|frame| pipe.send(frame));
        }
    }

    pub fn unwritten(&self) -> usize {
        self.in_pipe + self.in_backlog
    }

    /// With a frame that is half read.
    pub fn buffered(&self) -> usize {
        self.in_backlog + self.in_pipe.max(self.pipe.as_ref().map_or(0, |pipe| pipe.buffered()))
    }

    /// Says this side's last. The pipe is kept until the peer answers, since closing it could discard what is on its way.
    pub fn finish(&mut self) {
        self.say(Frame::Finished);
        self.finished_at.get_or_insert_with(Instant::now);
        self.wake_task();
    }

    /// [`Self::finish`] with a reason, ahead of all that the pipe has yet to be given.
    pub fn refuse(&mut self, reason: &str) {
        (self.backlog, self.in_backlog) = (VecDeque::new(), 0);
        self.say(Frame::Refused(reason));
        self.finish();
    }

    pub fn is_finished(&self) -> bool {
        self.finished_at.is_some() || self.is_closed()
    }

    pub fn is_closed(&self) -> bool {
        self.pipe.is_none()
    }

    fn close(&mut self) {
        (self.pipe, self.backlog, self.in_backlog, self.in_pipe) = (None, VecDeque::new(), 0, 0);
        self.wake_task();
    }

    fn read(&mut self) -> Option<Result<Bytes, ConnectionError>> {
        let pipe = self.pipe.as_mut().filter(|_| !self.has_heard_last)?;
        let Poll::Ready(read) =
            pipe.poll_receive(longest(self.max_frame), &mut Context::from_waker(&self.waker))
        else {
            return None;
        };
        self.quiet_since = None;
        Some(read.map_err(|error| {
            if let PipeError::TooLarge = error { ConnectionError::TooLarge } else { ConnectionError::Closed }
        }))
    }

    /// For how long the peer has been able to answer.
    pub fn waited(&self, since: Instant, now: Instant) -> Duration {
        now - self.deaf_at.map_or(since, |then| then.max(since))
    }

    fn note_uptime(&mut self, now: Instant) {
        match (self.pipe.as_ref().and_then(|pipe| pipe.uptime()), self.uptime) {
            (Some(uptime), Some((last, since))) if uptime == last => {
                self.deaf_at = (now - since > self.timeout / 4).then_some(now).or(self.deaf_at);
            }
            (uptime, _) => self.uptime = uptime.map(|uptime| (uptime, now)),
        }
    }

    /// Sends a heartbeat if one is due. False if the peer has been silent for too long, or will not say goodbye.
    fn tick(&mut self, now: Instant) -> bool {
        if !self.has_sent && !self.is_blocked {
            self.say(Frame::Beat);
        }
        self.has_sent = false;
        self.note_uptime(now);
        let by_the_clock = now - *self.quiet_since.get_or_insert(now);
        let silence = self.pipe.as_ref().and_then(|pipe| pipe.silence()).unwrap_or(by_the_clock);
        silence <= self.timeout && self.finished_at.is_none_or(|then| self.waited(then, now) <= self.timeout)
    }
}

/// A server's client, or a client's server.
pub(crate) trait Handler: Send + 'static {
    fn connection(&mut self) -> &mut MuxConnection;

    /// `frame` is `bytes` decoded, and is neither a heartbeat nor the last.
    fn hear(&mut self, frame: Frame<'_>, bytes: &Bytes) -> Result<(), ConnectionError>;

    /// No more will be heard. It may be called again.
    fn lose(&mut self, loss: ConnectionError);

    /// Acts on what has changed otherwise than by a frame.
    fn catch_up(&mut self);

    fn tick(&mut self, _now: Instant) {}

    /// Whether it still has a use, once its pipe has closed.
    fn lingers(&self) -> bool {
        false
    }
}

pub(crate) struct TaskDriver<S>(Mutex<S>);

impl<S: Handler> TaskDriver<S> {
    pub fn new(handler: S) -> Self {
        Self(Mutex::new(handler))
    }

    pub fn act<T>(&self, action: impl FnOnce(&mut S) -> T) -> T {
        let mut handler = lock(&self.0);
        let output = action(&mut handler);
        let woken = std::mem::take(&mut handler.connection().woken);
        drop(handler);
        woken.into_iter().for_each(Waker::wake);
        output
    }

    /// The task. If it is dropped, as when its runtime shuts down, the pipe counts as closed.
    pub fn run(self: Arc<Self>) -> impl Future<Output = ()> + Send {
        struct Running<S: Handler>(Arc<TaskDriver<S>>);

        impl<S: Handler> Drop for Running<S> {
            fn drop(&mut self) {
                self.0.act(|handler| give_up(handler, ConnectionError::Closed));
            }
        }

        let running = Running(self);
        poll_fn(move |cx| {
            running.0.act(|handler| {
                handler.connection().waker.clone_from(cx.waker());
                turn(handler);
                if handler.connection().is_closed() && !handler.lingers() {
                    Poll::Ready(())
                } else {
                    Poll::Pending
                }
            })
        })
    }
}

fn give_up(handler: &mut impl Handler, loss: ConnectionError) {
    handler.lose(loss);
    handler.connection().close();
    handler.catch_up();
}

/// Reads what has come, and writes what is queued.
pub(crate) fn turn(handler: &mut impl Handler) {
    handler.catch_up();
    for left in (0..TURN).rev() {
        let Some(read) = handler.connection().read() else { break };
        let heard = read.and_then(|bytes| match Frame::decode(&bytes) {
            Some(Frame::Beat) => Ok(()),
            Some(Frame::Finished) => {
                handler.connection().has_heard_last = true;
                handler.lose(ConnectionError::Closed);
                handler.connection().finish();
                Ok(())
            }
            Some(frame) => handler.hear(frame, &bytes),
            None => Err(ConnectionError::Broke("a frame that cannot be read")),
        });
        match heard {
            Ok(()) if left == 0 => handler.connection().wake_task(),
            Ok(()) => {}
            Err(ConnectionError::Closed) => return give_up(handler, ConnectionError::Closed),
            Err(loss) => {
                handler.lose(loss);
                handler.connection().finish();
                // What follows a frame that is too large cannot be told from it.
                handler.connection().has_heard_last |= matches!(loss, ConnectionError::TooLarge);
            }
        }
    }
    let connection = handler.connection();
    connection.write();
    if connection.has_heard_last && connection.unwritten() == 0 && !connection.is_closed() {
        connection.close();
    }
    handler.catch_up();
}

impl<S: Handler> Driven for TaskDriver<S> {
    fn tick(&self, now: Instant) -> Option<Duration> {
        let tick = |handler: &mut S| {
            turn(handler);
            if handler.connection().is_closed() {
                return None;
            }
            if !handler.connection().tick(now) {
                handler.lose(ConnectionError::Silent);
                handler.connection().flush();
                give_up(handler, ConnectionError::Silent);
            }
            handler.tick(now);
            handler.connection().flush();
            Some(handler.connection().period)
        };
        // One transport's panic must not silence every other session.
        catch_unwind(AssertUnwindSafe(|| self.act(tick))).unwrap_or_else(|_| {
            let _ = catch_unwind(AssertUnwindSafe(|| {
                self.act(|handler| give_up(handler, ConnectionError::Closed))
            }));
            None
        })
    }
}
