//! Fairness between the arms of a wait, and between a task that never has to wait and its neighbours.

use std::cell::Cell;
use std::pin::Pin;
use std::task::{Context, Poll};

use crate::sync::thread_local;

/// What the calls between two yields may cost together. tokio answers a yield by waking another worker, so they are rare.
const BUDGET: u32 = 1 << 12;

thread_local! {
    static SPENT: Cell<u32> = const { Cell::new(0) };
}

thread_local! {
    static SEED: Cell<u32> = const { Cell::new(0x9E37_79B9) };
}

/// One of `0..arms`, at random. A counter would fall into step with a loop that has several waits.
#[inline]
pub fn first_arm(arms: u32) -> u32 {
    let draw = |seed: &Cell<u32>| {
        seed.set(seed.get().wrapping_mul(747_796_405).wrapping_add(2_891_336_453));
        seed.get()
    };
    ((u64::from(SEED.try_with(draw).unwrap_or(0)) * u64::from(arms)) >> 32) as u32
}

/// For a wait that may always find a message: yields to the executor once in some thousands of calls.
#[inline]
pub fn give_way() -> Yielding {
    spend(1)
}

/// For a wait beside other futures: yields about as often as tokio's own operations do.
#[inline]
pub fn let_timers_run() -> Yielding {
    spend(BUDGET / 128)
}

/// For a look that never waits: yields to the executor once in a few dozen calls.
#[inline]
pub fn pause() -> Yielding {
    spend(BUDGET / 32)
}

#[inline(always)]
fn spend(cost: u32) -> Yielding {
    let spend = |spent: &Cell<u32>| {
        spent.set(if spent.get() + cost >= BUDGET { 0 } else { spent.get() + cost });
        spent.get() == 0
    };
    Yielding { is_due: SPENT.try_with(spend).unwrap_or(false) }
}

#[must_use = "nothing yields until this is awaited"]
pub struct Yielding {
    is_due: bool,
}

impl Future for Yielding {
    type Output = ();

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if !self.is_due {
            return Poll::Ready(());
        }
        self.is_due = false;
        cx.waker().wake_by_ref();
        Poll::Pending
    }
}
