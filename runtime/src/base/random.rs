//! The random choice of which arm a `select!` tries first.

use std::cell::Cell;

use crate::base::sync::thread_local;

/// Every thread starts from the same seed, so that a single-threaded test is deterministic.
const FIRST_SEED: u32 = 0x9E37_79B9;

thread_local! {
    static SEED: Cell<u32> = const { Cell::new(FIRST_SEED) };
}

#[cfg(all(feature = "tokio", not(loom)))]
pub(crate) fn reset() {
    _ = SEED.try_with(|seed| seed.set(FIRST_SEED));
}

/// A random number in `0..arms`. A rotating counter would be unfair to some arm in a loop that has several `select!`s.
#[inline]
pub fn first_arm(arms: u32) -> u32 {
    let draw = |seed: &Cell<u32>| {
        seed.set(seed.get().wrapping_mul(747_796_405).wrapping_add(2_891_336_453));
        seed.get()
    };
    // `try_with` cannot fail, since the seed has no destructor. Unlike `with`, it is always inlined.
    ((u64::from(SEED.try_with(draw).unwrap_or(0)) * u64::from(arms)) >> 32) as u32
}
