//! The ways to wait for a carrier.

use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use super::stall::is_stalled;
use crate::base::sync::{Parker, thread};
use crate::base::{blocking, coop};
use crate::port::Port;
use crate::protocol::message::Protocol;
use crate::session::carrier::{Attempt, Carrier, Disconnect, Retry};

/// A peer on another core usually answers in less time than parking takes. One that shares this core needs a yield.
/// Under loom, every extra attempt only multiplies the interleavings.
const SPINS: u32 = if cfg!(loom) { 0 } else { 12 };
const YIELDS: u32 = if cfg!(loom) { 0 } else { 6 };

/// How the caller of an operation waits.
#[derive(Clone, Copy)]
pub(super) enum Wait<'a> {
    Poll(&'a Waker),
    Block,
}

impl<'a> Wait<'a> {
    #[inline(always)]
    pub(super) fn waker(self) -> Option<&'a Waker> {
        if let Self::Poll(waker) = self { Some(waker) } else { None }
    }

    /// Makes a task yield now and then.
    #[inline(always)]
    pub(super) fn proceed<P: Protocol>(self, port: &Port<P>) -> Poll<()> {
        let Self::Poll(waker) = self else { return Poll::Ready(()) };
        coop::poll_proceed_or(waker, || port.session().resume(waker))
    }

    /// Repeats `attempt` until it is over, or until a poll has been left to be woken.
    ///
    /// The first attempt nearly always decides. It stands apart from the loop, whose set-up would cost as much again.
    #[inline(always)]
    pub(super) fn until<P: Protocol>(
        self,
        port: &mut Port<P>,
        mut attempt: impl FnMut(&mut dyn Carrier<P>, Option<&Waker>) -> Attempt,
    ) -> Poll<Result<(), Disconnect>> {
        let waker = self.waker();
        let first = port.carry(
            #[inline(always)]
            |carrier| attempt(carrier, waker),
        );
        match first {
            Attempt::Done => Poll::Ready(Ok(())),
            Attempt::Blocked(Retry::WhenWoken) if waker.is_some() => coop::pending(),
            _ => self.persist(first, &mut move |waker| match is_stalled(port) {
                true => Attempt::Disconnected(Disconnect::Aborted),
                false => port.carry(|carrier| attempt(carrier, waker)),
            }),
        }
    }

    /// [`Self::until`] for an attempt that needs no carrier.
    #[inline(always)]
    pub(super) fn repeat(
        self,
        mut attempt: impl FnMut(Option<&Waker>) -> Attempt,
    ) -> Poll<Result<(), Disconnect>> {
        let waker = self.waker();
        match attempt(waker) {
            Attempt::Done => Poll::Ready(Ok(())),
            Attempt::Blocked(Retry::WhenWoken) if waker.is_some() => coop::pending(),
            first => self.persist(first, &mut |waker| {
                // A family may be anywhere, so a long sleep shows nothing, here or to a later wait.
                blocking::take_grace_expired();
                attempt(waker)
            }),
        }
    }

    fn persist(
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
                (Attempt::Blocked(Retry::WhenWoken), Self::Poll(_)) => return coop::pending(),
                (Attempt::Blocked(_), Self::Poll(waker)) => {
                    waker.wake_by_ref();
                    return Poll::Pending;
                }
            }
        }
    }
}

/// Blocks the thread until `poll` is ready. It gives up only after a poll that began when `limit` had passed.
pub fn block<T>(limit: Option<Duration>, mut poll: impl FnMut(&Waker) -> Poll<T>) -> Option<T> {
    Parker::with_current(|parker| {
        let (mut start, mut left, mut round) = (None, limit, 0);
        loop {
            if let Poll::Ready(output) = poll(&parker.waker) {
                // It says nothing of the next wait.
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
                blocking::sleep(parker, remaining());
            }
            left = remaining();
        }
    })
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

/// A thread that waits: it spins, then yields, and only then gets a waker and sleeps.
struct Blocker {
    round: u32,
    parker: Option<Parker>,
}

impl Blocker {
    /// Gives the waker for the next attempt.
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
