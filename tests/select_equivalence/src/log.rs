//! The log of what happened on each turn of a `select!` loop.

use std::cell::{Cell, RefCell};
use std::fmt::Debug;
use std::time::Duration;

use crate::script::{self, PERIOD, Script};

/// The arm number that the log uses for the `else` arm.
pub const ELSE: usize = 100;
/// The arm number that the log uses for a message that is read after the loop.
pub const LEFT_OVER: usize = 200;

pub type Outcome<T = ()> = Result<T, Failure>;

#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    Aborted,
    Scripted,
    Other(isosession::Error),
}

impl From<isosession::Error> for Failure {
    fn from(error: isosession::Error) -> Self {
        match error {
            isosession::Error::PeerGone { .. } => Self::Aborted,
            other => Self::Other(other),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// A guard or a part of an arm's future was evaluated. Holds which part, and the arm's number.
    Evaluated(&'static str, usize),
    /// An arm's future or a temporary in its guard was dropped. Holds the arm's number.
    Dropped(usize),
    DroppedPayload(usize),
    Won(usize, String),
    Returned(Outcome),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub turn: usize,
    pub time: Duration,
    pub event: Event,
}

thread_local! {
    static LOG: RefCell<Vec<Entry>> = RefCell::default();
    static TURN: Cell<usize> = const { Cell::new(0) };
    static IS_IN_AN_ARM: Cell<bool> = const { Cell::new(false) };
}

pub fn record(event: Event) {
    LOG.with_borrow_mut(|log| log.push(Entry { turn: turn(), time: script::elapsed(), event }));
}

/// Returns the entries, and resets the log for another run.
pub fn take() -> Vec<Entry> {
    TURN.set(0);
    IS_IN_AN_ARM.set(false);
    LOG.take()
}

pub fn turn() -> usize {
    TURN.get()
}

pub fn has_won(turn: usize, arm: usize) -> bool {
    let is_win =
        |entry: &Entry| entry.turn == turn && matches!(entry.event, Event::Won(own, _) if own == arm);
    LOG.with_borrow(|log| log.iter().rev().any(is_win))
}

pub fn is_in_an_arm() -> bool {
    IS_IN_AN_ARM.get()
}

pub fn won(arm: usize, value: &dyn Debug) {
    IS_IN_AN_ARM.set(arm != LEFT_OVER);
    record(Event::Won(arm, format!("{value:?}")));
}

/// Starts the next turn, and returns whether the loop continues. It may sleep first, so that several arms become ready.
pub async fn next_turn() -> bool {
    IS_IN_AN_ARM.set(false);
    TURN.set(turn() + 1);
    let script = Script::current();
    let periods = if script.is_busy { 2 } else { script.draws(&[turn()]).u32(..8).saturating_sub(4) };
    if periods > 0 {
        tokio::time::sleep(PERIOD * periods).await;
    }
    turn() <= script.turns()
}

pub async fn observed(chooser: impl Future<Output = Outcome>) -> Outcome {
    let outcome = chooser.await;
    record(Event::Returned(outcome.clone()));
    outcome
}
