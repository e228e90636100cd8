//! Whether a session is *local*, with all its roles polled by one `run` future, or is *shared* between threads. A local
//! session needs no atomic read-modify-write.
//!
//! A session made by `run` starts local. Inside `run`'s poll, operations publish by plain stores, and a waiting role is
//! recorded by its task number. But an endpoint can move to another thread at any moment. So the first operation from
//! outside marks the session shared, for good, and wakes `run`, whose next poll has every role register its waker.
//!
//! An operation that is already under way on `run`'s thread would miss the outside thread's registration. The outside
//! thread cannot wait for that operation, since a role may be blocked there. The queues are safe regardless, so it goes
//! ahead, but does not sleep until the mode [is settled](Mode::is_settled).

use std::task::Waker;

use crate::base::sync::AtomicUsize;
use crate::base::sync::Ordering::{AcqRel, Acquire, Relaxed};
use crate::base::thread_id::thread_id;

/// The bit of `Mode::word` that says that the session is shared between threads. The other bits hold the id of the
/// thread that is polling the session's `run` future, or 0.
const SHARED: usize = 1;

/// Whether an operation may use plain loads and stores, because one `run` future is polling all the roles (`Local`), or
/// must synchronise with other threads. The answer is stale once any of the user's code has run.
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

    /// Whether this thread is polling the session's `run` future, and no endpoint has been used outside that future. An
    /// abort ends this mode, so `true` also means that there was no abort.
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

    /// Whether the session is shared between threads, and `run` is not in the middle of a poll that still uses plain
    /// stores on the queues. Only then is a registered waker sure to be woken.
    #[inline]
    pub(crate) fn is_settled(&self) -> bool {
        self.word.load(Acquire) == SHARED
    }

    /// Switches the session to thread-safe operations and wakers, for good.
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

    /// Lets this thread use plain loads and stores on the session, instead of atomic read-modify-writes, until the
    /// guard is dropped. `None` if the session is already shared between threads.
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
