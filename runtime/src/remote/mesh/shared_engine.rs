//! Shares the [`Engine`], which does one role's network I/O, between that role's operations and the background thread.
//!
//! An operation does the engine's pending reads and writes itself, so a message crosses no task boundary.

use std::sync::{Arc, Weak};
use std::task::{Poll, Waker};

use super::engine::Engine;
use crate::error::Result;
use crate::remote::connection::background::{BackgroundThread, IoWaker};
use crate::remote::connection::driver::Driver;

/// A handle to a role's [`Engine`], which the background thread also uses.
#[derive(Clone)]
pub(super) struct SharedEngine {
    driver: Arc<Driver<Engine>>,
    io_waker: Arc<IoWaker>,
}

impl SharedEngine {
    /// Builds the role's `Engine`, polls its transport for the first time on the calling task, and has the background
    /// thread poll it from then on as well.
    pub fn start(build: impl FnOnce(Arc<IoWaker>) -> Engine) -> Result<Self> {
        let background = BackgroundThread::get()?;
        let driver = Arc::new_cyclic(|driver: &Weak<Driver<Engine>>| {
            Driver::new(build(IoWaker::new(driver.clone(), background.clone())))
        });
        let shared = Self { io_waker: driver.with(|engine| engine.io_waker.clone()), driver };
        shared.with(|_| ());
        background.register(shared.driver.clone());
        Ok(shared)
    }

    /// Locks the `Engine` and runs `action` on it. First reads from the pipes if any has woken its waker, and
    /// afterwards writes the frames that `action` queued.
    pub fn with<T>(&self, action: impl FnOnce(&mut Engine) -> T) -> T {
        self.driver.with(|engine| {
            if self.io_waker.take_woken() {
                engine.read();
                engine.write();
            }
            let output = action(engine);
            engine.write();
            output
        })
    }

    /// Like [`Self::with`], but reads even if no pipe has woken its waker. A role that polls without ever waiting needs
    /// this, because it may be blocking the executor that would do the waking.
    pub fn with_fresh_read<T>(&self, action: impl FnOnce(&mut Engine) -> T) -> T {
        self.io_waker.force_poll();
        let (output, has_received) =
            self.with(|engine| (action(engine), std::mem::take(&mut engine.has_received)));
        // The role may be waiting for one of the frames that were just read, and its socket will not wake it for those.
        if has_received && let Some(role) = self.io_waker.take_role() {
            role.wake();
        }
        output
    }

    /// Tries an operation. If it is pending, `waker` is woken when it may be able to go on.
    pub fn poll<T>(&self, waker: Option<&Waker>, mut action: impl FnMut(&mut Engine) -> Poll<T>) -> Poll<T> {
        match (self.with(&mut action), waker) {
            (Poll::Pending, Some(waker)) => {
                // The waker stays registered even if the second try succeeds, since the role may be waiting on
                // other links too.
                self.register(waker);
                self.with(action)
            }
            (Poll::Pending, None) => self.with_fresh_read(action),
            (ready, _) => ready,
        }
    }

    /// Arranges for `waker` to be woken the next time that a pipe is ready to be read or written.
    pub fn register(&self, waker: &Waker) {
        self.io_waker.register_role(waker);
    }

    /// Runs `action`, which ends or aborts the role. Any waker that a cancelled operation left behind is dropped first,
    /// so that the pipes wake the background thread from now on.
    pub fn leave(&self, action: fn(&mut Engine)) {
        let _stale = self.io_waker.take_role();
        self.with(action);
    }
}
