//! The thread that `ISOSESSION_WATCHDOG` starts, which prints the waits that have lasted too long.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::io::Write;
use std::panic::Location;
use std::sync::{LazyLock, Once};
use std::time::Duration;

use super::report::snapshot::{SessionId, Snapshot};
use super::report::stalls::{Occasion, Stall};
use super::state::clock::Moment;
use super::state::records::RecordKey;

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
    let mut roles = HashMap::<RecordKey, Watched>::new();
    loop {
        std::thread::sleep(pause);
        let snapshot = Snapshot::take();
        let stalls = snapshot.stalls();
        let watched = stalls.iter().map(|stall| Watched::update(roles.remove(&stall.role), stall, &snapshot));
        let mut watched: Vec<(&Stall, Watched)> = stalls.iter().zip(watched).collect();
        let shown = snapshot.related(due_sessions(&watched, limit));
        if !shown.is_empty() {
            print(format_args!(
                "these waits have lasted {} s or more\n{}",
                limit.as_secs_f64(),
                snapshot.report_about(&shown)
            ));
            // A wait that was printed as part of the explanation is not printed again when it falls due.
            for (stall, role) in watched.iter_mut().filter(|(stall, _)| shown.contains(&stall.session)) {
                role.printed = Some(stall.occasion);
            }
        }
        roles = watched.into_iter().map(|(stall, role)| (stall.role, role)).collect();
    }
}

/// What the watchdog remembers of one role between its looks.
struct Watched {
    occasion: Occasion,
    began: Moment,
    duration: Duration,
    outside: Option<&'static Location<'static>>,
    /// The last wait that was printed. A wait in a `select!` comes back after each arm that passes no message.
    printed: Option<Occasion>,
    /// For each outside `.await` at which the role has been printed, the longest wait there that has ended. Only a wait
    /// that exceeds that by the limit is printed, or a loop that sleeps would be printed at every turn.
    usual: HashMap<&'static Location<'static>, Duration>,
}

impl Watched {
    fn update(before: Option<Self>, stall: &Stall, snapshot: &Snapshot) -> Self {
        let (mut usual, mut printed) = (HashMap::new(), None);
        if let Some(before) = before {
            if before.occasion == stall.occasion {
                return Self { duration: snapshot.age_of(before.began), ..before };
            }
            (usual, printed) = (before.usual, before.printed);
            if let Some(line) = before.outside.filter(|_| printed == Some(before.occasion)) {
                usual.insert(line, before.duration.max(usual.get(line).copied().unwrap_or_default()));
            }
        }
        let began = if let Occasion::WaitingSince(began) = stall.occasion { began } else { Moment::now() };
        let (occasion, outside, duration) = (stall.occasion, stall.outside, snapshot.age_of(began));
        Self { occasion, began, duration, outside, printed, usual }
    }

    fn has_lasted(&self, limit: Duration) -> bool {
        let usual = self.outside.and_then(|line| self.usual.get(line)).copied().unwrap_or_default();
        self.duration >= limit.saturating_add(usual)
    }
}

/// The sessions that have a wait to print.
fn due_sessions(watched: &[(&Stall, Watched)], limit: Duration) -> HashSet<SessionId> {
    let fresh = || watched.iter().filter(|(_, role)| role.printed != Some(role.occasion));
    // An idle server usually began to wait before the call that hangs. It is held back for a while, so that it comes
    // after that call.
    let busy = || fresh().filter(|(stall, _)| !stall.is_idle);
    let holds_back = busy().next().is_some() && !busy().any(|(_, role)| role.has_lasted(limit));
    let idle_limit = if holds_back { limit.saturating_mul(2) } else { limit };
    let due = fresh().filter(|(stall, role)| role.has_lasted(if stall.is_idle { idle_limit } else { limit }));
    due.map(|(stall, _)| stall.session).collect()
}
