//! Code that the end-to-end test suites share.

pub mod harness;

use std::sync::mpsc;
use std::time::Duration;

/// Runs `test` on a thread of its own, and fails if it hangs.
pub fn without_hanging<T: Send + 'static>(test: impl FnOnce() -> T + Send + 'static) -> T {
    let ended = watch(test, Duration::from_secs(120), || true).expect("the session hangs");
    ended.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Runs `test` on a thread of its own, and calls `is_stuck` after each `interval`. Gives `None` once that returns
/// `true`.
fn watch<T: Send + 'static>(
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

/// The name of the role in a `PeerGone` error. Panics on any other result.
pub fn gone<T: std::fmt::Debug>(result: isosession::Result<T>) -> &'static str {
    match result {
        Err(isosession::Error::PeerGone { role, .. }) => role,
        other => panic!("expected PeerGone, got {other:?}"),
    }
}

/// The Rust in the manual, as doctests.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../../README.md")]
    mod readme {}
    #[doc = include_str!("../../docs/guide.md")]
    mod guide {}
    #[doc = include_str!("../../docs/reference.md")]
    mod reference {}
    #[doc = include_str!("../../docs/races.md")]
    mod races {}
    #[doc = include_str!("../../docs/families.md")]
    mod families {}
    #[doc = include_str!("../../docs/crates.md")]
    mod crates {}
    #[doc = include_str!("../../docs/paper.md")]
    mod paper {}
}
