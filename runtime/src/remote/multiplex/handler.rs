//! The read loop, heartbeats and goodbye of a connection between a server and a client, which are the same at both
//! ends.
//!
//! A tokio task reads the connection and gives each frame to a [`Handler`]. Roles and members write for themselves. The
//! background thread also reads at each tick, so that a busy executor does not make the peer look silent.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use bytes::Bytes;

use super::frame::{Frame, frame_size_limit};
use crate::remote::connection::driver::{Driven, Driver};
use crate::remote::connection::io::{Buffering, Connection, ConnectionError, ConnectionOptions};
use crate::remote::limits::MULTIPLEX_FRAMES_PER_POLL;
use crate::remote::transport_api::pipe::Pipe;
use crate::remote::violation::Violation;

/// What one end of the connection does with frames, errors and ticks.
pub(crate) trait Handler: Send + 'static {
    fn connection(&mut self) -> &mut Connection;

    /// Handles `frame`, which was decoded from `bytes`. It is never `Beat` or `Finished`.
    fn on_frame(&mut self, frame: Frame<'_>, bytes: &Bytes) -> Result<(), Violation>;

    /// Reacts to the end of the connection, whether orderly or not. It may be called more than once.
    fn on_disconnect(&mut self, error: ConnectionError);

    /// Runs before and after each round of I/O, to act on changes that do not come from the other end, such as the end
    /// of one of the server's roles.
    fn refresh(&mut self) {}

    fn on_tick(&mut self, now: Instant);

    /// The wakers to wake once the driver's lock is released.
    fn wakers(&mut self) -> &mut Vec<Waker>;

    /// Whether the task in `read_until_closed` must keep running although the connection has closed.
    fn outlives_connection(&self) -> bool {
        false
    }
}

/// Creates the connection for either end. `timeout` limits the peer's silence, and `peer_timeout` limits this side's.
pub(crate) fn open_connection(
    pipe: Box<dyn Pipe>,
    max_frame: usize,
    timeout: Duration,
    peer_timeout: Duration,
) -> Connection {
    let receive_limit = frame_size_limit(max_frame);
    let options = ConnectionOptions { receive_limit, timeout, peer_timeout, buffering: Buffering::HoldBack };
    // `read_until_closed` replaces this waker with its task's own when it is first polled.
    Connection::new(Some(pipe), options, Waker::noop().clone())
}

/// Queues this side's last frame. The connection closes once the peer has answered with its own.
pub(crate) fn send_finished(connection: &mut Connection) {
    connection.send_last(Frame::Finished);
    connection.wake_driver();
}

/// The task that reads the connection until it closes. Dropping the task, as a runtime that shuts down does, closes it.
pub(crate) fn read_until_closed<H: Handler>(driver: Arc<Driver<H>>) -> impl Future<Output = ()> + Send {
    let driver =
        scopeguard::guard(driver, |driver| driver.with(|handler| close(handler, ConnectionError::Closed)));
    poll_fn(move |cx| {
        driver.with(|handler| {
            handler.connection().set_waker(cx.waker());
            handler.poll_io();
            let is_done = handler.connection().is_closed() && !handler.outlives_connection();
            if is_done { Poll::Ready(()) } else { Poll::Pending }
        })
    })
}

fn close(handler: &mut impl Handler, error: ConnectionError) {
    handler.on_disconnect(error);
    handler.connection().close();
    handler.connection().wake_driver();
    handler.refresh();
}

fn dispatch(handler: &mut impl Handler, bytes: &Bytes) -> Result<(), Violation> {
    match Frame::decode(bytes).ok_or(Violation::Unreadable)? {
        Frame::Beat => {}
        Frame::Finished => {
            handler.connection().stop_reading();
            handler.on_disconnect(ConnectionError::Closed);
            send_finished(handler.connection());
        }
        frame => handler.on_frame(frame, bytes)?,
    }
    Ok(())
}

impl<H: Handler> Driven for H {
    fn poll_io(&mut self) {
        self.refresh();
        for remaining in (0..MULTIPLEX_FRAMES_PER_POLL).rev() {
            let Some(received) = self.connection().try_receive() else { break };
            match received.and_then(|bytes| dispatch(self, &bytes).map_err(ConnectionError::Violation)) {
                Ok(()) if remaining == 0 => self.connection().wake_driver(),
                Ok(()) => {}
                Err(ConnectionError::Closed) => return close(self, ConnectionError::Closed),
                Err(error) => {
                    self.on_disconnect(error);
                    send_finished(self.connection());
                    // An oversized frame is not read, so the start of the next frame cannot be found.
                    if let ConnectionError::FrameTooLarge = error {
                        self.connection().stop_reading();
                    }
                }
            }
        }
        let connection = self.connection();
        connection.resume_flush();
        if !connection.is_reading() && connection.is_flushed() && !connection.is_closed() {
            connection.close();
            connection.wake_driver();
        }
        self.refresh();
    }

    fn tick(&mut self, now: Instant) -> Option<Duration> {
        let connection = self.connection();
        if connection.is_closed() {
            return None;
        }
        if connection.tick(now, Frame::Beat).is_err() || connection.is_goodbye_overdue(now) {
            // `on_disconnect` may queue a frame that tells the peer why it is dropped. Try once to write that frame
            // before closing.
            self.on_disconnect(ConnectionError::TimedOut);
            self.connection().flush();
            close(self, ConnectionError::TimedOut);
        }
        self.on_tick(now);
        self.connection().flush();
        Some(self.connection().tick_period())
    }

    fn on_panic(&mut self) {
        close(self, ConnectionError::Closed);
    }

    fn pending_wakers(&mut self) -> &mut Vec<Waker> {
        self.wakers()
    }
}
