//! Compares two state machines of one role.

use std::collections::HashSet;

use isosession_checker::{Machine, State, StateId};

/// Whether two state machines offer the same transitions, in the same order, after every sequence of steps. One may
/// have more copies of a state.
pub fn have_same_steps(first: &Machine, second: &Machine) -> bool {
    let (mut pending, mut seen) = (vec![(StateId::START, StateId::START)], HashSet::new());
    while let Some((left, right)) = pending.pop() {
        let (left, right) = (first.state(left), second.state(right));
        let kind = |state: &State| {
            (state.is_end(), state.choice().map(|choice| choice.peer), state.summands().len())
        };
        let steps = || left.summands().iter().zip(right.summands());
        if kind(left) != kind(right) || steps().any(|(left, right)| left.act != right.act) {
            return false;
        }
        pending
            .extend(steps().map(|(left, right)| (left.next, right.next)).filter(|&pair| seen.insert(pair)));
    }
    true
}
