//! Finds the cycles of waits in a snapshot.

use std::collections::{HashMap, HashSet, VecDeque};

use super::snapshot::{NodeId, Snapshot};
use crate::diagnose::state::pool::lock;
use crate::diagnose::state::records::Phase;
use crate::protocol::shape::{RoleId, Size};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum EdgeKind {
    /// A parent's wait for its child, as in a call.
    Call,
    /// A wait for one peer and for nothing else.
    OnlyPeer,
    /// A wait for a peer that something else could end.
    OnePeer,
}

#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub from: NodeId,
    pub to: NodeId,
    pub kind: EdgeKind,
}

/// A cycle of waits. Each edge leads to the role at which the next begins.
pub(crate) struct WaitCycle(pub(super) Vec<Edge>);

impl WaitCycle {
    pub(crate) fn has_call(&self) -> bool {
        self.0.iter().any(|edge| edge.kind == EdgeKind::Call)
    }
}

impl Snapshot {
    /// The cycles that hold a call, and those in which no role has any other way to go on. Of the cycles through the
    /// same roles and families, only one is given.
    pub(crate) fn cycles(&self) -> Vec<WaitCycle> {
        let graph = without_dead_ends(self.node_ids().map(|id| self.edges(id)).collect());
        let (mut cycles, mut known) = (Vec::new(), HashSet::new());
        let in_order = self.sessions.iter().flat_map(|view| &view.nodes).flat_map(|node| &graph[node.0]);
        let (calls, others): (Vec<&Edge>, Vec<_>) = in_order.partition(|edge| edge.kind == EdgeKind::Call);
        for &first in calls.into_iter().chain(others).filter(|edge| edge.kind != EdgeKind::OnePeer) {
            let Some(cycle) = close(&graph, first) else { continue };
            // Each role was read at another moment. If none has moved since, they were all waiting at once.
            let is_real = cycle.0.iter().all(|edge| self.node(edge.from).seen.is_unchanged());
            if is_real && known.insert(self.key(&cycle)) {
                cycles.push(cycle);
            }
        }
        cycles
    }

    fn edges(&self, from: NodeId) -> Vec<Edge> {
        let (node, shape) = (self.node(from), self.session_of(from).shape);
        let mut edges: Vec<_> =
            node.children.iter().map(|&to| Edge { from, to, kind: EdgeKind::Call }).collect();
        let waits: Vec<_> = self.link_waits(from).collect();
        if !waits.iter().all(|&wait| self.is_blocked(from, wait)) {
            return Vec::new();
        }
        for wait in &waits {
            let is_alone = waits.len() == 1 && node.seen.token_waits().next().is_none();
            let is_only = node.seen.phase == Phase::Operation && is_alone && !wait.is_any_member;
            let kind = if is_only { EdgeKind::OnlyPeer } else { EdgeKind::OnePeer };
            let index = match shape.size(wait.peer) {
                Size::Open if wait.is_any_member => continue,
                Size::Single => None,
                _ => self.member_in(from, *wait),
            };
            let peers = self.peers(from, wait.peer, index).iter().filter(|&&peer| {
                let peer = &self.node(peer).seen;
                !peer.has_left && !peer.listens_to(shape, node.seen.role)
            });
            edges.extend(peers.map(|&to| Edge { from, to, kind }));
        }
        edges
    }

    /// The roles and families on a cycle, each with its session's number, sorted.
    fn key(&self, cycle: &WaitCycle) -> Vec<(usize, RoleId)> {
        let role = |edge: &Edge| (self.session_of(edge.from).number, self.node(edge.from).seen.role);
        let mut key: Vec<_> = cycle.0.iter().map(role).collect();
        key.sort_unstable();
        key
    }

    /// Records that a cycle through these roles has been printed, and tells whether none was before.
    pub(crate) fn mark_printed(&self, cycle: &WaitCycle) -> bool {
        // The note is kept by the newest session on the cycle, which is likely to end first.
        let newest = cycle.0.iter().map(|edge| self.session_of(edge.from)).max_by_key(|view| view.number);
        let Some(view) = newest else { return false };
        let (key, mut guard) = (self.key(cycle), lock(&view.record.live));
        let live = guard.as_mut().filter(|live| live.number == view.number && !live.printed.contains(&key));
        live.map(|live| live.printed.push(key)).is_some()
    }
}

/// Removes the edges that lead to no cycle. `graph` has the edges from each node.
fn without_dead_ends(mut graph: Vec<Vec<Edge>>) -> Vec<Vec<Edge>> {
    let mut waiters = vec![Vec::new(); graph.len()];
    graph.iter().flatten().for_each(|edge| waiters[edge.to.0].push(edge.from));
    let mut ways_on: Vec<usize> = graph.iter().map(Vec::len).collect();
    let mut dead: Vec<usize> = (0..graph.len()).filter(|&node| ways_on[node] == 0).collect();
    while let Some(node) = dead.pop() {
        for &NodeId(waiter) in &waiters[node] {
            ways_on[waiter] -= 1;
            dead.extend((ways_on[waiter] == 0).then_some(waiter));
        }
    }
    graph.iter_mut().for_each(|edges| edges.retain(|edge| ways_on[edge.to.0] > 0));
    graph
}

/// A shortest cycle that begins with `first`. Unless that is a call, the cycle has only edges of the same kind.
fn close(graph: &[Vec<Edge>], first: Edge) -> Option<WaitCycle> {
    let (mut reached_by, mut queue) = (HashMap::from([(first.to, first)]), VecDeque::from([first.to]));
    while !reached_by.contains_key(&first.from) {
        let edges = graph[queue.pop_front()?.0].iter();
        for &edge in edges.filter(|edge| first.kind == EdgeKind::Call || edge.kind == first.kind) {
            reached_by.entry(edge.to).or_insert_with(|| {
                queue.push_back(edge.to);
                edge
            });
        }
    }
    let before = |edge: &Edge| (edge.from != first.from).then(|| reached_by[&edge.from]);
    let mut edges: Vec<Edge> = std::iter::successors(Some(reached_by[&first.from]), before).collect();
    edges.reverse();
    Some(WaitCycle(edges))
}
