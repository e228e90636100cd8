//! Breaks ties: where either of two results is right, makes the reference version take the session's result.
//!
//! Without `biased;`, the reference's other arms are held pending at the instant when the session's arm won. The logs
//! still differ if that arm was not ready then, or if another arm was ready earlier.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use crate::log::{self, ELSE, Entry, Event};
use crate::script;

thread_local! {
    /// The log entry that ended each turn of the session. It is empty while the session itself runs.
    static RESULTS: RefCell<Vec<Entry>> = RefCell::default();
    static IS_BIASED: Cell<bool> = const { Cell::new(false) };
    static HAS_FAILED: Cell<bool> = const { Cell::new(false) };
}

pub fn follow(session: &[Entry], is_biased: bool) {
    let ends_a_turn = |entry: &&Entry| matches!(entry.event, Event::Won(..) | Event::Returned(_));
    RESULTS.set(session.iter().filter(ends_a_turn).cloned().collect());
    IS_BIASED.set(is_biased);
    HAS_FAILED.set(false);
}

fn result_now() -> Option<Event> {
    let now = (log::turn(), script::elapsed());
    RESULTS.with_borrow(|all| all.iter().find(|it| (it.turn, it.time) == now).map(|it| it.event.clone()))
}

/// Whether the reference must keep this arm pending now, because the session took another result at this instant.
pub fn must_wait(arm: usize) -> bool {
    match result_now() {
        _ if IS_BIASED.get() => HAS_FAILED.get(),
        Some(Event::Won(winner, _)) => winner != arm && winner != ELSE,
        result => result.is_some(),
    }
}

/// Called by an arm on a peer that finds the session aborted and its queue empty. With `biased;`, the abort may rank
/// anywhere from the peer's first arm to its last, and no arm below it may win.
pub fn note_abort(is_last_of_its_peer: bool) {
    if is_last_of_its_peer || matches!(result_now(), Some(Event::Returned(_))) {
        HAS_FAILED.set(true);
    }
}

pub async fn with_tie_break<T>(arm: usize, future: impl Future<Output = T>) -> T {
    let mut future = pin!(future);
    poll_fn(|cx| if must_wait(arm) { Poll::Pending } else { future.as_mut().poll(cx) }).await
}
