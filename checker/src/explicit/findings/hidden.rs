//! Finds the waits that can only end by timing out, which may be hiding a deadlock.

use std::collections::HashSet;

use crate::explicit::graph::Graph;
use crate::lowered::{Node, Op, Program};
use crate::{Role, StateId};

/// The states in which a role waits for a peer but only ever times out: some run leaves the state by an event, and none
/// by a receive or by the peer ending.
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
        let is_taken =
            |op| node.decisions.clone().any(|id| taken[id as usize] && program.transition(id).op == op);
        !node.inputs.is_empty()
            && is_taken(Op::Event)
            && !is_taken(Op::Closed)
            && !node.messages.clone().any(|id| taken[id as usize])
            && !program.inputs_of(node).iter().any(|input| read_early.contains(&(input.peer, input.role)))
    };
    program.states_where(|index| only_times_out(&program.nodes[index]))
}
