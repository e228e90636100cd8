//! The draw that decides which arm of a wait is tried first.

use std::cell::Cell;

use crate::base::sync::thread_local;

/// The same for every thread, so that a test on one thread repeats.
const FIRST_SEED: u32 = 0x9E37_79B9;

thread_local! {
    static SEED: Cell<u32> = const { Cell::new(FIRST_SEED) };
}

#[cfg(all(feature = "tokio", not(loom)))]
pub(crate) fn reset() {
    _ = SEED.try_with(|seed| seed.set(FIRST_SEED));
}

/// One of `0..arms`, at random. A counter would fall into step with a loop that has several waits.
#[inline]
pub fn first_arm(arms: u32) -> u32 {
    let draw = |seed: &Cell<u32>| {
        seed.set(seed.get().wrapping_mul(747_796_405).wrapping_add(2_891_336_453));
        seed.get()
    };
    // The seed has no destructor, so it never goes. Unlike `with`, `try_with` is always inlined.
    ((u64::from(SEED.try_with(draw).unwrap_or(0)) * u64::from(arms)) >> 32) as u32
}
