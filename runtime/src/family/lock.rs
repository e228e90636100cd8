//! A lock for steps that take a few nanoseconds and never wait.
//!
//! Nobody sleeps on it, so letting go is a plain store. A thread that finds it taken stays away for a while. The holder
//! then makes many steps with the data in its own cache, where taking turns would move it between cores at every one.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use side::Crush;

use crate::sync::AtomicBool;
use crate::sync::Ordering::{Acquire, Relaxed, Release};

/// It shares no cache line with what is only read.
#[repr(C, align(64))]
pub(super) struct Lock<T> {
    is_held: AtomicBool,
    crush: Crush,
    value: std::cell::UnsafeCell<T>,
}

// SAFETY: only a guard reaches the value, and there is one guard at a time.
unsafe impl<T: Send> Sync for Lock<T> {}

/// Nothing that it guards can be left half changed by a panic.
impl<T> std::panic::RefUnwindSafe for Lock<T> {}
impl<T> std::panic::UnwindSafe for Lock<T> {}

impl<T> Lock<T> {
    pub(super) fn new(value: T) -> Self {
        Self { is_held: AtomicBool::new(false), crush: Crush::new(), value: value.into() }
    }

    #[inline(always)]
    pub(super) fn lock(&self) -> Guard<'_, T> {
        if !try_take(&self.is_held) {
            self.crush.wait_for(&self.is_held);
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
        self.lock.crush.let_go(&self.lock.is_held);
    }
}

#[cfg(not(loom))]
mod side {
    use std::thread;
    use std::time::Duration;

    use super::{AtomicBool, Release, try_take};

    /// The pauses before each of the first attempts, after which the holder is probably not running.
    const PAUSES: [u32; 6] = [16, 32, 64, 64, 64, 64];

    /// A yield does nothing for a holder of a lower priority, so after this many the thread sleeps.
    const YIELDS: usize = 32;
    const NAP: Duration = Duration::from_micros(50);

    /// The threads that want the lock. Nothing is kept of them.
    pub(super) struct Crush;

    impl Crush {
        pub(super) fn new() -> Self {
            Self
        }

        #[cold]
        #[inline(never)]
        pub(super) fn wait_for(&self, is_held: &AtomicBool) {
            for round in 0usize.. {
                match PAUSES.get(round) {
                    Some(&pauses) => (0..pauses).for_each(|_| std::hint::spin_loop()),
                    None if round - PAUSES.len() < YIELDS => thread::yield_now(),
                    None => thread::sleep(NAP),
                }
                if try_take(is_held) {
                    return;
                }
            }
        }

        #[inline(always)]
        pub(super) fn let_go(&self, is_held: &AtomicBool) {
            is_held.store(false, Release);
        }
    }
}

/// loom would let two threads that spin take turns for ever, so there they park.
#[cfg(loom)]
mod side {
    use std::sync::{Arc, Mutex};
    use std::task::Waker;

    use super::{AtomicBool, Release, try_take};
    use crate::sync::{Parker, Plain};

    pub(super) struct Crush {
        parked: Arc<Mutex<Vec<Waker>>>,
        /// Fails the model if two holders are unordered.
        witness: Plain,
    }

    impl Crush {
        pub(super) fn new() -> Self {
            Self { parked: Arc::default(), witness: Plain::new(0) }
        }

        pub(super) fn wait_for(&self, is_held: &AtomicBool) {
            loop {
                let parker = Parker::current();
                self.parked.lock().unwrap().push(parker.waker.clone());
                parker.park();
                if try_take(is_held) {
                    return;
                }
            }
        }

        pub(super) fn let_go(&self, is_held: &AtomicBool) {
            self.witness.set(0);
            let parked = self.parked.clone();
            is_held.swap(false, Release);
            let parked = std::mem::take(&mut *parked.lock().unwrap());
            parked.into_iter().for_each(Waker::wake);
        }
    }
}
