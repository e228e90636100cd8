//! All machines in flat arrays, with states that plainly behave alike merged.

use std::collections::HashMap;
use std::ops::Range;

use crate::{Action, Direction, Edge, Label, Machine, Role, Sort, StateId, System};

/// A merged state, numbered within its role. The start is 0.
pub(super) type Local = u32;

/// An index into [`Table::arcs`].
pub(super) type ArcId = u32;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    End,
    Abort,
    Send,
    Receive,
}

pub(super) struct Node {
    pub kind: Kind,
    /// The role itself when there is none, which faces nobody.
    pub peer: u32,
    pub arcs: Range<ArcId>,
}

/// An edge of a merged state. It has the same position in each state that was merged.
#[derive(Clone, Copy)]
pub(super) struct Arc {
    pub label: Label,
    pub sort: Sort,
    pub next: Local,
    pub role: u32,
    pub peer: u32,
    pub direction: Direction,
    pub position: u32,
    state: StateId,
}

pub(super) struct Table<'a> {
    pub system: &'a System,
    pub nodes: Vec<Node>,
    pub arcs: Vec<Arc>,
    /// By role, and one more: where its nodes begin.
    pub first: Vec<usize>,
}

impl<'a> Table<'a> {
    pub fn new(system: &'a System) -> Self {
        let mut table = Self { system, nodes: Vec::new(), arcs: Vec::new(), first: vec![0] };
        for role in system.names.roles() {
            table.add(role);
        }
        table
    }

    fn add(&mut self, role: Role) {
        let machine = self.system.machine(role);
        let twins = twins(machine);
        let mut locals = vec![None; twins.len()];
        let mut order = vec![twins[0]];
        locals[twins[0].index()] = Some(0);
        let mut done = 0;
        while let Some(&id) = order.get(done) {
            done += 1;
            let state = machine.state(id);
            let (kind, peer) = heading(&state.action);
            let peer = peer.unwrap_or(role).0;
            let direction = if kind == Kind::Send { Direction::Send } else { Direction::Receive };
            let start = self.arcs.len() as ArcId;
            for (position, &Edge { label, sort, next, .. }) in (0..).zip(state.edges()) {
                let twin = twins[next.index()];
                let next = *locals[twin.index()].get_or_insert_with(|| {
                    order.push(twin);
                    order.len() as Local - 1
                });
                self.arcs.push(Arc { label, sort, next, role: role.0, peer, direction, position, state: id });
            }
            self.nodes.push(Node { kind, peer, arcs: start..self.arcs.len() as ArcId });
        }
        self.first.push(self.nodes.len());
    }

    #[inline(always)]
    pub fn roles(&self) -> usize {
        self.first.len() - 1
    }

    #[inline(always)]
    pub fn node(&self, role: usize, local: Local) -> &Node {
        &self.nodes[self.first[role] + local as usize]
    }

    #[inline(always)]
    pub fn arc(&self, id: ArcId) -> &Arc {
        &self.arcs[id as usize]
    }

    /// One of the written edges that an arc stands for.
    pub fn edge(&self, id: ArcId) -> Edge {
        let arc = self.arc(id);
        self.system.machine(Role(arc.role)).state(arc.state).edges()[arc.position as usize]
    }

    /// The bits that each role's state needs.
    pub fn widths(&self) -> Vec<u32> {
        self.first.windows(2).map(|range| usize::BITS - (range[1] - range[0] - 1).leading_zeros()).collect()
    }

    /// The arcs of `node` that take a message sent as `sent`. Arcs with one label have one sort.
    #[inline(always)]
    pub fn takers(&self, node: &Node, sent: &Arc) -> Range<ArcId> {
        let (mut low, mut high) = (node.arcs.start, node.arcs.end);
        while low < high {
            let middle = low + (high - low) / 2;
            if self.arc(middle).label.0 < sent.label.0 { low = middle + 1 } else { high = middle }
        }
        while high < node.arcs.end
            && self.arc(high).label.0 == sent.label.0
            && self.system.agreement.holds(sent.sort, self.arc(high).sort)
        {
            high += 1;
        }
        low..high
    }

    /// The paper's `parties`: the peers that a role can still name, with the work that it took to find them.
    pub fn parties(&self, role: usize, local: Local) -> (Vec<usize>, usize) {
        let mut seen = vec![false; self.first[role + 1] - self.first[role]];
        let (mut stack, mut peers, mut work) = (vec![local], Vec::new(), seen.len() / 16);
        while let Some(local) = stack.pop() {
            work += 1;
            if !std::mem::replace(&mut seen[local as usize], true) {
                let node = self.node(role, local);
                peers.push(node.peer as usize);
                stack.extend(node.arcs.clone().map(|arc| self.arc(arc).next));
            }
        }
        peers.sort_unstable();
        peers.dedup();
        (peers, work)
    }
}

fn heading(action: &Action) -> (Kind, Option<Role>) {
    match action {
        Action::End => (Kind::End, None),
        Action::Abort => (Kind::Abort, None),
        Action::Talk(choice) if choice.direction == Direction::Send => (Kind::Send, Some(choice.peer)),
        Action::Talk(choice) => (Kind::Receive, Some(choice.peer)),
    }
}

/// For each state, the one that stands for it: the first with the same messages leading to the same states.
///
/// Without this, `a . T + b . T` would remember its label, and n such roles would have 2^n states. One pass
/// from the leaves up finds such repeats, and leaves equal loops apart.
fn twins(machine: &Machine) -> Vec<StateId> {
    let count = machine.states.len();
    let mut twins: Vec<StateId> = (0..count).map(StateId::at).collect();
    let (mut entered, mut finished, mut pinned) =
        (vec![false; count], vec![false; count], vec![false; count]);
    let mut known = HashMap::new();
    let mut path = vec![(StateId::START, 0)];
    entered[0] = true;
    while let Some((id, cursor)) = path.pop() {
        let state = machine.state(id);
        if let Some(&Edge { next, .. }) = state.edges().get(cursor) {
            path.push((id, cursor + 1));
            if !std::mem::replace(&mut entered[next.index()], true) {
                path.push((next, 0));
            } else if !finished[next.index()] {
                pinned[next.index()] = true;
            }
            continue;
        }
        finished[id.index()] = true;
        let edges: Vec<_> =
            state.edges().iter().map(|edge| (edge.label, edge.sort, twins[edge.next.index()])).collect();
        let twin = *known.entry((heading(&state.action), edges)).or_insert(id);
        if !pinned[id.index()] {
            twins[id.index()] = twin;
        }
    }
    twins
}
