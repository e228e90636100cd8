//! Keeps a test deterministic when it makes one tokio runtime after another on the same thread.

use std::cell::Cell;

use tokio::runtime::{Handle, Id};

thread_local! {
    /// The tokio runtime in which this thread last opened a session.
    static RUNTIME: Cell<Option<Id>> = const { Cell::new(None) };
}

/// Resets the thread's random seed and the counters that decide when it yields, if its last session was opened in
/// another tokio runtime. A reset for every session would keep a task that opens many sessions from ever yielding.
pub(crate) fn reset_for_a_new_runtime() {
    let current = Handle::try_current().ok().map(|runtime| runtime.id());
    if RUNTIME.try_with(|last| last.replace(current) != current) == Ok(true) {
        crate::base::coop::reset();
        crate::base::random::reset();
    }
}
