//! When a task that never has to wait yields to its executor, so that timers and other tasks run.
//!
//! Each thread has a budget of operations. Once that is spent, the next operation asks how long the thread has worked
//! since it last yielded, and yields accordingly. No yield relies on tokio's deferred wake-up, which would never come
//! to another executor that blocks inside a tokio task.

use std::cell::Cell;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use crate::base::sync::thread_local;

/// The operations between two looks at the clock. It is tokio's number.
const BUDGET: i32 = 128;

/// The work that is worth one yield. tokio looks at its timers after 61 yields, so a timer can be 8 ms late.
const SLICE: Duration = Duration::from_micros(128);

/// More than the yields that tokio needs to look at its timers.
const MOST_YIELDS: u32 = 64;

/// Yields in a row that take longer than this show that the executor has other work, and so sees its timers anyway.
const LONGEST_REST: Duration = Duration::from_micros(512);

/// The looks in vain between two yields.
const POLLS: u8 = 32;

/// Whether [`now`] stands still while tokio's time is paused.
const CLOCK_CAN_PAUSE: bool = cfg!(any(feature = "tokio", feature = "tcp", feature = "nats"));

/// The budgets that may pass with no yield, however little time they take.
const MOST_BUDGETS: u32 = 32;

/// The work that may pass with no yield. A yield puts a receiver behind all its senders, so they are rare. A clock that
/// cannot pause is heeded only after slow work, so that a test under paused time still repeats.
const MOST_WORK: Duration = Duration::from_millis(if CLOCK_CAN_PAUSE { 1 } else { 16 });

/// `None` in a browser, where reading the clock panics, and under loom, whose runs must repeat.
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
    /// The next operation yields, however little work was done.
    Due,
    /// The thread has yielded, and is to do so this many more times.
    Resting(u32),
}

struct Coop {
    /// What is left of the budget. It is positive only if the phase is [`Phase::Working`].
    left: Cell<i32>,
    phase: Cell<Phase>,
    /// When the work or the rest began.
    began: Cell<Option<Instant>>,
    /// The budgets spent since the last yield or wait.
    budgets: Cell<u32>,
    /// The times that a task has waited during this budget. Each is a trip through the executor, as a yield is.
    waits: Cell<u32>,
    /// For the `select!`s that have a `default`.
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

/// Forgets what this thread has done.
#[cfg(all(feature = "tokio", not(loom)))]
pub(crate) fn reset() {
    renew();
    with(|coop| {
        coop.began.set(None);
        coop.budgets.set(0);
        coop.waits.set(0);
        coop.polls.set(Polls::NONE);
    });
}

/// The state has no destructor, so it never goes. Unlike `with`, `try_with` is always inlined.
#[inline(always)]
fn with<T: Default>(call: impl FnOnce(&Coop) -> T) -> T {
    COOP.try_with(call).unwrap_or_default()
}

impl Coop {
    /// For an operation that finds the budget spent: renews the budget, or else tells the operation to yield.
    fn must_yield(&self, waker: &Waker) -> bool {
        // `now_or_never` polls with a waker that has no task, and would take a yield for a full or empty queue.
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

/// The yields that make up for some work. Every task on the thread takes part, and the next in turn then gets the budget.
fn yields_for(work: Duration) -> u32 {
    match (work.as_micros() / SLICE.as_micros()).min(MOST_YIELDS.into()) as u32 {
        // With a constant number, the turn could come round to the same task every time.
        MOST_YIELDS => MOST_YIELDS + work.subsec_micros() % 8,
        slices => slices.max(1),
    }
}

/// Whether an operation may go ahead without [`poll_proceed`]. If it does, it then calls [`spend`].
#[inline(always)]
pub(crate) fn has_budget() -> bool {
    with(|coop| coop.left.get() > 0)
}

#[inline(always)]
pub(crate) fn spend() {
    with(|coop| coop.left.set(coop.left.get().wrapping_sub(1)));
}

/// For an operation that has to wait.
#[inline(always)]
pub(crate) fn pending<T>() -> Poll<T> {
    with(|coop| coop.waits.set(coop.waits.get().wrapping_add(1)));
    Poll::Pending
}

/// Whether each of tokio's futures is pending until the task yields.
#[inline(always)]
pub(crate) fn is_tokios_budget_spent() -> bool {
    #[cfg(feature = "tokio")]
    return !tokio::task::coop::has_budget_remaining();
    #[cfg(not(feature = "tokio"))]
    false
}

/// For a thread that blocks, and so has no task to yield.
#[inline]
pub(crate) fn renew() {
    with(|coop| {
        coop.left.set(BUDGET);
        coop.phase.set(Phase::Working);
    });
}

/// Spends one unit of the budget, or yields.
#[inline(always)]
pub(crate) fn poll_proceed(waker: &Waker) -> Poll<()> {
    poll_proceed_or(waker, || waker.wake_by_ref())
}

/// [`poll_proceed`], with another way to have the task polled again.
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

/// For a scheduler of ours, between two tasks. It passes a task's yield on to the executor, and a task's wait is no
/// trip there.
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

/// Counts the times that some code has looked for a peer's move without waiting for it.
#[derive(Clone, Copy)]
pub struct Polls(u8);

impl Polls {
    pub const NONE: Self = Self(0);

    /// Tells whether it is time to yield, and then has the next operation do so.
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

    /// For each turn of a loop that could spin. A loop that ends within a few turns never yields.
    #[inline]
    pub fn pause(&mut self) -> Proceed {
        Proceed { may_yield: self.count() }
    }
}

/// For a `select!` that has a `default`, and so may be spinning.
#[inline]
pub(crate) fn note_poll() {
    let mut polls = with(|coop| Some(coop.polls.get())).unwrap_or(Polls::NONE);
    polls.count();
    with(|coop| coop.polls.set(polls));
}

/// Yields if the task has used up its budget.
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

/// For a future of the user's in a loop that could spin, since such a future may be ready every time.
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
