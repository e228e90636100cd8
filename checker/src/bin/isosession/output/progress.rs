//! A progress line on the terminal, for long searches.

use std::io::{IsTerminal, Write, stderr};
use std::time::{Duration, Instant};

use isosession_checker::Progress;

const REFRESH: Duration = Duration::from_millis(200);

/// The terminal codes that return to the start of the line and erase it.
const CLEAR: &str = "\r\x1b[K";

/// Draws the progress line on standard error, and erases it when dropped.
pub struct Meter {
    /// When the line was last drawn, or else when the search began. `None` if standard error is not a terminal.
    last: Option<Instant>,
    drawn: bool,
}

impl Meter {
    pub fn new() -> Self {
        Self { last: stderr().is_terminal().then(Instant::now), drawn: false }
    }

    pub fn update(&mut self, progress: Progress) {
        if self.last.is_some_and(|last| last.elapsed() >= REFRESH) {
            (self.last, self.drawn) = (Some(Instant::now()), true);
            let percent = 100 * progress.budget.spent() / progress.budget.limit().max(1);
            let _ =
                write!(stderr(), "{CLEAR}searching: {} states, {percent}% of the budget", progress.states);
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        if self.drawn {
            let _ = write!(stderr(), "{CLEAR}");
        }
    }
}
