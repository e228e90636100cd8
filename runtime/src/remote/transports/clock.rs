//! The clock by which a transport's pipes measure their peers' silence.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

/// A coarse clock that advances only while the transport can receive. Clones share the time.
///
/// A task ticks it, so it stops when the tokio runtime or the broker does, and no peer is blamed for that silence.
#[derive(Clone)]
pub(super) struct SilenceClock {
    ticks: Arc<AtomicU32>,
    /// The time that one tick stands for.
    pub period: Duration,
}

impl SilenceClock {
    /// A clock that is fine enough to measure a silence of `timeout`.
    pub fn new(timeout: Duration) -> Self {
        Self { ticks: Arc::default(), period: (timeout / 16).min(Duration::from_secs(1)) }
    }

    pub fn tick(&self) {
        self.ticks.fetch_add(1, Relaxed);
    }

    /// The number of ticks so far.
    pub fn now(&self) -> u32 {
        self.ticks.load(Relaxed)
    }

    /// The time that has passed on this clock since [`Self::now`] returned `then`.
    pub fn since(&self, then: u32) -> Duration {
        self.period * self.now().wrapping_sub(then)
    }

    /// Ticks for ever.
    #[cfg(feature = "tcp")]
    pub async fn run(self) {
        loop {
            tokio::time::sleep(self.period).await;
            self.tick();
        }
    }
}
