//! A spin lock for critical sections that take a few nanoseconds and never wait.
//!
//! No waiter needs a wake-up, so unlocking is a plain store. A thread that finds the lock taken backs off for a while.
//! The holder can then lock it many times with the data in its own cache, whereas strict turns would move the data
//! between cores each time.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use super::backoff::Backoff;
use crate::base::sync::AtomicBool;
use crate::base::sync::Ordering::{Acquire, Relaxed};

/// A spin lock around a value. It is aligned so that it shares no cache line with read-only data.
#[repr(C, align(64))]
pub(crate) struct Lock<T> {
    is_held: AtomicBool,
    backoff: Backoff,
    value: std::cell::UnsafeCell<T>,
}

// SAFETY: only a guard reaches the value, and there is one guard at a time.
unsafe impl<T: Send> Sync for Lock<T> {}

/// A panic cannot leave the guarded value half changed, so the lock is unwind safe.
impl<T> std::panic::RefUnwindSafe for Lock<T> {}
impl<T> std::panic::UnwindSafe for Lock<T> {}

impl<T> Lock<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { is_held: AtomicBool::new(false), backoff: Backoff::new(), value: value.into() }
    }

    #[inline(always)]
    pub(crate) fn lock(&self) -> Guard<'_, T> {
        if !self.try_take() {
            self.wait();
        }
        Guard { lock: self, value: PhantomData }
    }

    #[inline(always)]
    fn try_take(&self) -> bool {
        self.is_held.compare_exchange(false, true, Acquire, Relaxed).is_ok()
    }

    #[cold]
    #[inline(never)]
    fn wait(&self) {
        self.backoff.retry(&|| self.try_take());
    }
}

pub(crate) struct Guard<'a, T> {
    lock: &'a Lock<T>,
    value: PhantomData<&'a mut T>,
}

impl<T> Guard<'_, T> {
    /// Unlocks after a critical section that made no progress. Waiting threads spin longer the more often the lock is
    /// released, and this release is left out of that count.
    #[inline(always)]
    pub(crate) fn unlock_idle(self) {
        self.lock.backoff.count(-1);
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: holding the guard means that no other thread can reach the value.
        unsafe { &*self.lock.value.get() }
    }
}

impl<T> DerefMut for Guard<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: holding the guard excludes other threads, and `&mut self` excludes other borrows on this thread.
        unsafe { &mut *self.lock.value.get() }
    }
}

impl<T> Drop for Guard<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.lock.backoff.unlock(&self.lock.is_held);
    }
}
