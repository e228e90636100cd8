//! How a thread waits for the spin lock.

use std::ops::RangeInclusive;
use std::thread;
use std::time::Duration;

use crate::base::sync::Ordering::{Relaxed, Release};
use crate::base::sync::{AtomicBool, AtomicU32};

/// The least and the most spin-loop hints between two looks at a busy lock.
const PAUSES: RangeInclusive<u32> = 4..=256;

/// If the lock is released at least once in this many spin-loop hints, its holder is taken to be relocking it in a
/// tight loop.
const PAUSES_PER_UNLOCK: u32 = 4;

/// After this many failed attempts to take the lock, its holder is probably descheduled, so a waiter yields its thread.
const SPINS: usize = 8;

/// After this many yields a waiter sleeps, because yielding does not let a holder of lower priority run.
const YIELDS: usize = 32;
const NAP: Duration = Duration::from_micros(50);

/// Decides how long a thread that finds the lock taken waits before it tries again.
pub(super) struct Backoff {
    /// How often the lock has been released. Waiters watch this count to see how busy the holder is.
    unlocks: AtomicU32,
}

impl Backoff {
    pub(super) fn new() -> Self {
        Self { unlocks: AtomicU32::new(0) }
    }

    /// Waits and calls `try_take`, again and again until it succeeds.
    pub(super) fn retry(&self, try_take: &dyn Fn() -> bool) {
        for round in 0usize.. {
            match round {
                ..SPINS => self.spin(),
                _ if round < SPINS + YIELDS => thread::yield_now(),
                _ => thread::sleep(NAP),
            }
            if try_take() {
                return;
            }
        }
    }

    /// Spins briefly, and then for longer and longer while the holder keeps retaking the lock in a tight loop.
    fn spin(&self) {
        let (mut pauses, mut before) = (*PAUSES.start(), self.unlocks.load(Relaxed));
        loop {
            (0..pauses).for_each(|_| std::hint::spin_loop());
            let now = self.unlocks.load(Relaxed);
            let is_busy =
                now.wrapping_sub(before).cast_signed() >= (pauses / PAUSES_PER_UNLOCK).cast_signed();
            if !is_busy || pauses >= *PAUSES.end() {
                return;
            }
            (pauses, before) = (pauses * 2, now);
        }
    }

    #[inline(always)]
    pub(super) fn count(&self, unlocks: i32) {
        self.unlocks.store(self.unlocks.load(Relaxed).wrapping_add_signed(unlocks), Relaxed);
    }

    #[inline(always)]
    pub(super) fn unlock(&self, is_held: &AtomicBool) {
        self.count(1);
        is_held.store(false, Release);
    }
}
