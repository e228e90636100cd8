//! Makes a task that never has to wait yield to its executor now and then, so that timers and other tasks run.
//!
//! Each thread has a *yield budget*: a number of sends and receives. Once it is spent, the next operation measures how
//! long the thread has worked since it last yielded, and yields accordingly. No yield relies on tokio's deferred
//! wake-up, which would never reach another executor that blocks inside a tokio task.

use std::cell::Cell;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use crate::base::sync::thread_local;

/// The yield budget: how many sends and receives a thread makes before it reads the clock to see whether to yield.
/// tokio's own budget is the same.
const BUDGET: i32 = 128;

/// A busy thread yields to its executor once for each `SLICE` of time that it has worked. tokio checks its timers after
/// 61 yields, so a timer can be 8 ms late.
const SLICE: Duration = Duration::from_micros(128);

/// How many times in a row a thread yields after very long work. It exceeds the 61 yields after which tokio checks its
/// timers.
const MOST_YIELDS: u32 = 64;

/// A thread that yields several times in a row stops once that has taken this long. The executor is then evidently busy
/// with other work, and so checks its timers anyway.
const LONGEST_REST: Duration = Duration::from_micros(512);

/// How many times a loop may look for a message without waiting, before it must yield to the executor.
const POLLS: u8 = 32;

/// Whether [`now`] stands still while tokio's time is paused.
const CLOCK_CAN_PAUSE: bool = cfg!(any(feature = "tokio", feature = "tcp", feature = "nats"));

/// A thread yields after this many times [`BUDGET`] sends and receives without a wait, however little time they took.
const MOST_BUDGETS: u32 = 32;

/// A thread yields to its executor after working this long. Yields are kept rare, because each queues a receiving task
/// behind all its senders. Without tokio's clock the limit is longer, so that the passing of real time seldom changes
/// the order of tasks in a test that has paused tokio's time.
const MOST_WORK: Duration = Duration::from_millis(if CLOCK_CAN_PAUSE { 1 } else { 16 });

/// The current time. It is `None` in a browser, where reading the clock panics, and under loom, whose runs must repeat.
fn now() -> Option<Instant> {
    #[cfg(any(feature = "tokio", feature = "tcp", feature = "nats"))]
    let read = || tokio::time::Instant::now().into_std();
    #[cfg(not(any(feature = "tokio", feature = "tcp", feature = "nats")))]
    let read = Instant::now;
    (!cfg!(any(target_family = "wasm", loom))).then(read)
}

#[derive(Clone, Copy)]
enum Phase {
    Working,
    /// The next send or receive yields to the executor, however little work was done.
    Due,
    /// The thread has yielded, and will yield this many more times before it works again.
    Resting(u32),
}

struct Coop {
    /// How many more sends and receives the thread may make before it considers yielding. It is positive only in
    /// [`Phase::Working`].
    left: Cell<i32>,
    phase: Cell<Phase>,
    /// When the thread began its current stretch of work, or its current series of yields.
    began: Cell<Option<Instant>>,
    /// How many times the thread has used up its allowance of sends and receives (`BUDGET`) since it last yielded or
    /// waited.
    budgets: Cell<u32>,
    /// How often a task has waited for a peer since `left` was last refilled. A wait lets the executor run, so it
    /// counts as a yield.
    waits: Cell<u32>,
    /// Counts the polls of all `select!`s on this thread that have a `default` arm.
    polls: Cell<Polls>,
}

thread_local! {
    static COOP: Coop = const {
        Coop {
            left: Cell::new(BUDGET),
            phase: Cell::new(Phase::Working),
            began: Cell::new(None),
            budgets: Cell::new(0),
            waits: Cell::new(0),
            polls: Cell::new(Polls::NONE),
        }
    };
}

/// Resets the counters that decide when this thread next yields to its executor.
#[cfg(all(feature = "tokio", not(loom)))]
pub(crate) fn reset() {
    with(|coop| {
        coop.left.set(BUDGET);
        coop.phase.set(Phase::Working);
        coop.began.set(None);
        coop.budgets.set(0);
        coop.waits.set(0);
        coop.polls.set(Polls::NONE);
    });
}

/// Calls `call` with this thread's yield counters. `try_with` cannot fail here, since they have no destructor, and
/// unlike `LocalKey::with` it is always inlined.
#[inline(always)]
fn with<T: Default>(call: impl FnOnce(&Coop) -> T) -> T {
    COOP.try_with(call).unwrap_or_default()
}

impl Coop {
    /// Decides whether to yield to the executor, once the thread has used up its allowance of sends and receives
    /// (`left`). If the answer is no, refills the allowance.
    fn must_yield(&self, waker: &Waker) -> bool {
        // `FutureExt::now_or_never` polls with a no-op waker, and its caller would mistake a yield for a full or empty
        // queue. So detect that waker, whose data pointer is null.
        let (now, has_task) = (now(), !waker.data().is_null());
        let yields = match self.phase.get() {
            Phase::Resting(more) if has_task && self.elapsed(now) < LONGEST_REST => more,
            Phase::Resting(_) => 0,
            Phase::Working => self.yields_after_a_budget(now, has_task),
            Phase::Due => yields_for(self.elapsed(now)),
        };
        let phase = yields.checked_sub(1).map_or(Phase::Working, Phase::Resting);
        if matches!(self.phase.replace(phase), Phase::Resting(_)) != (yields > 0) {
            self.began.set(now);
            self.budgets.set(0);
        }
        self.left.set(if yields > 0 { 0 } else { BUDGET });
        yields > 0
    }

    fn yields_after_a_budget(&self, now: Option<Instant>, has_task: bool) -> u32 {
        let waits = self.waits.take();
        let began = self.began.get().and_then(|began| began.checked_add(SLICE * waits));
        self.began.set(began.map_or(now, |began| now.min(Some(began))));
        self.budgets.set(if waits > 0 { 0 } else { self.budgets.get() + 1 });
        let work = self.elapsed(now);
        if self.budgets.get() >= MOST_BUDGETS || has_task && work >= MOST_WORK { yields_for(work) } else { 0 }
    }

    fn elapsed(&self, now: Option<Instant>) -> Duration {
        now.zip(self.began.get()).map_or(Duration::ZERO, |(now, began)| now.saturating_duration_since(began))
    }
}

/// How many times in a row the thread yields to the executor after working for `work`. Any task on the thread can make
/// these yields, and whichever task runs after the last yield may go on working.
fn yields_for(work: Duration) -> u32 {
    match (work.as_micros() / SLICE.as_micros()).min(MOST_YIELDS.into()) as u32 {
        // The number of yields varies, because with a constant number the same task could come after the last yield
        // every time, and starve the others.
        MOST_YIELDS => MOST_YIELDS + work.subsec_micros() % 8,
        slices => slices.max(1),
    }
}

/// Whether the thread may make another send or receive without asking [`poll_proceed`] whether to yield. An operation
/// that goes ahead on this answer must call [`spend`].
#[inline(always)]
pub(crate) fn has_budget() -> bool {
    with(|coop| coop.left.get() > 0)
}

#[inline(always)]
pub(crate) fn spend() {
    with(|coop| coop.left.set(coop.left.get().wrapping_sub(1)));
}

/// Records that a task is about to wait for a peer, which lets the executor run as a yield would.
#[inline(always)]
pub(crate) fn count_wait() {
    with(|coop| coop.waits.set(coop.waits.get().wrapping_add(1)));
}

/// Whether the task has spent tokio's own cooperative budget, so that every tokio future stays pending until the task
/// yields.
#[inline(always)]
pub(crate) fn is_tokios_budget_spent() -> bool {
    #[cfg(feature = "tokio")]
    return !tokio::task::coop::has_budget_remaining();
    #[cfg(not(feature = "tokio"))]
    false
}

/// Counts one send or receive towards the thread's next yield. If it is time to yield to the executor, wakes `waker`
/// and gives `Pending`.
#[inline(always)]
pub(crate) fn poll_proceed(waker: &Waker) -> Poll<()> {
    poll_proceed_or(waker, || waker.wake_by_ref())
}

/// Counts one send or receive towards the thread's next yield. If it is time to yield to the executor, calls `resume`
/// to have the task polled again, and gives `Pending`.
#[inline(always)]
pub(crate) fn poll_proceed_or(waker: &Waker, resume: impl FnOnce()) -> Poll<()> {
    if has_budget() {
        spend();
    } else if must_yield(waker) {
        resume();
        return Poll::Pending;
    }
    Poll::Ready(())
}

#[cold]
#[inline(never)]
fn must_yield(waker: &Waker) -> bool {
    with(|coop| coop.must_yield(waker))
}

/// Called by `run`'s scheduler between polls of two roles. Gives `Pending` if the scheduler must yield to the executor,
/// because a role has yielded or the thread has worked for too long. Inside `run`, a role that waits for a peer does
/// not let the executor run, so such a wait does not count as a yield.
#[inline(always)]
pub(crate) fn poll_between_tasks(waker: &Waker) -> Poll<()> {
    with(|coop| coop.waits.set(0));
    let has_yielded = || with(|coop| matches!(coop.phase.get(), Phase::Resting(_)));
    if has_budget() || !has_yielded() && !must_yield(waker) {
        return Poll::Ready(());
    }
    waker.wake_by_ref();
    Poll::Pending
}

/// Counts how often a loop has polled for a message without waiting, so that the loop yields now and then.
#[derive(Clone, Copy)]
pub struct Polls(u8);

impl Polls {
    pub const NONE: Self = Self(0);

    /// Counts one look for a message. If it is time to yield to the executor, gives `true` and makes the next operation
    /// yield.
    #[inline]
    fn count(&mut self) -> bool {
        self.0 = (self.0 + 1) % POLLS;
        if self.0 == 0 {
            with(|coop| {
                coop.left.set(0);
                if let Phase::Working = coop.phase.get() {
                    coop.phase.set(Phase::Due);
                }
            });
        }
        self.0 == 0
    }

    /// A future that yields to the executor now and then. It is awaited in each iteration of a loop that might never
    /// wait, and never yields in a short loop.
    #[inline]
    pub fn pause(&mut self) -> Proceed {
        Proceed { may_yield: self.count() }
    }
}

/// Counts one poll of a `select!` that has a `default` arm, since a loop around that `select!` may be spinning.
#[inline]
pub(crate) fn note_poll() {
    let mut polls = with(|coop| Some(coop.polls.get())).unwrap_or(Polls::NONE);
    polls.count();
    with(|coop| coop.polls.set(polls));
}

/// A future that yields to the executor if the thread has worked for too long without doing so.
#[inline]
pub fn proceed() -> Proceed {
    Proceed { may_yield: true }
}

#[must_use = "nothing yields until this is awaited"]
pub struct Proceed {
    may_yield: bool,
}

impl Future for Proceed {
    type Output = ();

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if self.may_yield { poll_proceed(cx.waker()) } else { Poll::Ready(()) }
    }
}

/// Wraps a user's future so that it first yields to the executor, if a yield is due. The macro uses it in a loop that
/// would never yield if that future were ready every time.
#[inline]
pub fn cooperative<F: IntoFuture>(future: F) -> Cooperative<F::IntoFuture> {
    Cooperative { proceed: proceed(), future: future.into_future() }
}

pin_project_lite::pin_project! {
    #[must_use = "this does nothing until it is awaited"]
    pub struct Cooperative<F> {
        proceed: Proceed,
        #[pin]
        future: F,
    }
}

impl<F: Future> Future for Cooperative<F> {
    type Output = F::Output;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        std::task::ready!(Pin::new(&mut *this.proceed).poll(cx));
        this.proceed.may_yield = false;
        this.future.poll(cx)
    }
}
