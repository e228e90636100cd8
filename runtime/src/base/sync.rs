//! The synchronisation primitives of the runtime. `--cfg loom` replaces them with those of the loom model checker.

#[cfg(loom)]
use loom as base;
#[cfg(not(loom))]
use std as base;
use std::sync::PoisonError;

pub(crate) use base::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicUsize, Ordering, fence};
pub(crate) use base::sync::{Arc, Mutex, MutexGuard, RwLock};
pub(crate) use base::thread;
pub(crate) use imp::{Parker, Plain, thread_local};

/// Locks a mutex and ignores poisoning, since no mutex in this crate guards data that a panic could leave half changed.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A release store to a word that another thread may be updating. Under loom it is a swap, because loom, unlike any
/// processor, lets a concurrent read-modify-write hide a plain store.
#[inline(always)]
pub(crate) fn overwrite(word: &AtomicU32, value: u32) {
    if cfg!(loom) {
        word.swap(value, Ordering::Release);
    } else {
        word.store(value, Ordering::Release);
    }
}

#[cfg(not(loom))]
mod imp {
    use std::sync::Arc;
    use std::sync::atomic::AtomicU32;
    use std::sync::atomic::Ordering::Relaxed;
    use std::task::{Wake, Waker};
    use std::thread::{self, Thread};
    use std::time::Duration;

    pub(crate) use std::thread_local;

    struct Unpark(Thread);

    impl Wake for Unpark {
        fn wake(self: Arc<Self>) {
            self.0.unpark();
        }
    }

    /// Puts the current thread to sleep until the parker's waker is woken.
    pub(crate) struct Parker {
        pub(crate) waker: Waker,
    }

    thread_local!(static CACHED: Parker = Parker { waker: Arc::new(Unpark(thread::current())).into() });

    impl Parker {
        pub(crate) fn current() -> Self {
            // `CACHED` may already be destroyed, if this is called from the destructor of another thread-local.
            let cached = CACHED.try_with(|parker| parker.waker.clone());
            Self { waker: cached.unwrap_or_else(|_| Arc::new(Unpark(thread::current())).into()) }
        }

        /// Calls `call` with this thread's parker. Unlike [`Self::current`], it does not clone a waker, which takes
        /// atomic instructions.
        #[inline]
        pub(crate) fn with_current<T>(mut call: impl FnMut(&Self) -> T) -> T {
            CACHED.try_with(&mut call).unwrap_or_else(|_| call(&Self::current()))
        }

        pub(crate) fn park_for(&self, time: Duration) {
            thread::park_timeout(time);
        }

        pub(crate) fn park(&self) {
            thread::park();
        }

        /// Parks the thread for a moment only, for a caller that cannot count on being woken.
        pub(crate) fn nap(&self) {
            thread::park_timeout(Duration::from_micros(200));
        }
    }

    /// A `u32` that one thread at a time reads and writes. It costs what a `Cell` does, but is `Sync`.
    pub(crate) struct Plain(AtomicU32);

    impl Plain {
        #[inline]
        pub(crate) fn new(value: u32) -> Self {
            Self(AtomicU32::new(value))
        }

        #[inline]
        pub(crate) fn get(&self) -> u32 {
            self.0.load(Relaxed)
        }

        #[inline]
        pub(crate) fn set(&self, value: u32) {
            self.0.store(value, Relaxed);
        }
    }
}

#[cfg(loom)]
mod imp {
    use loom::cell::Cell;
    use loom::sync::Notify;
    use std::sync::Arc;
    use std::task::{Wake, Waker};

    /// Wakes a parked thread through a `Notify`, because loom's own `unpark` would also release a thread that is in a
    /// `join`.
    struct Unpark(Notify);

    impl Wake for Unpark {
        fn wake(self: Arc<Self>) {
            self.0.notify();
        }
    }

    pub(crate) struct Parker {
        pub(crate) waker: Waker,
        signal: Arc<Unpark>,
    }

    impl Parker {
        pub(crate) fn current() -> Self {
            let signal = Arc::new(Unpark(Notify::new()));
            Self { waker: signal.clone().into(), signal }
        }

        pub(crate) fn park(&self) {
            self.signal.0.wait();
        }

        pub(crate) fn with_current<T>(mut call: impl FnMut(&Self) -> T) -> T {
            call(&Self::current())
        }

        pub(crate) fn park_for(&self, _: std::time::Duration) {
            self.nap();
        }

        pub(crate) fn nap(&self) {
            loom::thread::yield_now();
        }
    }

    /// Gives loom's `thread_local!` the `const { … }` syntax of std's, which it lacks.
    macro_rules! const_thread_local {
        ($(#[$doc:meta])* static $name:ident: $type:ty = const $value:block;) => {
            loom::thread_local!(
                static $name: $type = $value;
            );
        };
    }
    pub(crate) use const_thread_local as thread_local;

    pub(crate) struct Plain(Cell<u32>);

    // SAFETY: loom runs one thread at a time, and fails the test if two accesses are unordered.
    unsafe impl Sync for Plain {}

    impl Plain {
        pub(crate) fn new(value: u32) -> Self {
            Self(Cell::new(value))
        }

        pub(crate) fn get(&self) -> u32 {
            self.0.get()
        }

        pub(crate) fn set(&self, value: u32) {
            self.0.set(value);
        }
    }
}
