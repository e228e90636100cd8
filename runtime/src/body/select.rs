//! What a body's `select!`, `try_recv` and `recv_timeout` share.

use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use crate::base::coop;
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::operation::body::Pick;
use crate::operation::family::{Whom, body_poll_at, body_try_at};
use crate::operation::race::{body_poll, body_try};
use crate::operation::wait::{block, spin};
use crate::protocol::message::Protocol;

/// What polling one arm shows.
pub enum Polled<T> {
    Ready(T),
    Pending,
    /// It can never be taken.
    Off,
}

/// What a peer's arms do once the peer has ended.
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
pub fn hear<O>(polled: Poll<Result<Option<O>>>, at_end: AtEnd) -> Polled<Result<Option<O>>> {
    match (polled, at_end) {
        (Poll::Pending, _) | (Poll::Ready(Ok(None)), AtEnd::StayPending) => Polled::Pending,
        (Poll::Ready(Ok(None)), AtEnd::DropOut) => Polled::Off,
        (Poll::Ready(heard), _) => Polled::Ready(heard),
    }
}

/// `fits` says whether the arm's pattern takes an output.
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

/// Polls a future once.
#[inline(always)]
pub fn is_ready(future: impl Future, waker: &Waker) -> bool {
    std::pin::pin!(future).poll(&mut Context::from_waker(waker)).is_ready()
}

/// The order in which one poll of a `select!` tries its arms.
///
/// The first arm is drawn at random. The *links*, which are the arms for single roles, are the cheapest to try, so
/// after one of them come the others. They are only looked at, and get the waker on a second lap if no arm was ready: a
/// waker that is left behind costs the peer a needless wake-up. A timer that is not yet due waits for that lap too.
pub struct Round {
    first: u32,
    arms: u32,
    links: u32,
    turns: u32,
    taken: u32,
}

impl Round {
    /// Unless `first` is always 0, the links have the lowest numbers.
    #[inline(always)]
    pub fn new(first: u32, arms: u32, links: u32, has_second_lap: bool) -> Self {
        Self { first, arms, links, turns: if has_second_lap { 2 * arms } else { arms }, taken: 0 }
    }

    #[inline(always)]
    pub fn turn(&mut self) -> Option<u32> {
        let Self { first, arms, links, turns, taken } = *self;
        self.taken += 1;
        if taken == 0 {
            return Some(first);
        }
        let step = if taken < arms { taken } else { taken - arms };
        let circle = if first < links { links } else { arms };
        let arm = if first + step < circle { first + step } else { first + step - circle };
        (taken < turns).then_some(if step < circle { arm } else { step })
    }

    #[inline(always)]
    pub fn is_first_lap(&self) -> bool {
        self.taken <= self.arms
    }

    /// What a link gets on this lap.
    #[inline(always)]
    pub fn offer<'w>(&self, waker: &'w Waker) -> Option<&'w Waker> {
        if self.is_first_lap() { None } else { Some(waker) }
    }

    #[inline(always)]
    pub fn note<T>(&self, polled: Polled<T>, is_open: &mut bool) -> Option<T> {
        match polled {
            Polled::Ready(output) => return Some(output),
            Polled::Pending => {}
            Polled::Off => *is_open = false,
        }
        None
    }
}

/// `has_default` says that the wait may end with no arm ready, so that a loop around it may be spinning.
#[inline(always)]
pub fn select<T, F: FnMut(&Waker) -> Poll<T>>(has_default: bool, has_futures: bool, poll: F) -> Selecting<F> {
    if has_default {
        coop::note_poll();
    }
    Selecting { poll, has_futures, has_yielded: false }
}

/// As an `async fn`, this would be a second state machine, which rustc does not inline.
#[must_use = "no arm is tried until this is awaited"]
pub struct Selecting<F> {
    poll: F,
    has_futures: bool,
    /// Whether the last poll yielded for tokio's budget. Another executor inside a tokio task never renews that.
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

/// A `select!` on a thread. `poll` is told whether the thread may sleep next.
#[inline(always)]
pub fn select_and_wait<T>(
    limit: Option<Duration>,
    mut poll: impl FnMut(&Waker, bool) -> Poll<T>,
) -> Option<T> {
    if limit.is_none()
        && let Some(output) = spin(|| poll(Waker::noop(), false))
    {
        return Some(output);
    }
    block(limit, |waker| poll(waker, true))
}

#[track_caller]
pub fn all_arms_are_off<T>() -> T {
    panic!("every arm of this `select!` is off, and it has no `else`")
}

/// For a `recv()` arm, which is never run for the peer's end.
#[inline(always)]
pub fn present<O>(heard: Result<Option<O>>) -> Result<O> {
    heard.map(|message| message.expect("the arm stays pending at the peer's end"))
}

#[inline(always)]
fn not_yet<O>(polled: Poll<Result<Option<O>>>) -> Result<Option<O>> {
    if let Poll::Ready(heard) = polled { heard } else { Ok(None) }
}

/// Like a `recv()` arm, it waits out its time if the peer has ended.
fn within_limit<O>(
    limit: Duration,
    mut poll: impl FnMut(&Waker) -> Poll<Result<Option<O>>>,
) -> Result<Option<O>> {
    let poll = |waker: &Waker| match poll(waker) {
        Poll::Ready(Ok(None)) => Poll::Pending,
        other => other,
    };
    block(Some(limit), poll).unwrap_or(Ok(None))
}

#[inline(always)]
pub fn try_receive<P: Protocol, O: Pick<P>>(endpoint: &mut Endpoint<P>) -> Result<Option<O>> {
    not_yet(body_try(endpoint))
}

pub fn receive_within<P: Protocol, O: Pick<P>>(
    limit: Duration,
    endpoint: &mut Endpoint<P>,
) -> Result<Option<O>> {
    within_limit(limit, |waker| body_poll(endpoint, waker))
}

#[inline(always)]
pub fn try_receive_at<P: Protocol, O: Pick<P>, W: Whom>(
    endpoint: &mut Endpoint<P>,
    whom: W,
) -> Result<Option<W::Gives<O>>> {
    not_yet(body_try_at::<P, O, W>(endpoint, whom))
}

pub fn receive_within_at<P: Protocol, O: Pick<P>, W: Whom>(
    limit: Duration,
    endpoint: &mut Endpoint<P>,
    whom: W,
) -> Result<Option<W::Gives<O>>> {
    within_limit(limit, |waker| body_poll_at::<P, O, W>(endpoint, waker, whom))
}
