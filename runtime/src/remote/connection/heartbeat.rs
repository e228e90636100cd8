//! The timers of a connection: when to send a heartbeat, and how long the peer has been silent.
//!
//! Sending and receiving only set flags. The clock is read at each *tick*, a periodic call from the background thread.

use std::time::{Duration, Instant};

use crate::remote::transport_api::pipe::Pipe;

/// The time between two ticks of a connection, given the shorter of its two sides' silence timeouts.
///
/// The period is capped because a closed connection is only freed at its next tick.
pub(crate) fn tick_period(timeout: Duration) -> Duration {
    (timeout / 6).min(Duration::from_secs(2))
}

/// Tracks the traffic on one connection from tick to tick.
#[derive(Default)]
pub(crate) struct Heartbeat {
    /// Whether a frame has been sent since the last tick, which makes a heartbeat unnecessary.
    pub has_sent: bool,
    /// The first tick after the last frame arrived. `None` if a frame has arrived since the last tick.
    quiet_since: Option<Instant>,
    /// The latest value of [`Pipe::uptime`], and the tick that first saw that value.
    uptime: Option<(Duration, Instant)>,
    /// The last tick at which the transport was down, as when its broker restarts.
    last_down: Option<Instant>,
}

impl Heartbeat {
    pub fn on_receive(&mut self) {
        self.quiet_since = None;
    }

    /// Called at each tick. Clears `has_sent`, notes whether the transport is down, and returns whether the peer has
    /// been silent for longer than `timeout`.
    pub fn tick(&mut self, pipe: &dyn Pipe, now: Instant, timeout: Duration) -> bool {
        self.has_sent = false;
        match (pipe.uptime(), self.uptime) {
            // If the transport's uptime has not advanced for a quarter of the timeout, the transport is down.
            (Some(uptime), Some((last, since))) if uptime == last => {
                if now - since > timeout / 4 {
                    self.last_down = Some(now);
                }
            }
            (uptime, _) => self.uptime = uptime.map(|uptime| (uptime, now)),
        }
        let since_last_frame = now - *self.quiet_since.get_or_insert(now);
        pipe.silence().unwrap_or(since_last_frame) > timeout
    }

    /// How long the peer has had to answer a request made at `since`. If the transport has been down since then, only
    /// the time after that outage counts.
    pub fn waited(&self, since: Instant, now: Instant) -> Duration {
        now - self.last_down.map_or(since, |last_down| last_down.max(since))
    }
}
