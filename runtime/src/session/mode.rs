//! Whether an operation may skip its fence.
//!
//! A session made by `run` starts out local: inside `run`'s poll, operations use no locked
//! instruction and park by a plain record. An endpoint can move to another thread at any moment, so
//! the first operation from outside marks the session shared, for good, and wakes `run`. Its next
//! poll resumes every role, and each registers properly.
//!
//! A poll that is under way goes on unfenced and sees no registration. The outsider cannot wait for
//! it to end, since a role may be blocked on that very thread. The links are safe regardless, so the
//! outsider goes ahead, but does not sleep until the mode [is settled](Mode::is_settled).

use std::cell::Cell;
use std::ptr;
use std::task::Waker;

use crate::sync::Ordering::{AcqRel, Acquire, SeqCst};
use crate::sync::{AtomicU32, fence, thread_local};

/// `run` is in a poll with local access.
const ACTIVE: u32 = 1;
/// An endpoint has been used from outside.
const SHARED: u32 = 2;

thread_local! {
    /// The session to which this thread has local access. Only ever compared.
    static INSIDE: Cell<*const Mode> = const { Cell::new(ptr::null()) };
}

/// How an operation reaches its peers. Stale once any code of the user's has run.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Access {
    Local,
    Shared,
}

impl Access {
    /// Orders a change before the look for whoever waits for it.
    #[inline]
    pub(super) fn publish(self) {
        if self == Self::Shared {
            fence(SeqCst);
        }
    }
}

pub(crate) struct Mode {
    bits: AtomicU32,
    runner: Option<Waker>,
}

impl Mode {
    pub(super) fn shared() -> Self {
        Self { bits: AtomicU32::new(SHARED), runner: None }
    }

    pub(super) fn local(runner: Waker) -> Self {
        Self { bits: AtomicU32::new(0), runner: Some(runner) }
    }

    #[inline]
    pub(crate) fn is_inside(&self) -> bool {
        INSIDE.try_with(|inside| ptr::eq(inside.get(), self)).unwrap_or(false)
    }

    #[inline]
    pub(crate) fn access(&self) -> Access {
        if self.is_inside() {
            return Access::Local;
        }
        if !self.is_shared() {
            self.share();
        }
        Access::Shared
    }

    #[inline]
    pub(crate) fn is_shared(&self) -> bool {
        self.bits.load(Acquire) & SHARED != 0
    }

    /// Whether every operation from now on fences, so that a registered waiter may sleep.
    #[inline]
    pub(crate) fn is_settled(&self) -> bool {
        self.bits.load(Acquire) == SHARED
    }

    /// Ends local access for good.
    #[cold]
    pub(crate) fn share(&self) {
        self.release();
        if self.bits.fetch_or(SHARED, AcqRel) & SHARED == 0
            && let Some(runner) = &self.runner
        {
            runner.wake_by_ref();
        }
    }

    /// Gives this thread local access until the guard is dropped, unless the session is shared.
    pub(crate) fn enter(&self) -> Option<Entered<'_>> {
        self.bits.compare_exchange(0, ACTIVE, AcqRel, Acquire).ok()?;
        Some(Entered { mode: self, outer: INSIDE.with(|inside| inside.replace(self)) })
    }

    fn release(&self) {
        if self.is_inside() {
            INSIDE.with(|inside| inside.set(ptr::null()));
            self.bits.fetch_and(!ACTIVE, AcqRel);
        }
    }
}

pub(crate) struct Entered<'a> {
    mode: &'a Mode,
    /// A role may itself `run` another session.
    outer: *const Mode,
}

impl Drop for Entered<'_> {
    fn drop(&mut self) {
        self.mode.release();
        INSIDE.with(|inside| inside.set(self.outer));
    }
}
