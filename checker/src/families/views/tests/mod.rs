//! The views alone, without the exact search that follows a doubt.

mod agreement;
mod cases;
mod generate;
mod model;
mod spoil;

use super::{Outcome, prove};
use crate::formats::{Limits, read};
use crate::{Action, Level, Machine, Options, Role, State, StateId, System};

fn system(text: &str) -> Option<System> {
    Some(read(text, &Limits::default()).ok()?.sessions.remove(0).system)
}

/// Files have no way to write a certain abort.
fn abort_at(system: &mut System, role: Role, state: StateId) {
    let mut states = system.machine(role).states.clone();
    states[state.index()] = State::new(Action::Abort, states[state.index()].origin);
    system.replace(role, Machine::new(states));
}

fn outcome(system: &System, bound: u32) -> Outcome {
    prove(system, &Options::new(Level::Live, bound))
}
