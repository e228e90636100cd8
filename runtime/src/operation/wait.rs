//! The ways to wait for a carrier.

use std::cell::Cell;
use std::task::{Poll, Waker};

use crate::carrier::{Attempt, Carrier, Cut, Retry};
use crate::message::Protocol;
use crate::port::Port;
use crate::session::Session;
use crate::sync::{Parker, thread, thread_local};

/// A peer on another core usually answers in less time than parking takes. One that shares this core needs a yield.
/// Under loom, every extra attempt only multiplies the interleavings.
const SPINS: u32 = if cfg!(loom) { 0 } else { 12 };
const YIELDS: u32 = if cfg!(loom) { 0 } else { 6 };

thread_local! {
    /// The polls with shared access on this thread since one last had to wait.
    static STREAK: Cell<usize> = const { Cell::new(0) };
}

/// A task whose peer keeps up with it never has to wait, so it must yield by itself. It does so seldom, because tokio
/// answers a yield by waking another worker.
#[inline(always)]
fn is_hogging(capacity: usize) -> bool {
    let longest = capacity.saturating_mul(4).clamp(1 << 12, 1 << 16);
    let count = |streak: &Cell<usize>| {
        streak.set(if streak.get() >= longest { 0 } else { streak.get() + 1 });
        streak.get() == 0
    };
    STREAK.try_with(count).unwrap_or(false)
}

/// How the caller of an operation waits.
#[derive(Clone, Copy)]
pub(super) enum Wait<'a> {
    Poll(&'a Waker),
    Block,
}

impl Wait<'_> {
    /// Makes a task yield now and then.
    #[inline(always)]
    pub(super) fn give_way<P: Protocol>(self, session: &Session<P>) -> Poll<()> {
        match self {
            Self::Poll(waker) if !session.mode.is_local() && is_hogging(P::SHAPE.capacity) => {
                waker.wake_by_ref();
                Poll::Pending
            }
            _ => Poll::Ready(()),
        }
    }

    /// Repeats `attempt` until it is over, or until a poll has been left to be woken.
    #[inline(always)]
    pub(super) fn until<P: Protocol>(
        self,
        port: &mut Port<P>,
        mut attempt: impl FnMut(&mut dyn Carrier<P>, Option<&Waker>) -> Attempt,
    ) -> Poll<Result<(), Cut>> {
        let mut blocker = Blocker { round: 0, parker: None };
        loop {
            let waker = match self {
                Self::Poll(waker) => Some(waker),
                Self::Block => blocker.parker.as_ref().map(|parker| &parker.waker),
            };
            let attempted = port.carry(
                #[inline(always)]
                |carrier| attempt(carrier, waker),
            );
            match (attempted, self) {
                (Attempt::Done, _) => return Poll::Ready(Ok(())),
                (Attempt::Never(cut), _) => return Poll::Ready(Err(cut)),
                (Attempt::Blocked(Retry::Now), _) => {}
                (Attempt::Blocked(retry), Self::Block) => blocker.pause(retry),
                (Attempt::Blocked(Retry::WhenWoken), Self::Poll(_)) => {
                    STREAK.with(|streak| streak.set(0));
                    return Poll::Pending;
                }
                (Attempt::Blocked(_), Self::Poll(waker)) => {
                    waker.wake_by_ref();
                    return Poll::Pending;
                }
            }
        }
    }
}

/// A thread that waits: it spins, then yields, and only then gets a waker and sleeps.
struct Blocker {
    round: u32,
    parker: Option<Parker>,
}

impl Blocker {
    fn pause(&mut self, retry: Retry) {
        match (retry, &self.parker) {
            (Retry::Spinning(pauses), _) if (..SPINS).contains(&self.round) => {
                (0..u32::from(pauses) * (self.round.min(7) + 1)).for_each(|_| std::hint::spin_loop());
            }
            (Retry::Spinning(_), _) if (..SPINS + YIELDS).contains(&self.round) => thread::yield_now(),
            (_, None) => self.parker = Some(Parker::current()),
            (Retry::WhenWoken, Some(parker)) => parker.park(),
            (_, Some(parker)) => parker.nap(),
        }
        self.round = self.round.saturating_add(1);
    }
}
