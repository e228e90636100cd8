//! The tokio runtime, if there is one, on whose thread a blocking operation is about to sleep.
//!
//! A worker hands its tasks to another thread first. The one thread of a current-thread runtime cannot, which does no
//! harm while the role's peers are elsewhere. Without the feature `tokio`, a thread just sleeps.

pub(crate) use side::{Home, Opening, is_overdue, may_be_overdue, off_the_runtime, sleep};

#[cfg(all(feature = "tokio", not(loom)))]
mod side {
    use std::cell::Cell;
    use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
    use std::pin::pin;
    use std::sync::Arc;
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::Relaxed;
    use std::task::{Context, Wake, Waker};
    use std::time::{Duration, Instant};

    use tokio::runtime::{Handle, RuntimeFlavor};
    use tokio::task;

    use crate::base::sync::Parker;
    use crate::base::thread_id::thread_id;

    /// How long a peer that may be on another thread has to show that it is.
    const GRACE: Duration = Duration::from_secs(2);

    thread_local! {
        static IS_WOKEN: Cell<bool> = const { Cell::new(false) };
        static IS_OVERDUE: Cell<bool> = const { Cell::new(false) };
    }

    struct Flag;

    impl Wake for Flag {
        fn wake(self: Arc<Self>) {
            IS_WOKEN.set(true);
        }
    }

    /// The runtime whose tasks this thread is in the middle of running. A handle alone does not show that, since
    /// `spawn_blocking` and `block_on` have one too. But only such a thread puts off the wake-up of a yield.
    fn driven() -> Option<Handle> {
        let handle = Handle::try_current().ok()?;
        IS_WOKEN.set(false);
        let _ = pin!(task::yield_now()).poll(&mut Context::from_waker(&Waker::from(Arc::new(Flag))));
        (!IS_WOKEN.get()).then_some(handle)
    }

    fn drives(flavor: RuntimeFlavor) -> bool {
        driven().is_some_and(|handle| handle.runtime_flavor() == flavor)
    }

    /// Makes a call that blocks, after handing over this thread's tasks if that can be done.
    pub(crate) fn off_the_runtime<T>(call: impl FnOnce() -> T) -> T {
        if !drives(RuntimeFlavor::MultiThread) {
            return call();
        }
        let mut call = Some(call);
        let handed =
            catch_unwind(AssertUnwindSafe(|| task::block_in_place(|| call.take().map(|call| call()))));
        match (handed, call) {
            (Ok(Some(output)), _) => output,
            // tokio refuses on a current-thread runtime that has entered the handle of another.
            (_, Some(call)) => call(),
            (Err(panic), None) => resume_unwind(panic),
            (Ok(None), None) => unreachable!("the call is made once"),
        }
    }

    /// Parks. With no limit, the thread of a current-thread runtime wakes after a while, and [`is_overdue`].
    pub(crate) fn sleep(parker: &Parker, limit: Option<Duration>) {
        if limit.is_some() || !drives(RuntimeFlavor::CurrentThread) {
            return off_the_runtime(|| limit.map_or_else(|| parker.park(), |time| parker.park_for(time)));
        }
        let start = Instant::now();
        parker.park_for(GRACE);
        IS_OVERDUE.set(start.elapsed() >= GRACE);
    }

    /// True once after each such sleep.
    #[inline]
    pub(crate) fn is_overdue() -> bool {
        IS_OVERDUE.replace(false)
    }

    /// [`is_overdue`], which is left for a later call to see.
    #[inline]
    pub(crate) fn may_be_overdue() -> bool {
        IS_OVERDUE.get()
    }

    /// The thread on which a role's body runs.
    #[derive(Default)]
    pub(crate) struct Home(AtomicUsize);

    const UNKNOWN: usize = 0;
    const SEVERAL: usize = 1;

    impl Home {
        #[inline]
        pub(crate) fn settle(&self) {
            match self.0.load(Relaxed) {
                SEVERAL => {}
                home if home == thread_id() => {}
                UNKNOWN if self.0.compare_exchange(UNKNOWN, thread_id(), Relaxed, Relaxed).is_ok() => {}
                _ => self.0.store(SEVERAL, Relaxed),
            }
        }

        /// `None` if no body has begun.
        pub(crate) fn is_here(&self) -> Option<bool> {
            Some(self.0.load(Relaxed)).filter(|&home| home != UNKNOWN).map(|home| home == thread_id())
        }
    }

    /// The tasks that a current-thread runtime had when a session was opened on it.
    pub(crate) struct Opening {
        tasks: usize,
        opener: Option<task::Id>,
    }

    impl Opening {
        pub(crate) fn now() -> Self {
            let handle =
                Handle::try_current().ok().filter(|it| it.runtime_flavor() == RuntimeFlavor::CurrentThread);
            match handle {
                Some(handle) => Self { tasks: handle.metrics().num_alive_tasks(), opener: task::try_id() },
                None => Self { tasks: 0, opener: None },
            }
        }

        /// Whether this thread is holding up a task that has been spawned since.
        pub(crate) fn holds_up_a_later_task(&self) -> bool {
            let own = usize::from(task::try_id().is_some_and(|id| Some(id) != self.opener));
            driven().is_some_and(|handle| {
                handle.runtime_flavor() == RuntimeFlavor::CurrentThread
                    && handle.metrics().num_alive_tasks() > self.tasks + own
            })
        }
    }
}

#[cfg(not(all(feature = "tokio", not(loom))))]
mod side {
    use std::time::Duration;

    use crate::base::sync::Parker;

    pub(crate) fn off_the_runtime<T>(call: impl FnOnce() -> T) -> T {
        call()
    }

    #[inline]
    pub(crate) fn sleep(parker: &Parker, limit: Option<Duration>) {
        limit.map_or_else(|| parker.park(), |time| parker.park_for(time));
    }

    #[inline(always)]
    pub(crate) fn is_overdue() -> bool {
        false
    }

    #[inline(always)]
    pub(crate) fn may_be_overdue() -> bool {
        false
    }

    #[derive(Default)]
    pub(crate) struct Home {}

    impl Home {
        #[inline(always)]
        pub(crate) fn settle(&self) {}

        pub(crate) fn is_here(&self) -> Option<bool> {
            None
        }
    }

    pub(crate) struct Opening;

    impl Opening {
        #[inline(always)]
        pub(crate) fn now() -> Self {
            Self
        }

        pub(crate) fn holds_up_a_later_task(&self) -> bool {
            false
        }
    }
}
