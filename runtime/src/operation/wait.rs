//! The ways to wait for a link.

use std::cell::Cell;
use std::task::{Poll, Waker};

use crate::link::{Attempt, Port, Watch};
use crate::shape::{Protocol, RoleId};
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

/// The link will never be ready.
pub(crate) struct Closed;

/// How the caller of an operation waits.
#[derive(Clone, Copy)]
pub(crate) enum Wait<'a> {
    Poll(&'a Waker),
    Block,
}

enum Sleep {
    UntilWoken,
    /// A peer may still be in a local operation, which does not see the ticket.
    Briefly,
    /// There is news already.
    Not,
}

#[inline]
fn register(role: RoleId, watch: &Watch<'_>, waker: &Waker) -> Sleep {
    let Watch { session, cursor, count, peer, .. } = *watch;
    session.mode.share();
    let settled = session.mode.is_settled();
    match session.watch(role, cursor, count, waker) && !session.is_cut_off(peer) {
        false => Sleep::Not,
        true if settled => Sleep::UntilWoken,
        true => Sleep::Briefly,
    }
}

impl Wait<'_> {
    /// Finishes an operation that registers a waker by itself.
    #[cfg(feature = "remote")]
    pub(super) fn on<T>(self, mut poll: impl FnMut(&Waker) -> Poll<T>) -> Poll<T> {
        let Self::Poll(waker) = self else {
            let parker = Parker::current();
            loop {
                match poll(&parker.waker) {
                    Poll::Pending => parker.park(),
                    ready => return ready,
                }
            }
        };
        if is_hogging(0) {
            waker.wake_by_ref();
            return Poll::Pending;
        }
        let polled = poll(waker);
        if polled.is_pending() {
            STREAK.with(|streak| streak.set(0));
        }
        polled
    }

    /// Repeats `attempt` until it is over, or until a poll has been left to be woken.
    #[inline(always)]
    pub(super) fn until<P: Protocol>(
        self,
        port: &mut Port<P>,
        mut attempt: impl FnMut(&mut Port<P>) -> Attempt<'_>,
    ) -> Poll<Result<(), Closed>> {
        if let Self::Poll(waker) = self
            && !port.session().mode.is_local()
            && is_hogging(P::SHAPE.capacity)
        {
            waker.wake_by_ref();
            return Poll::Pending;
        }
        let (role, mut round) = (port.role(), 0u32);
        loop {
            let watch = match attempt(port) {
                Attempt::Done => return Poll::Ready(Ok(())),
                Attempt::Closed => return Poll::Ready(Err(Closed)),
                Attempt::Blocked(watch) => watch,
            };
            match self {
                Self::Poll(waker)
                    if watch.session.mode.is_local() && watch.session.ready.stands_in_for(waker) =>
                {
                    watch.session.park_locally(watch.cursor);
                    return Poll::Pending;
                }
                Self::Poll(waker) => match register(role, &watch, waker) {
                    Sleep::Not => {}
                    Sleep::UntilWoken => {
                        STREAK.with(|streak| streak.set(0));
                        return Poll::Pending;
                    }
                    Sleep::Briefly => {
                        waker.wake_by_ref();
                        return Poll::Pending;
                    }
                },
                Self::Block => {
                    block(role, &watch, round);
                    round = round.saturating_add(1);
                }
            }
        }
    }
}

fn block(role: RoleId, watch: &Watch<'_>, round: u32) {
    if (..SPINS).contains(&round) {
        (0..watch.patience * (round.min(7) + 1)).for_each(|_| std::hint::spin_loop());
    } else if (..SPINS + YIELDS).contains(&round) {
        thread::yield_now();
    } else {
        let parker = Parker::current();
        match register(role, watch, &parker.waker) {
            Sleep::Not => {}
            Sleep::UntilWoken => parker.park(),
            Sleep::Briefly => parker.nap(),
        }
    }
}
