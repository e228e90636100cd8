//! A *script* is the seeded choices and times of one run. A session and its reference version follow the same script.

use std::cell::Cell;
use std::time::Duration;

use fastrand::Rng;
use tokio::time::Instant;

/// The unit of time. The timers in a `select!` last whole periods, and each step of a sender has its own offset within
/// a period. So no two tasks act at the same instant, where the scheduler would decide their order.
pub const PERIOD: Duration = Duration::from_millis(4096);

/// How many offsets within a period each sender has, which limits the steps that it can take.
const OFFSETS: u32 = 512;

#[derive(Clone, Copy, Debug)]
pub struct Script {
    pub seed: u64,
    /// Whether on every turn all guards hold, all timers are due and all senders have a message waiting.
    pub is_busy: bool,
}

thread_local! {
    static CURRENT: Cell<Option<(Script, Instant)>> = const { Cell::new(None) };
}

impl Script {
    pub fn begin(self) {
        CURRENT.set(Some((self, Instant::now())));
    }

    pub fn current() -> Self {
        CURRENT.get().unwrap().0
    }

    pub fn turns(self) -> usize {
        if self.is_busy { 300 } else { 20 }
    }

    /// A random source that depends only on the seed and `key`, and not on what was drawn before.
    pub fn draws(self, key: &[usize]) -> Rng {
        let mix = |seed: u64, &part: &usize| Rng::with_seed(seed).u64(..) ^ part as u64;
        Rng::with_seed(key.iter().fold(self.seed, mix)).fork()
    }
}

pub fn elapsed() -> Duration {
    CURRENT.get().unwrap().1.elapsed()
}

pub fn start_of_period() -> Instant {
    Instant::now() - Duration::from_millis((elapsed().as_millis() % PERIOD.as_millis()) as u64)
}

/// Sleeps until this step's offset next comes round, and then for `periods` more periods.
pub async fn wait_for_step(sender: usize, step: usize, periods: u32) {
    let offset = Duration::from_millis(1 + sender as u64 * u64::from(OFFSETS) + step as u64);
    let time = start_of_period() + offset;
    tokio::time::sleep_until(time + PERIOD * (periods + u32::from(time <= Instant::now()))).await;
}
