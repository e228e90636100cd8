//! Fairness between the arms of a wait, and between a task that never has to wait and its neighbours.

use std::cell::Cell;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use super::unusual;
use crate::sync::thread_local;

/// What the calls between two yields may cost together. tokio answers a yield by waking another worker, so they are rare.
const BUDGET: u32 = 1 << 12;

/// A yield takes some microseconds. tokio looks at its timers after 61 of them, so this can make a timer 2 ms late.
const SLICE: Duration = Duration::from_micros(32);

/// A lap that takes less than this spends under a microsecond on each wait, which is what registering a timer can cost.
const FAST_LAP: Duration = Duration::from_micros(128);

/// More than the yields that tokio needs to look at its timers.
const MOST_YIELDS: u8 = 64;

/// While a thread is [rushing](Turns::is_rushing), futures go first this many times less often.
const RUSH: u32 = 32;

/// A *lap* is the waits that one [`BUDGET`] pays for.
struct Turns {
    seed: Cell<u32>,
    left: Cell<u32>,
    /// Whether the last lap was a [`FAST_LAP`], and no future has won since it began. The futures are then most
    /// likely timers or signals, and they cost more than the messages do: a timer registers on its first poll.
    is_rushing: Cell<bool>,
    /// `None` once a future has won in this lap.
    lap_began: Cell<Option<Instant>>,
    slice_began: Cell<Option<Instant>>,
    /// When a `run` last ran out of fuel.
    stint_began: Cell<Option<Instant>>,
}

thread_local! {
    static TURNS: Turns = const {
        Turns {
            seed: Cell::new(0x9E37_79B9),
            left: Cell::new(BUDGET),
            is_rushing: Cell::new(false),
            lap_began: Cell::new(None),
            slice_began: Cell::new(None),
            stint_began: Cell::new(None),
        }
    };
}

impl Turns {
    #[inline(always)]
    fn draw(&self) -> u32 {
        self.seed.set(self.seed.get().wrapping_mul(747_796_405).wrapping_add(2_891_336_453));
        self.seed.get()
    }

    /// Tells whether that used the budget up, and then renews it.
    #[inline(always)]
    fn spend(&self, cost: u32) -> bool {
        let is_spent = self.left.get() <= cost;
        if is_spent {
            unusual();
            self.left.set(BUDGET);
        } else {
            self.left.set(self.left.get() - cost);
        }
        is_spent
    }

    #[cold]
    fn end_lap(&self) -> Yielding {
        // In a browser, reading the clock panics.
        if cfg!(target_family = "wasm") {
            return Yielding::once_if(true);
        }
        let now = Instant::now();
        let lap = self.lap_began.replace(Some(now)).map(|began| now - began);
        self.is_rushing.set(lap.is_some_and(|lap| lap < FAST_LAP));
        if self.is_rushing.get() && self.slice_began.get().is_some_and(|began| now - began < SLICE) {
            return Yielding::once_if(false);
        }
        self.rest(now, lap)
    }

    /// A long stretch of work is worth a yield for each two slices, or timers would be seen once in 61 such stretches.
    fn rest(&self, now: Instant, worked: Option<Duration>) -> Yielding {
        self.slice_began.set(Some(now));
        let worth = worked.map_or(0, |worked| worked.as_micros() / (2 * SLICE.as_micros()));
        Yielding { left: worth.clamp(1, MOST_YIELDS.into()) as u8 }
    }

    /// Whether yields have been cheap since the rest began. If not, the executor has had others to run.
    #[cold]
    fn is_slice_young(&self) -> bool {
        self.slice_began.get().is_some_and(|began| began.elapsed() < 2 * SLICE)
    }
}

/// The turns have no destructor, so they never go. Unlike `with`, `try_with` is always inlined.
#[inline(always)]
fn turns<T: Default>(call: impl FnOnce(&Turns) -> T) -> T {
    TURNS.try_with(call).unwrap_or_default()
}

#[inline(always)]
fn below(limit: u32, draw: u32) -> u32 {
    ((u64::from(draw) * u64::from(limit)) >> 32) as u32
}

/// One of `0..arms`, at random. A counter would fall into step with a loop that has several waits.
#[inline]
pub fn first_arm(arms: u32) -> u32 {
    below(arms, turns(Turns::draw))
}

/// [`first_arm`] where the arms from `peers` on are futures.
#[inline]
pub fn first_arm_beside_futures(peers: u32, arms: u32) -> u32 {
    let (draw, is_rushing) = turns(|turns| (turns.draw(), turns.is_rushing.get()));
    // The highest bits choose the arm, and the lowest soon repeat.
    below(if is_rushing && !(draw >> 16).is_multiple_of(RUSH) { peers } else { arms }, draw)
}

/// A busy future gets its full share of turns, and the yields that renew tokio's budget for it.
#[inline]
pub(crate) fn note_that_a_future_won() {
    turns(|turns| {
        turns.is_rushing.set(false);
        turns.lap_began.set(None);
    });
}

/// For a wait that may always find a message: yields to the executor once in some thousands of calls.
#[inline]
pub fn give_way() -> Yielding {
    Yielding::once_if(turns(|turns| turns.spend(1)))
}

/// For a wait beside other futures: yields about as often as tokio's own operations do, or once in a [`SLICE`] in a rush.
#[inline]
pub fn let_timers_run() -> Yielding {
    turns(|turns| if turns.spend(BUDGET / 128) { turns.end_lap() } else { Yielding::once_if(false) })
}

/// For a `run` that has used its fuel: yields at least once.
#[cold]
pub(crate) fn end_stint() -> Yielding {
    if cfg!(target_family = "wasm") {
        return Yielding::once_if(true);
    }
    let now = Instant::now();
    turns(|turns| turns.rest(now, turns.stint_began.replace(Some(now)).map(|began| now - began)))
}

/// For a look that never waits: yields to the executor once in a few dozen calls.
#[inline]
pub fn pause() -> Yielding {
    Yielding::once_if(turns(|turns| turns.spend(BUDGET / 32)))
}

#[must_use = "nothing yields until this is awaited"]
#[derive(Default)]
pub struct Yielding {
    left: u8,
}

impl Yielding {
    #[inline(always)]
    fn once_if(is_due: bool) -> Self {
        Self { left: is_due.into() }
    }
}

impl Future for Yielding {
    type Output = ();

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if self.left == 0 {
            return Poll::Ready(());
        }
        self.left = if self.left > 1 && turns(Turns::is_slice_young) { self.left - 1 } else { 0 };
        cx.waker().wake_by_ref();
        Poll::Pending
    }
}
