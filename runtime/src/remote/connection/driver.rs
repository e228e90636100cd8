//! The lock under which operations, tasks and the background thread take turns at a connection's state.
//!
//! Whoever holds the lock does the I/O that it needs. A message therefore crosses no task boundary on its way out.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::task::Waker;
use std::time::{Duration, Instant};

use crate::remote::lock::lock;

/// The state behind one or more connections, which needs I/O and timers to make progress.
pub(crate) trait Driven: Send + 'static {
    /// Reads the frames that have arrived, and writes those that are queued.
    fn poll_io(&mut self);

    /// Sends heartbeats and checks deadlines. Returns the time until the next tick, or `None` if no more are needed.
    fn tick(&mut self, now: Instant) -> Option<Duration>;

    /// Closes everything, because a call to the transport has panicked.
    fn on_panic(&mut self);

    /// The wakers of the operations that can now go on. The driver takes them, and wakes them after it has unlocked.
    fn pending_wakers(&mut self) -> &mut Vec<Waker>;
}

/// Shares a [`Driven`] state between threads.
pub(crate) struct Driver<S: ?Sized>(Mutex<S>);

impl<S> Driver<S> {
    pub fn new(state: S) -> Self {
        Self(Mutex::new(state))
    }
}

impl<S: Driven + ?Sized> Driver<S> {
    /// Runs `action` under the lock, and then wakes the operations that it unblocked.
    pub fn with<T>(&self, action: impl FnOnce(&mut S) -> T) -> T {
        let mut state = lock(&self.0);
        let output = action(&mut state);
        if !state.pending_wakers().is_empty() {
            let wakers = std::mem::take(state.pending_wakers());
            drop(state);
            wakers.into_iter().for_each(Waker::wake);
        }
        output
    }

    /// Does the pending I/O, and then a tick if `tick_at` is given. Returns the time until the next tick.
    ///
    /// The background thread calls this for all sessions, so a panic in one transport is caught, and fails only the
    /// connections of this state.
    pub fn run_in_background(&self, tick_at: Option<Instant>) -> Option<Duration> {
        let run = |state: &mut S| {
            state.poll_io();
            state.tick(tick_at?)
        };
        catch_unwind(AssertUnwindSafe(|| self.with(run))).unwrap_or_else(|_| {
            // Dropping the transport may panic again, and the waiting operations must be woken even then.
            self.with(|state| drop(catch_unwind(AssertUnwindSafe(|| state.on_panic()))));
            None
        })
    }
}
