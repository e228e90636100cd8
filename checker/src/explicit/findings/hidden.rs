//! Finds the waits that only an event ever ends, which may be hiding a deadlock.

use std::collections::HashSet;

use crate::explicit::graph::Graph;
use crate::lowered::{Node, Program, Transition};
use crate::{Role, StateId};

/// The states in which a role waits for a peer or a token in vain: some run leaves the state by an event, and none by
/// one of its waits.
pub(crate) fn hidden_waits(graph: &Graph, program: &Program<'_>) -> Vec<(Role, StateId)> {
    let (mut taken, mut read_early) = (vec![false; program.transitions.len()], HashSet::new());
    for edge in &graph.edges {
        let step = edge.step;
        taken[if step.is_silent() { step.send } else { step.receive } as usize] = true;
        // The search read this post at its first chance, but a real run could read it in any state where the receiver
        // waits on the same sender. So none of those states is reported as a wait that only ever times out.
        if step.is_inert_read {
            read_early.insert((program.transition(step.send).role, program.transition(step.send).peer));
        }
    }
    let only_times_out = |node: &Node| {
        let is_taken = |test: fn(&Transition) -> bool| {
            node.decisions.clone().any(|id| taken[id as usize] && test(program.transition(id)))
        };
        (!node.inputs.is_empty() || node.decisions.clone().any(|id| program.transition(id).is_wait()))
            && is_taken(Transition::gives_up_waiting)
            && !is_taken(Transition::is_wait)
            && !node.messages.clone().any(|id| taken[id as usize])
            && !program.inputs_of(node).iter().any(|input| read_early.contains(&(input.peer, input.role)))
    };
    program.states_where(|index| only_times_out(&program.nodes[index]))
}
