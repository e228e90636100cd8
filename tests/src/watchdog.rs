//! Runs a test on a thread of its own, so that a hang fails the test instead of blocking the suite.

use std::sync::mpsc;
use std::time::Duration;

/// Runs `test` on a thread of its own, and fails if it hangs.
pub fn without_hanging<T: Send + 'static>(test: impl FnOnce() -> T + Send + 'static) -> T {
    let ended = watch(test, Duration::from_secs(120), || true).expect("the session hangs");
    ended.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Runs `test` on a thread of its own, and calls `is_stuck` after each `interval`. Gives `None` once that returns
/// `true`.
pub(crate) fn watch<T: Send + 'static>(
    test: impl FnOnce() -> T + Send + 'static,
    interval: Duration,
    mut is_stuck: impl FnMut() -> bool,
) -> Option<std::thread::Result<T>> {
    let (running, finished) = mpsc::channel::<()>();
    let thread = std::thread::spawn(move || {
        let _running = running;
        test()
    });
    while finished.recv_timeout(interval) == Err(mpsc::RecvTimeoutError::Timeout) {
        if is_stuck() {
            return None;
        }
    }
    Some(thread.join())
}
