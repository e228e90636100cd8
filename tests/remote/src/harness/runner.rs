//! Running an async test, and the settings that most tests use.

use std::time::Duration;

use isosession::remote::Config;

/// How long a test waits before it concludes that an operation is blocked, or that a message has arrived.
pub const SETTLE_TIME: Duration = Duration::from_millis(400);

/// The value of `Config::timeout` in the tests that trigger that timeout, or that must outlast it.
pub const TIMEOUT: Duration = Duration::from_secs(1);

pub fn config() -> Config {
    Config::new("test")
}

/// Runs an async test on a runtime of its own, and fails if it hangs.
pub fn run<F: Future<Output = ()>>(test: impl FnOnce() -> F + Send + 'static) {
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(4).enable_all().build().unwrap();
    isosession_tests::without_hanging(move || runtime.block_on(test()));
}

#[track_caller]
pub fn assert_error_contains<T: std::fmt::Debug>(result: isosession::Result<T>, words: &str) {
    let text = result.unwrap_err().to_string();
    assert!(text.contains(words), "{text}");
}
