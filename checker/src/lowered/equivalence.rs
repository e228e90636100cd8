//! Finds the states of a role's state machine that have identical transitions, so that the check can treat them as one.

use std::collections::HashMap;

use crate::{Machine, StateId, Summand};

/// Maps each state of `machine` to the first state found that has the same actions leading to the same states, so that
/// the two can be merged.
///
/// Without merging, a role that receives `a` or `b` and then goes on in the same way would have a state for each label,
/// and n such roles would have 2^n states. This is a single bottom-up pass, so two equal loops stay separate.
pub fn representative_states(machine: &Machine) -> Vec<StateId> {
    let count = machine.states.len();
    let mut merged: Vec<StateId> = (0..count).map(StateId::at).collect();
    let (mut entered, mut finished, mut pinned) =
        (vec![false; count], vec![false; count], vec![false; count]);
    let mut known = HashMap::new();
    let mut path = vec![(StateId::START, 0)];
    entered[0] = true;
    while let Some((id, cursor)) = path.pop() {
        let state = machine.state(id);
        if let Some(&Summand { next, .. }) = state.summands().get(cursor) {
            path.push((id, cursor + 1));
            if !std::mem::replace(&mut entered[next.index()], true) {
                path.push((next, 0));
            } else if !finished[next.index()] {
                pinned[next.index()] = true;
            }
            continue;
        }
        finished[id.index()] = true;
        let summands: Vec<_> =
            state.summands().iter().map(|summand| (&summand.act, merged[summand.next.index()])).collect();
        let representative = *known
            .entry((state.is_end(), &state.tag, state.choice().map(|it| it.peer), summands))
            .or_insert(id);
        if !pinned[id.index()] {
            merged[id.index()] = representative;
        }
    }
    merged
}
