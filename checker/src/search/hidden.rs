//! The waits that only ever time out.

use super::graph::Graph;
use super::table::{Kind, Table, twins};
use crate::{Act, Role, StateId};
use indexmap::IndexSet;

/// The states in which some run takes an `event`, and none takes a receive or a `closed`.
pub(super) fn hidden(graph: &Graph, table: &Table<'_>) -> Vec<(Role, StateId)> {
    let (mut taken, mut read_early) = (vec![false; table.arcs.len()], IndexSet::new());
    for transition in &graph.transitions {
        let step = transition.step;
        taken[if step.is_silent() { step.send } else { step.take } as usize] = true;
        // It could have been read at any other wait on that peer.
        if step.is_eager {
            read_early.insert((table.arc(step.send).role, table.arc(step.send).peer));
        }
    }
    let mut hidden = Vec::new();
    for role in table.system.names.roles() {
        let mut found = IndexSet::new();
        for node in table.nodes_of(role.index()) {
            if node.kind != Kind::Mixed || node.ears.is_empty() {
                continue;
            }
            let own = || node.arcs.clone().filter(|&arc| taken[arc as usize]);
            let is_heard = own().any(|arc| table.summand(arc).act.is_wait())
                || table.ears_of(node).iter().any(|ear| {
                    read_early.contains(&(ear.peer, ear.role))
                        || ear.arcs.clone().any(|arc| taken[arc as usize])
                });
            let timeout = own().find(|&arc| table.summand(arc).act == Act::Event);
            found.extend(timeout.filter(|_| !is_heard).map(|arc| table.arc(arc).state));
        }
        if !found.is_empty() {
            let twins = twins(table.system.machine(role)).into_iter().enumerate();
            hidden.extend(
                twins.filter(|(_, twin)| found.contains(twin)).map(|(id, _)| (role, StateId::at(id))),
            );
        }
    }
    hidden
}
