//! Finds the waits that can only end by timing out, which may be hiding a deadlock.

use indexmap::IndexSet;

use crate::explicit::graph::Graph;
use crate::lowered::{NodeKind, Table, representatives};
use crate::{Act, Role, StateId};

/// The waiting states in which some run takes an `event`, but no run takes a receive or a `closed`.
pub(crate) fn hidden_waits(graph: &Graph, table: &Table<'_>) -> Vec<(Role, StateId)> {
    let (mut taken, mut read_early) = (vec![false; table.transitions.len()], IndexSet::new());
    for edge in &graph.edges {
        let step = edge.step;
        taken[if step.is_silent() { step.send } else { step.receive } as usize] = true;
        // An inert post is read at the first chance, but a real run could read it at any wait on that sender.
        if step.is_inert_read {
            read_early.insert((table.transition(step.send).role, table.transition(step.send).peer));
        }
    }
    let mut hidden = Vec::new();
    for role in table.system.names.roles() {
        let mut found = IndexSet::new();
        for node in table.nodes_of(role.index()) {
            if node.kind != NodeKind::Mixed || node.inputs.is_empty() {
                continue;
            }
            let own = || node.transitions.clone().filter(|&transition| taken[transition as usize]);
            let is_woken = own().any(|transition| table.summand(transition).act.is_wait())
                || table.inputs_of(node).iter().any(|input| {
                    read_early.contains(&(input.peer, input.role))
                        || input.transitions.clone().any(|transition| taken[transition as usize])
                });
            let timeout = own().find(|&transition| table.summand(transition).act == Act::Event);
            found.extend(timeout.filter(|_| !is_woken).map(|transition| table.transition(transition).state));
        }
        if !found.is_empty() {
            let merged = representatives(table.system.machine(role)).into_iter().enumerate();
            hidden.extend(
                merged
                    .filter(|(_, representative)| found.contains(representative))
                    .map(|(id, _)| (role, StateId::at(id))),
            );
        }
    }
    hidden
}
