//! The run-time half of a `select!`. The macro writes a closure that polls the arms, and the functions here drive it.

use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use crate::base::coop;
use crate::diagnose;
use crate::error::Result;
use crate::operation::wait::{block, spin};

/// The result of polling one arm of a `select!`.
pub enum Polled<T> {
    Ready(T),
    Pending,
    /// The arm can no longer be taken in this `select!`, and is not polled again.
    Off,
}

/// What a `select!`'s arms for a peer do once that peer has ended.
#[derive(Clone, Copy)]
pub enum AtEnd {
    Run,
    StayPending,
    DropOut,
}

impl AtEnd {
    #[inline(always)]
    pub fn of(takes_end: bool, has_recv: bool) -> Self {
        match (takes_end, has_recv) {
            (true, _) => Self::Run,
            (false, true) => Self::StayPending,
            (false, false) => Self::DropOut,
        }
    }
}

#[inline(always)]
pub fn peer_arm<O>(polled: Poll<Result<Option<O>>>, at_end: AtEnd) -> Polled<Result<Option<O>>> {
    match (polled, at_end) {
        (Poll::Pending, _) | (Poll::Ready(Ok(None)), AtEnd::StayPending) => Polled::Pending,
        (Poll::Ready(Ok(None)), AtEnd::DropOut) => Polled::Off,
        (Poll::Ready(received), _) => Polled::Ready(received),
    }
}

/// Polls the future of a `select!` arm that is not for a peer. If `fits` says that the output does not match the arm's
/// pattern, the arm is disabled.
#[inline(always)]
pub fn poll_future<F: Future>(
    future: Pin<&mut F>,
    waker: &Waker,
    fits: impl FnOnce(&F::Output) -> bool,
) -> Polled<F::Output> {
    match future.poll(&mut Context::from_waker(waker)) {
        Poll::Ready(output) if fits(&output) => Polled::Ready(output),
        Poll::Ready(_) => Polled::Off,
        Poll::Pending => Polled::Pending,
    }
}

/// Polls a future once, and tells whether it was ready.
#[inline(always)]
pub fn is_ready(future: impl Future, waker: &Waker) -> bool {
    std::pin::pin!(future).poll(&mut Context::from_waker(waker)).is_ready()
}

/// The order in which one poll of a `select!` tries its arms.
///
/// The first arm is chosen at random. The arms that receive from single roles (`links` counts them) are the cheapest to
/// try, so if the first arm is such an arm, the rest of those arms come next.
///
/// A poll makes up to two passes over the arms. In the first, those cheap arms only look for a message. They register
/// the waker in the second, if no arm was ready, because a waker left behind costs the peer a needless wake-up. A timer
/// that is not yet due is also put off to the second pass.
pub struct PollOrder {
    first: u32,
    arms: u32,
    links: u32,
    turns: u32,
    taken: u32,
}

impl PollOrder {
    /// An order that starts at the arm `first`. `links` is how many arms receive from single roles. Those must have the
    /// lowest numbers, unless `first` is always 0, as after `biased;`.
    #[inline(always)]
    pub fn new(first: u32, arms: u32, links: u32, has_second_pass: bool) -> Self {
        Self { first, arms, links, turns: if has_second_pass { 2 * arms } else { arms }, taken: 0 }
    }

    #[inline(always)]
    pub fn turn(&mut self) -> Option<u32> {
        let Self { first, arms, links, turns, taken } = *self;
        self.taken += 1;
        if taken == 0 {
            return Some(first);
        }
        let offset = if taken < arms { taken } else { taken - arms };
        let circle = if first < links { links } else { arms };
        let arm = if first + offset < circle { first + offset } else { first + offset - circle };
        (taken < turns).then_some(if offset < circle { arm } else { offset })
    }

    #[inline(always)]
    pub fn is_first_pass(&self) -> bool {
        self.taken <= self.arms
    }

    /// The waker for an arm that receives from a single role: none in the first pass over the arms, which only looks,
    /// and `waker` in the second.
    #[inline(always)]
    pub fn link_waker<'w>(&self, waker: &'w Waker) -> Option<&'w Waker> {
        if self.is_first_pass() { None } else { Some(waker) }
    }

    #[inline(always)]
    pub fn record<T>(&self, polled: Polled<T>, is_enabled: &mut bool) -> Option<T> {
        match polled {
            Polled::Ready(output) => return Some(output),
            Polled::Pending => {}
            Polled::Off => *is_enabled = false,
        }
        None
    }
}

/// Makes the future of an async `select!`, whose arms `poll` tries. A `select!` with a `default` arm never waits, so
/// such calls are counted, to make a loop around that `select!` yield to the executor now and then.
#[inline(always)]
pub fn select<T, F: FnMut(&Waker) -> Poll<T>>(has_default: bool, has_futures: bool, poll: F) -> Selecting<F> {
    if has_default {
        coop::note_poll();
    }
    Selecting { poll, has_futures, has_yielded: false }
}

/// The future of a `select!`. It is written by hand, because an `async fn` would add a state machine that rustc does
/// not inline.
#[must_use = "no arm is tried until this is awaited"]
pub struct Selecting<F> {
    poll: F,
    has_futures: bool,
    /// Whether the last poll yielded because tokio's cooperative budget was spent. The future never yields for that
    /// reason twice in a row, since another executor inside a tokio task would never renew the budget.
    has_yielded: bool,
}

impl<F> Unpin for Selecting<F> {}

impl<T, F: FnMut(&Waker) -> Poll<T>> Future for Selecting<F> {
    type Output = T;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<T> {
        let this = self.get_mut();
        ready!(coop::poll_proceed(cx.waker()));
        this.has_yielded = this.has_futures && !this.has_yielded && coop::is_tokios_budget_spent();
        if this.has_yielded {
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        (this.poll)(cx.waker())
    }
}

/// A blocking `select!`, which gives `None` after `limit`. `poll` tries the arms, and is told whether the thread may
/// sleep next.
#[inline(always)]
pub fn select_and_wait<T>(
    limit: Option<Duration>,
    mut poll: impl FnMut(&Waker, bool) -> Poll<T>,
) -> Option<T> {
    if limit.is_none()
        && let Some(output) = spin(|| poll(Waker::noop(), false))
    {
        diagnose::end_select();
        return Some(output);
    }
    block(limit, |waker| poll(waker, true))
}

#[track_caller]
pub fn all_arms_are_off<T>() -> T {
    panic!("every arm of this `select!` is off, and it has no `else`")
}

/// Unwraps the message for a `recv()` arm of a `select!`. `None` would mean that the peer has ended, and such an arm
/// does not run in that case.
#[inline(always)]
pub fn expect_message<O>(received: Result<Option<O>>) -> Result<O> {
    received.map(|message| message.expect("the arm stays pending at the peer's end"))
}
