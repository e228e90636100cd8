//! The thread that `ISOSESSION_WATCHDOG` starts, which prints the waits that have lasted too long.

use std::collections::HashSet;
use std::fmt;
use std::io::Write;
use std::sync::{LazyLock, Once};
use std::time::Duration;

use super::report::snapshot::{Snapshot, WaitId};

const VARIABLE: &str = "ISOSESSION_WATCHDOG";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Setting {
    /// Only cycles are printed.
    Unset,
    Silent,
    After(Duration),
}

pub(super) fn setting() -> Setting {
    static SETTING: LazyLock<Setting> = LazyLock::new(|| {
        let value = std::env::var_os(VARIABLE).unwrap_or_default();
        let text = value.to_string_lossy();
        match text.trim().parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()) {
            Some(Duration::ZERO) => Setting::Silent,
            Some(limit) => Setting::After(limit),
            None if text.is_empty() => Setting::Unset,
            None => {
                print(format_args!(
                    "{VARIABLE} is {text:?}, and is ignored; give a number of seconds, such as 5\n"
                ));
                Setting::Unset
            }
        }
    });
    *SETTING
}

/// Starts the thread, if it is asked for and has not been started.
pub(super) fn start() {
    static STARTED: Once = Once::new();

    STARTED.call_once(|| {
        if let Setting::After(limit) = setting()
            && let Err(error) =
                std::thread::Builder::new().name("isosession watchdog".into()).spawn(move || watch(limit))
        {
            print(format_args!("the watchdog's thread cannot be started: {error}\n"));
        }
    });
}

/// Writes to the process's standard error. `eprint!` would not do: a test harness holds back its output until the test
/// ends, which a hung test never does, and it panics if the stream is closed.
pub(super) fn print(text: fmt::Arguments<'_>) {
    let _ = std::io::stderr().write_all(format!("isosession: {text}").as_bytes());
}

fn watch(limit: Duration) {
    let pause = (limit / 4).clamp(Duration::from_millis(10), Duration::from_secs(1));
    let mut printed = HashSet::<WaitId>::new();
    loop {
        std::thread::sleep(pause);
        let snapshot = Snapshot::take();
        let waits = snapshot.waits();
        snapshot.keep_current(&mut printed);
        let fresh = || waits.iter().filter(|wait| !printed.contains(&wait.id));
        // An idle server usually began to wait before the call that hangs. It is held back for a while, so that it comes
        // after that call.
        let is_one_coming = fresh().any(|wait| !wait.is_idle && wait.duration < limit);
        let is_one_due = fresh().any(|wait| !wait.is_idle && wait.duration >= limit);
        let idle_limit = if is_one_coming && !is_one_due { limit.saturating_mul(2) } else { limit };
        let due: Vec<_> =
            fresh().filter(|wait| wait.duration >= if wait.is_idle { idle_limit } else { limit }).collect();
        if !due.is_empty() {
            let (report, shown) = snapshot.report_about(&due);
            print(format_args!("these waits have lasted {} s or more\n{report}", limit.as_secs_f64()));
            // The waits that were printed as part of the explanation are not printed again when they fall due.
            printed.extend(shown);
        }
    }
}
