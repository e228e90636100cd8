//! The seeded choices and times of one run, which a session and its twin share.

use std::cell::Cell;
use std::time::Duration;

use fastrand::Rng;
use tokio::time::Instant;

/// The chooser's own timers are whole periods. Each step of a sender has an offset in the period that no other has. So
/// no two tasks act at one instant, where their order would be up to the scheduler.
pub const PERIOD: Duration = Duration::from_millis(4096);

/// The offsets that each sender has, and so the most steps that it can take.
const OFFSETS: u32 = 512;

#[derive(Clone, Copy, Debug)]
pub struct Script {
    pub seed: u64,
    /// Whether all guards hold, all timers are due and all senders have a message waiting at each turn.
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

    /// The same key gives the same draws, whatever was drawn before.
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

/// Sleeps until the offset of this step comes round, and for so many periods more.
pub async fn wait_for_step(sender: usize, step: usize, periods: u32) {
    let offset = Duration::from_millis(1 + sender as u64 * u64::from(OFFSETS) + step as u64);
    let time = start_of_period() + offset;
    tokio::time::sleep_until(time + PERIOD * (periods + u32::from(time <= Instant::now()))).await;
}
