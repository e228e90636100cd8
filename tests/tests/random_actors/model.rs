//! Who can wait for whom, by the rules in `docs/actors.md`. It finds cycles by trying every path.

use crate::graph::{Family, Graph, Handover, Link, Part, Role};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edge {
    pub from: Role,
    pub to: Role,
    /// `None` for a wait for a peer in the same session.
    pub call: Option<Link>,
}

/// A cycle that holds a call, and passes no role twice. It begins at its least role.
#[derive(Debug, PartialEq)]
pub struct Cycle(pub Vec<Edge>);

/// The edges from a role. Families are left out: none makes a call, so a member leads only back to its own actor.
fn edges(graph: &Graph, from: Role) -> Vec<Edge> {
    let actor = graph.actor(from.0);
    let peer = match (from.1, actor.handover()) {
        (Part::Worker, _) => Some(Part::Actor),
        (Part::Actor, Some(Handover::Waits | Handover::Guarded)) => Some(Part::Worker),
        (Part::Actor, Some(Handover::Listens)) => actor.defers.then_some(Part::Worker),
        (Part::Actor, None) => None,
    };
    let calls = graph.links(from).filter(|link| link.method.waits());
    let calls = calls.map(|link| Edge { from, to: Role(link.callee.0, Part::Actor), call: Some(link) });
    calls.chain(peer.map(|peer| Edge { from, to: Role(from.0, peer), call: None })).collect()
}

/// Every cycle of the graph. The graph must be refused if there is one.
pub fn cycles(graph: &Graph) -> Vec<Cycle> {
    let mut cycles = Vec::new();
    let mut paths: Vec<Vec<Edge>> =
        graph.roles().flat_map(|role| edges(graph, role)).map(|edge| vec![edge]).collect();
    while let Some(path) = paths.pop() {
        let (start, end) = (path[0].from, path[path.len() - 1].to);
        if end == start && path.iter().any(|edge| edge.call.is_some()) {
            cycles.push(Cycle(path));
        } else if end > start && path.iter().all(|edge| edge.from != end) {
            paths.extend(edges(graph, end).into_iter().map(|edge| [&path[..], &[edge]].concat()));
        }
    }
    cycles
}

/// A few of the cycles on which a run can be stuck. Each takes a process to try, and a graph can have dozens.
pub fn cycles_to_hang_on(graph: &Graph) -> Vec<Cycle> {
    cycles(graph).into_iter().filter(|cycle| cycle.can_hang(graph)).take(6).collect()
}

impl Cycle {
    pub fn calls(&self) -> impl Iterator<Item = (Role, Link)> {
        self.0.iter().filter_map(|edge| Some((edge.from, edge.call?)))
    }

    /// The same edges, beginning at the role of this name, if the cycle has that role.
    pub fn starting_at(&self, name: &str) -> Option<Vec<Edge>> {
        let start = self.0.iter().position(|edge| edge.from.to_string() == name)?;
        Some([&self.0[start..], &self.0[..start]].concat())
    }

    /// Whether a run can be stuck on the cycle. The check is stricter: it counts the `select!` of an actor that defers,
    /// or that guards another family, as a wait for the worker, though the actor still takes the call.
    fn can_hang(&self, graph: &Graph) -> bool {
        self.calls().all(|(_, Link { callee, .. })| {
            let waits_for_worker = self.0.iter().any(|edge| edge.to == Role(callee.0, Part::Worker));
            let takes_the_call = match graph.actor(callee.0).handover() {
                Some(Handover::Listens) => true,
                Some(Handover::Guarded) => callee.1 == Family::Admin,
                Some(Handover::Waits) | None => false,
            };
            !(waits_for_worker && takes_the_call)
        })
    }
}

/// The roles of a cycle as a message's first line gives them, as in `s0::actor -> s1::actor -> s0::actor`.
pub fn route(edges: &[Edge]) -> String {
    edges.iter().fold(edges[0].from.to_string(), |route, edge| format!("{route} -> {}", edge.to))
}
