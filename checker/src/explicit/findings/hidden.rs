//! Finds the waits that can only end by timing out, which may be hiding a deadlock.

use std::collections::HashSet;

use crate::explicit::graph::Graph;
use crate::lowered::{Node, Op, Program};
use crate::{Role, StateId};

/// The waiting states in which some run takes an `event`, but no run takes a receive or a `closed`.
pub(crate) fn hidden_waits(graph: &Graph, program: &Program<'_>) -> Vec<(Role, StateId)> {
    let (mut taken, mut read_early) = (vec![false; program.transitions.len()], HashSet::new());
    for edge in &graph.edges {
        let step = edge.step;
        taken[if step.is_silent() { step.send } else { step.receive } as usize] = true;
        // An inert post is read at the first chance, but a real run could read it at any wait on that sender.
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
