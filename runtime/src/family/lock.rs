//! A lock for steps that take a few nanoseconds and never wait.
//!
//! Nobody sleeps on it, so letting go is a plain store. A thread that finds it taken stays away for a while. The holder
//! then makes many steps with the data in its own cache, where taking turns would move it between cores at every one.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use imp::Backoff;

use crate::base::sync::AtomicBool;
use crate::base::sync::Ordering::{Acquire, Relaxed, Release};

/// It shares no cache line with what is only read.
#[repr(C, align(64))]
pub(super) struct Lock<T> {
    is_held: AtomicBool,
    backoff: Backoff,
    value: std::cell::UnsafeCell<T>,
}

// SAFETY: only a guard reaches the value, and there is one guard at a time.
unsafe impl<T: Send> Sync for Lock<T> {}

/// Nothing that it guards can be left half changed by a panic.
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
    /// Lets go after a look that found nothing, which is no reason for others to stay away.
    #[inline(always)]
    pub(crate) fn unlock_idle(self) {
        self.lock.backoff.count(-1);
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: this is the one guard.
        unsafe { &*self.lock.value.get() }
    }
}

impl<T> DerefMut for Guard<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: this is the one guard, and it is borrowed mutably.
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

    /// The shortest and the longest stretch between two looks at the lock.
    const PAUSES: RangeInclusive<u32> = 4..=256;

    /// A holder that takes the lock this often is doing little else.
    const PAUSES_PER_UNLOCK: u32 = 4;

    /// The attempts after which the holder is probably not running.
    const SPINS: usize = 8;

    /// A yield does nothing for a holder of a lower priority, so after this many the thread sleeps.
    const YIELDS: usize = 32;
    const NAP: Duration = Duration::from_micros(50);

    /// What the threads that want the lock go by.
    pub(super) struct Backoff {
        /// How often it has been let go.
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

        /// Pauses briefly, and then for longer while the holder does little else than take the lock.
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

/// loom would let two threads that spin take turns for ever, so there they park.
#[cfg(loom)]
mod imp {
    use std::sync::{Arc, Mutex};
    use std::task::Waker;

    use super::{AtomicBool, Release, try_take};
    use crate::base::sync::{Parker, Plain};

    pub(super) struct Backoff {
        parked: Arc<Mutex<Vec<Waker>>>,
        /// Fails the model if two holders are unordered.
        witness: Plain,
    }

    impl Backoff {
        pub(super) fn new() -> Self {
            Self { parked: Arc::default(), witness: Plain::new(0) }
        }

        pub(super) fn wait_for(&self, is_held: &AtomicBool) {
            // loom lets each parker wake once for nothing, so a new one in each round would never sleep.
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
