//! A spin lock for critical sections that take a few nanoseconds and never wait. `docs/performance.md` compares it with
//! std's `Mutex`.
//!
//! No waiter needs a wake-up, so unlocking is a plain store. A thread that finds the lock taken backs off for a while.
//! The holder can then lock it many times with the data in its own cache, whereas strict turns would move the data
//! between cores each time.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use imp::Backoff;

use crate::base::sync::AtomicBool;
use crate::base::sync::Ordering::{Acquire, Relaxed, Release};

/// A spin lock around a value. It is aligned so that it shares no cache line with read-only data.
#[repr(C, align(64))]
pub(super) struct Lock<T> {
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
    pub(super) fn new(value: T) -> Self {
        Self { is_held: AtomicBool::new(false), backoff: Backoff::new(), value: value.into() }
    }

    #[inline(always)]
    pub(super) fn lock(&self) -> Guard<'_, T> {
        if !try_take(&self.is_held) {
            self.backoff.wait_for(&self.is_held);
        }
        Guard { lock: self, value: PhantomData }
    }
}

#[inline(always)]
fn try_take(is_held: &AtomicBool) -> bool {
    is_held.compare_exchange(false, true, Acquire, Relaxed).is_ok()
}

pub(crate) struct Guard<'a, T> {
    lock: &'a Lock<T>,
    value: PhantomData<&'a mut T>,
}

impl<T> Guard<'_, T> {
    /// Unlocks after a critical section that made no progress. It does not count as activity, so other threads do not
    /// back off for it.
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

#[cfg(not(loom))]
mod imp {
    use std::ops::RangeInclusive;
    use std::thread;
    use std::time::Duration;

    use super::{AtomicBool, Relaxed, Release, try_take};
    use crate::base::sync::AtomicU32;

    /// The least and the most spin-loop hints between two looks at a busy lock.
    const PAUSES: RangeInclusive<u32> = 4..=256;

    /// A holder that unlocks at least once in this many spin-loop hints is taking the lock in a tight loop.
    const PAUSES_PER_UNLOCK: u32 = 4;

    /// After this many failed attempts the holder is probably descheduled, so a waiter yields its thread.
    const SPINS: usize = 8;

    /// After this many yields a waiter sleeps, because yielding does not let a holder of lower priority run.
    const YIELDS: usize = 32;
    const NAP: Duration = Duration::from_micros(50);

    /// Decides how long a thread that finds the lock taken waits before it tries again.
    pub(super) struct Backoff {
        /// How often the lock has been released. Waiters watch this count to see how busy the holder is.
        unlocks: AtomicU32,
    }

    impl Backoff {
        pub(super) fn new() -> Self {
            Self { unlocks: AtomicU32::new(0) }
        }

        #[cold]
        #[inline(never)]
        pub(super) fn wait_for(&self, is_held: &AtomicBool) {
            for round in 0usize.. {
                match round {
                    ..SPINS => self.spin(),
                    _ if round < SPINS + YIELDS => thread::yield_now(),
                    _ => thread::sleep(NAP),
                }
                if try_take(is_held) {
                    return;
                }
            }
        }

        /// Spins briefly, and then for longer and longer while the holder keeps retaking the lock in a tight loop.
        fn spin(&self) {
            let (mut pauses, mut before) = (*PAUSES.start(), self.unlocks.load(Relaxed));
            loop {
                (0..pauses).for_each(|_| std::hint::spin_loop());
                let now = self.unlocks.load(Relaxed);
                let is_busy =
                    now.wrapping_sub(before).cast_signed() >= (pauses / PAUSES_PER_UNLOCK).cast_signed();
                if !is_busy || pauses >= *PAUSES.end() {
                    return;
                }
                (pauses, before) = (pauses * 2, now);
            }
        }

        #[inline(always)]
        pub(super) fn count(&self, unlocks: i32) {
            self.unlocks.store(self.unlocks.load(Relaxed).wrapping_add_signed(unlocks), Relaxed);
        }

        #[inline(always)]
        pub(super) fn unlock(&self, is_held: &AtomicBool) {
            self.count(1);
            is_held.store(false, Release);
        }
    }
}

/// Under loom a waiter parks, because loom would let two spinning threads take turns for ever.
#[cfg(loom)]
mod imp {
    use std::sync::{Arc, Mutex};
    use std::task::Waker;

    use super::{AtomicBool, Release, try_take};
    use crate::base::sync::{Parker, Plain};

    pub(super) struct Backoff {
        parked: Arc<Mutex<Vec<Waker>>>,
        /// Written by each holder of the lock, so that loom fails the test if two holders are not synchronised.
        witness: Plain,
    }

    impl Backoff {
        pub(super) fn new() -> Self {
            Self { parked: Arc::default(), witness: Plain::new(0) }
        }

        pub(super) fn wait_for(&self, is_held: &AtomicBool) {
            // One parker serves all rounds, because loom wakes each new parker once spuriously.
            let parker = Parker::current();
            loop {
                self.parked.lock().unwrap().push(parker.waker.clone());
                parker.park();
                if try_take(is_held) {
                    return;
                }
            }
        }

        pub(super) fn count(&self, _: i32) {}

        pub(super) fn unlock(&self, is_held: &AtomicBool) {
            self.witness.set(0);
            let parked = self.parked.clone();
            is_held.swap(false, Release);
            let parked = std::mem::take(&mut *parked.lock().unwrap());
            parked.into_iter().for_each(Waker::wake);
        }
    }
}
