//! Puts a blocking role's thread to sleep without starving the tokio runtime that the thread may belong to.
//!
//! A worker of a multi-thread runtime first hands its tasks to another thread. The thread of a current-thread runtime
//! cannot, so it wakes after a grace period to check whether its peers need it. Without the feature `tokio`, a thread
//! just sleeps.

pub(crate) use imp::{BodyThread, TasksAtOpen, block_in_place, is_grace_expired, sleep, take_grace_expired};

#[cfg(all(feature = "tokio", not(loom)))]
mod imp {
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

    /// How long a blocking wait on the thread of a current-thread runtime sleeps, before it checks whether the peers
    /// that it waits for need that same thread in order to run.
    const GRACE: Duration = Duration::from_secs(2);

    thread_local! {
        static IS_WOKEN: Cell<bool> = const { Cell::new(false) };
        static GRACE_EXPIRED: Cell<bool> = const { Cell::new(false) };
    }

    struct WakeDetector;

    impl Wake for WakeDetector {
        fn wake(self: Arc<Self>) {
            IS_WOKEN.set(true);
        }
    }

    /// The runtime whose tasks this thread is running right now, if any.
    ///
    /// `Handle::try_current` is not enough, because it also succeeds in `spawn_blocking` and `block_on`. Only a thread
    /// that runs tasks defers the wake-up of `yield_now`, so this function tests for that.
    fn running_runtime() -> Option<Handle> {
        let handle = Handle::try_current().ok()?;
        IS_WOKEN.set(false);
        let _ = pin!(task::yield_now()).poll(&mut Context::from_waker(&Waker::from(Arc::new(WakeDetector))));
        (!IS_WOKEN.get()).then_some(handle)
    }

    fn is_running_tasks_of(flavor: RuntimeFlavor) -> bool {
        running_runtime().is_some_and(|handle| handle.runtime_flavor() == flavor)
    }

    /// Makes a blocking call. On a worker of a multi-thread runtime, it first moves the worker's tasks to another
    /// thread.
    pub(crate) fn block_in_place<T>(call: impl FnOnce() -> T) -> T {
        if !is_running_tasks_of(RuntimeFlavor::MultiThread) {
            return call();
        }
        let mut call = Some(call);
        let handed =
            catch_unwind(AssertUnwindSafe(|| task::block_in_place(|| call.take().map(|call| call()))));
        match (handed, call) {
            (Ok(Some(output)), _) => output,
            // tokio's `block_in_place` panics on a current-thread runtime that has entered another runtime's handle.
            (_, Some(call)) => call(),
            (Err(panic), None) => resume_unwind(panic),
            (Ok(None), None) => unreachable!("the call is made once"),
        }
    }

    /// Parks the thread for at most `limit`. With no limit, the thread of a current-thread runtime still wakes after
    /// [`GRACE`], which [`take_grace_expired`] then reports.
    pub(crate) fn sleep(parker: &Parker, limit: Option<Duration>) {
        if limit.is_some() || !is_running_tasks_of(RuntimeFlavor::CurrentThread) {
            return block_in_place(|| limit.map_or_else(|| parker.park(), |time| parker.park_for(time)));
        }
        let start = Instant::now();
        parker.park_for(GRACE);
        GRACE_EXPIRED.set(start.elapsed() >= GRACE);
    }

    /// Whether this thread's last [`sleep`] lasted all of [`GRACE`] without a wake-up, which suggests that the awaited
    /// peers need this thread in order to run. Later calls give `false` until that happens again.
    #[inline]
    pub(crate) fn take_grace_expired() -> bool {
        GRACE_EXPIRED.replace(false)
    }

    /// Whether this thread's last [`sleep`] went unwoken for all of [`GRACE`]. It does not reset the answer.
    #[inline]
    pub(crate) fn is_grace_expired() -> bool {
        GRACE_EXPIRED.get()
    }

    /// The id of the thread on which a role's body has run. It is [`UNKNOWN`] before the body starts, and [`SEVERAL`]
    /// once it has run on more than one.
    #[derive(Default)]
    pub(crate) struct BodyThread(AtomicUsize);

    const UNKNOWN: usize = 0;
    const SEVERAL: usize = 1;

    impl BodyThread {
        #[inline]
        pub(crate) fn record(&self) {
            match self.0.load(Relaxed) {
                SEVERAL => {}
                body_thread if body_thread == thread_id() => {}
                UNKNOWN if self.0.compare_exchange(UNKNOWN, thread_id(), Relaxed, Relaxed).is_ok() => {}
                _ => self.0.store(SEVERAL, Relaxed),
            }
        }

        /// Whether the body has run only on the current thread, or `None` if the body has not begun.
        pub(crate) fn is_here(&self) -> Option<bool> {
            Some(self.0.load(Relaxed))
                .filter(|&body_thread| body_thread != UNKNOWN)
                .map(|body_thread| body_thread == thread_id())
        }
    }

    /// How many tasks a current-thread runtime had when a session was opened on it, and which task opened the session.
    pub(crate) struct TasksAtOpen {
        tasks: usize,
        opener: Option<task::Id>,
    }

    impl TasksAtOpen {
        pub(crate) fn now() -> Self {
            let handle =
                Handle::try_current().ok().filter(|it| it.runtime_flavor() == RuntimeFlavor::CurrentThread);
            match handle {
                Some(handle) => Self { tasks: handle.metrics().num_alive_tasks(), opener: task::try_id() },
                None => Self { tasks: 0, opener: None },
            }
        }

        /// Whether this thread belongs to a current-thread runtime that has gained a task since the session was opened.
        pub(crate) fn holds_up_a_later_task(&self) -> bool {
            let own = usize::from(task::try_id().is_some_and(|id| Some(id) != self.opener));
            running_runtime().is_some_and(|handle| {
                handle.runtime_flavor() == RuntimeFlavor::CurrentThread
                    && handle.metrics().num_alive_tasks() > self.tasks + own
            })
        }
    }
}

#[cfg(not(all(feature = "tokio", not(loom))))]
mod imp {
    use std::time::Duration;

    use crate::base::sync::Parker;

    pub(crate) fn block_in_place<T>(call: impl FnOnce() -> T) -> T {
        call()
    }

    #[inline]
    pub(crate) fn sleep(parker: &Parker, limit: Option<Duration>) {
        limit.map_or_else(|| parker.park(), |time| parker.park_for(time));
    }

    #[inline(always)]
    pub(crate) fn take_grace_expired() -> bool {
        false
    }

    #[inline(always)]
    pub(crate) fn is_grace_expired() -> bool {
        false
    }

    #[derive(Default)]
    pub(crate) struct BodyThread {}

    impl BodyThread {
        #[inline(always)]
        pub(crate) fn record(&self) {}

        pub(crate) fn is_here(&self) -> Option<bool> {
            None
        }
    }

    pub(crate) struct TasksAtOpen;

    impl TasksAtOpen {
        #[inline(always)]
        pub(crate) fn now() -> Self {
            Self
        }

        pub(crate) fn holds_up_a_later_task(&self) -> bool {
            false
        }
    }
}
