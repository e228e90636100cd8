//! Whether an operation may do without locked instructions.
//!
//! A session made by `run` starts out local: inside `run`'s poll, operations publish by plain stores and park by a
//! plain record. An endpoint can move to another thread at any moment, so the first operation from outside marks the
//! session shared, for good, and wakes `run`. Its next poll resumes every role, and each registers properly.
//!
//! An operation that is under way on `run`'s thread sees no registration. The outsider cannot wait for that thread,
//! since a role may be blocked there. The links are safe regardless, so the outsider goes ahead, but does not sleep
//! until the mode [is settled](Mode::is_settled).

use std::task::Waker;

use crate::base::sync::AtomicUsize;
use crate::base::sync::Ordering::{AcqRel, Acquire, Relaxed};
use crate::base::thread_id::thread_id;

/// A bit of the mode. The others hold the token of the thread that is in `run`'s poll, if one is.
const SHARED: usize = 1;

/// How an operation reaches its peers. Stale once any code of the user's has run.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Access {
    Local,
    Shared,
}

pub(crate) struct Mode {
    word: AtomicUsize,
    runner: Option<Waker>,
}

impl Mode {
    #[inline]
    pub(crate) fn shared() -> Self {
        Self { word: AtomicUsize::new(SHARED), runner: None }
    }

    #[inline]
    pub(crate) fn local(runner: Waker) -> Self {
        Self { word: AtomicUsize::new(0), runner: Some(runner) }
    }

    /// Whether this thread has local access. An abort shares the session, so this also says that there was none.
    #[inline(always)]
    pub(crate) fn is_local(&self) -> bool {
        self.word.load(Relaxed) == thread_id()
    }

    #[inline]
    pub(crate) fn access(&self) -> Access {
        if self.is_local() {
            return Access::Local;
        }
        self.share();
        Access::Shared
    }

    #[inline(always)]
    pub(crate) fn was_never_local(&self) -> bool {
        self.runner.is_none()
    }

    #[inline]
    pub(crate) fn is_shared(&self) -> bool {
        self.word.load(Acquire) & SHARED != 0
    }

    /// Whether every operation from now on has shared access, so that a registered waiter may sleep.
    #[inline]
    pub(crate) fn is_settled(&self) -> bool {
        self.word.load(Acquire) == SHARED
    }

    /// Ends local access for good.
    #[inline]
    pub(crate) fn share(&self) {
        if !self.is_settled() {
            self.request();
        }
    }

    #[cold]
    fn request(&self) {
        let before =
            if self.is_shared() { self.word.load(Relaxed) } else { self.word.fetch_or(SHARED, AcqRel) };
        if before & !SHARED == thread_id() {
            self.release();
        }
        if before & SHARED == 0
            && let Some(runner) = &self.runner
        {
            runner.wake_by_ref();
        }
    }

    /// Gives this thread local access until the guard is dropped, unless the session is shared.
    #[inline]
    pub(crate) fn enter(&self) -> Option<Entered<'_>> {
        self.word.compare_exchange(0, thread_id(), AcqRel, Acquire).ok().map(|_| Entered(self))
    }

    fn release(&self) {
        self.word.fetch_and(SHARED, AcqRel);
    }
}

pub(crate) struct Entered<'a>(&'a Mode);

impl Drop for Entered<'_> {
    fn drop(&mut self) {
        self.0.release();
    }
}
