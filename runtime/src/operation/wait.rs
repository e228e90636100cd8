//! Where every operation waits. A task leaves its waker and [suspends](suspend). A thread spins, yields, and then
//! sleeps.

use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use crate::base::sync::{Parker, thread};
use crate::base::{blocking, coop};
use crate::diagnose::{self, IS_ON};
use crate::port::Port;
use crate::protocol::message::Protocol;
use crate::session::carrier::{Attempt, Disconnect, Retry};

/// How often a waiting thread spins, and then yields, before it parks. A peer on another core usually answers sooner
/// than parking takes, and a peer on this core needs a yield. Under loom, extra attempts would only multiply the
/// interleavings.
const SPINS: u32 = if cfg!(loom) { 0 } else { 12 };
const YIELDS: u32 = if cfg!(loom) { 0 } else { 6 };

/// How the caller of an operation waits: as a task that is polled, or by blocking its thread.
#[derive(Clone, Copy)]
pub enum Wait<'a> {
    Poll(&'a Waker),
    Block,
}

impl<'a> Wait<'a> {
    #[inline(always)]
    pub(crate) fn waker(self) -> Option<&'a Waker> {
        if let Self::Poll(waker) = self { Some(waker) } else { None }
    }

    /// Gives `Pending` if the calling task has worked for so long that it must yield. A blocking caller always goes on.
    #[inline(always)]
    pub(crate) fn proceed<P: Protocol>(self, port: &Port<P>) -> Poll<()> {
        let Self::Poll(waker) = self else { return Poll::Ready(()) };
        coop::poll_proceed_or(waker, || port.session().resume(waker))
    }

    /// Repeats `attempt` until it succeeds or fails for good. A polled caller gets `Pending` once its waker is
    /// registered.
    ///
    /// The first attempt nearly always decides, so it is made outside the retry loop, whose set-up costs as much as an
    /// attempt.
    #[inline(always)]
    pub(crate) fn until<P: Protocol>(
        self,
        port: &mut Port<P>,
        mut attempt: impl FnMut(&mut Port<P>, Option<&Waker>) -> Attempt,
    ) -> Poll<Result<(), Disconnect>> {
        let waker = self.waker();
        match attempt(port, waker) {
            Attempt::Done => Poll::Ready(Ok(())),
            Attempt::Blocked(Retry::WhenWoken) if waker.is_some() => suspend(),
            first => self.retry(first, &mut move |waker| {
                port.activity.resume();
                if port.is_stalled() {
                    return Attempt::Disconnected(Disconnect::Aborted);
                }
                let attempted = attempt(port, waker);
                if IS_ON && matches!((self, attempted), (Self::Block, Attempt::Blocked(Retry::WhenWoken))) {
                    port.activity.block();
                }
                attempted
            }),
        }
    }

    fn retry(
        self,
        mut last: Attempt,
        attempt: &mut dyn FnMut(Option<&Waker>) -> Attempt,
    ) -> Poll<Result<(), Disconnect>> {
        let mut blocker = Blocker { round: 0, parker: None };
        loop {
            last = match (last, self) {
                (Attempt::Done, _) => return Poll::Ready(Ok(())),
                (Attempt::Disconnected(disconnect), _) => return Poll::Ready(Err(disconnect)),
                (Attempt::Blocked(retry), Self::Block) => attempt(blocker.pause(retry)),
                (Attempt::Blocked(Retry::Now), Self::Poll(waker)) => attempt(Some(waker)),
                (Attempt::Blocked(Retry::WhenWoken), Self::Poll(_)) => return suspend(),
                (Attempt::Blocked(_), Self::Poll(waker)) => {
                    waker.wake_by_ref();
                    return Poll::Pending;
                }
            }
        }
    }
}

/// Polls an arm of a `select!` by making `attempt`. It never yields to the executor, and with no waker it only tries
/// once.
#[inline(always)]
pub(crate) fn poll_arm<P: Protocol>(
    port: &mut Port<P>,
    waker: Option<&Waker>,
    mut attempt: impl FnMut(&mut Port<P>, Option<&Waker>) -> Attempt,
) -> Poll<Result<(), Disconnect>> {
    let Some(waker) = waker else {
        return match attempt(port, None) {
            Attempt::Done => Poll::Ready(Ok(())),
            Attempt::Disconnected(disconnect) => Poll::Ready(Err(disconnect)),
            Attempt::Blocked(_) => Poll::Pending,
        };
    };
    match Wait::Poll(waker).until(port, attempt) {
        Poll::Pending if port.is_stalled() => Poll::Ready(Err(Disconnect::Aborted)),
        polled => polled,
    }
}

/// Gives `Pending` for a task that has registered its waker with a link, and counts that wait as a yield to the
/// executor. Every wait for a live peer returns through here. A `select!` arm or a timeout that goes on waiting after
/// its peer has ended does not.
#[inline(always)]
pub(crate) fn suspend<T>() -> Poll<T> {
    coop::count_wait();
    Poll::Pending
}

/// Unwraps the result of an operation that was driven with [`Wait::Block`].
#[inline]
pub(crate) fn blocked<T>(poll: Poll<T>) -> T {
    match poll {
        Poll::Ready(output) => output,
        Poll::Pending => unreachable!("a blocking operation returns only when it is over"),
    }
}

/// Blocks the thread until `poll` is ready, or gives `None` after `limit`. `poll` is always tried once more after the
/// limit has passed.
pub fn block<T>(limit: Option<Duration>, mut poll: impl FnMut(&Waker) -> Poll<T>) -> Option<T> {
    let output = Parker::with_current(|parker| {
        let (mut start, mut left, mut round) = (None, limit, 0);
        loop {
            if let Poll::Ready(output) = poll(&parker.waker) {
                // Clear the thread's flag that says that its last sleep was long. Otherwise the next wait would suspect
                // that its peers cannot run because they need this thread.
                let _ = round == YIELDS && blocking::take_grace_expired();
                return Some(output);
            }
            if left == Some(Duration::ZERO) {
                return None;
            }
            start = start.or_else(|| limit.map(|_| Instant::now()));
            let remaining = || limit.zip(start).map(|(limit, start)| limit.saturating_sub(start.elapsed()));
            if (..YIELDS).contains(&round) {
                round += 1;
                thread::yield_now();
            } else {
                diagnose::asleep(|| blocking::sleep(parker, remaining()));
            }
            left = remaining();
        }
    });
    diagnose::end_select();
    output
}

/// Spins until `look` is ready, but only for about as long as a peer on another core takes to answer.
#[inline(always)]
pub(crate) fn spin<T>(mut look: impl FnMut() -> Poll<T>) -> Option<T> {
    for round in 0..SPINS {
        if let Poll::Ready(output) = look() {
            return Some(output);
        }
        relax(1, round);
    }
    None
}

#[inline]
fn relax(pauses: u8, round: u32) {
    (0..u32::from(pauses) * (round.min(7) + 1)).for_each(|_| std::hint::spin_loop());
}

/// The back-off of a waiting thread. It spins, then yields, and only then registers a waker and sleeps.
struct Blocker {
    round: u32,
    parker: Option<Parker>,
}

impl Blocker {
    /// Waits before the next attempt, and gives the waker that the attempt should register, if the thread is about to
    /// sleep.
    fn pause(&mut self, retry: Retry) -> Option<&Waker> {
        match (retry, &self.parker) {
            (Retry::Now, _) => {}
            (Retry::Spinning(pauses), _) if (..SPINS).contains(&self.round) => relax(pauses, self.round),
            (Retry::Spinning(_), _) if (..SPINS + YIELDS).contains(&self.round) => thread::yield_now(),
            (_, None) => self.parker = Some(Parker::current()),
            (Retry::WhenWoken, Some(parker)) => blocking::sleep(parker, None),
            (_, Some(parker)) => parker.nap(),
        }
        self.round = self.round.saturating_add(1);
        self.parker.as_ref().map(|parker| &parker.waker)
    }
}
