//! All machines in flat arrays, with states that plainly behave alike merged.
//!
//! A role sends only from a node that does nothing else. Where a state has sends beside other summands, the decision
//! to send to a peer is an arc of its own, to such a node. Its labels are offered together, as the paper's are:
//! which of them was decided on matters only to a receiver that lacks one, and that is unsafe either way.

use std::ops::Range;

use indexmap::IndexSet;

use super::membership::Membership;
use crate::{Capacities, Direction, Label, Role, Sort, StateId, Summand, System};

/// A node, numbered within its role. The start is 0.
pub(crate) type LocalNode = u32;

/// An index into [`Table::transitions`].
pub(crate) type TransitionId = u32;

/// An index into [`Table::inputs`].
pub(crate) type InputId = u32;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum NodeKind {
    /// It has ended, or left.
    End,
    Abort,
    /// It offers messages to one peer.
    Send,
    /// It waits for a message from one peer, which never posts to it.
    Receive,
    /// Any other mix of waits and decisions.
    Mixed,
}

pub(crate) struct Node {
    pub kind: NodeKind,
    /// The role itself unless it sends or receives, which faces nobody.
    pub peer: u32,
    /// Its messages or, if it is mixed, its `closed`s, posts and other decisions.
    pub transitions: Range<TransitionId>,
    /// If it is mixed, one for each peer that it waits on.
    pub inputs: Range<InputId>,
}

/// What a mixed node takes from one peer. That is nothing if it only waits for the peer to end.
pub(crate) struct Input {
    pub role: u32,
    pub peer: u32,
    pub transitions: Range<TransitionId>,
}

/// A summand of a merged state. It has the same position in each state that was merged.
#[derive(Clone, Copy)]
pub(crate) struct Transition {
    pub label: Label,
    pub sort: Sort,
    pub next: LocalNode,
    pub role: u32,
    pub peer: u32,
    /// `None` if it passes no message, and then the label, the sort and the peer mean nothing.
    pub direction: Option<Direction>,
    pub is_post: bool,
    /// Whether it sends or posts the first message of a [newcomer](crate::machine::Stage::Newcomer).
    pub is_first_message: bool,
    pub position: u32,
    pub state: StateId,
}

pub(crate) struct Table<'a> {
    pub system: &'a System,
    pub nodes: Vec<Node>,
    pub transitions: Vec<Transition>,
    pub inputs: Vec<Input>,
    /// By role, and one more: where its nodes begin.
    pub first: Vec<usize>,
    /// By role: the roles with a `closed` that names it.
    pub watchers: Vec<Vec<usize>>,
    /// By role: the roles whose messages to it are dropped once it has ended.
    pub dropping_senders: Vec<Vec<usize>>,
    /// By role: the arc by which it leaves from any node, if it may. No node lists it.
    pub leaves: Vec<Option<TransitionId>>,
    pub has_leavers: bool,
    pub membership: Membership,
    /// The queues at run time, if the system alone does not tell them.
    pub capacities: Option<Capacities>,
    /// Each sender and receiver with a post between them.
    pub posted: IndexSet<(Role, Role)>,
    /// Whether no node is mixed, and no role may leave.
    pub is_paper: bool,
}

impl<'a> Table<'a> {
    pub fn has_posts(&self) -> bool {
        !self.posted.is_empty()
    }

    pub fn is_posted(&self, link: (Role, Role)) -> bool {
        self.has_posts() && self.posted.contains(&link)
    }

    #[inline(always)]
    pub fn roles(&self) -> usize {
        self.first.len() - 1
    }

    #[inline(always)]
    pub fn node(&self, role: usize, local: LocalNode) -> &Node {
        &self.nodes[self.first[role] + local as usize]
    }

    #[inline(always)]
    pub fn transition(&self, id: TransitionId) -> &Transition {
        &self.transitions[id as usize]
    }

    #[inline(always)]
    pub fn input(&self, id: InputId) -> &Input {
        &self.inputs[id as usize]
    }

    /// Whether a role has ended, in the state that `cells` hold.
    #[inline(always)]
    pub fn has_ended(&self, cells: &[u32], role: usize) -> bool {
        matches!(self.node(role, cells[role]).kind, NodeKind::End)
    }

    /// Whether a message is dropped, because it was posted to a role that has ended or sent to one that has left.
    /// A newcomer's first message to a role that has ended is dropped too.
    pub fn is_dropped(&self, cells: &[u32], send: TransitionId) -> bool {
        let &Transition { peer, is_post, is_first_message, .. } = self.transition(send);
        (is_post || is_first_message || self.leaves[peer as usize].is_some())
            && self.has_ended(cells, peer as usize)
    }

    /// Where a role is once it has taken an arc by itself.
    #[inline(always)]
    pub fn after_silent(&self, cells: &[u32], transition: &Transition) -> LocalNode {
        match self.leaves[transition.role as usize] {
            Some(leave) if transition.is_first_message && self.has_ended(cells, transition.peer as usize) => {
                self.transition(leave).next
            }
            _ => transition.next,
        }
    }

    pub fn is_leave(&self, transition: TransitionId) -> bool {
        self.leaves[self.transition(transition).role as usize] == Some(transition)
    }

    /// The posts that a node can make.
    pub fn posts(&self, node: &Node) -> impl Iterator<Item = TransitionId> {
        node.transitions.clone().filter(|&transition| self.transition(transition).is_post)
    }

    /// The ears of a node.
    pub fn inputs_of(&self, node: &Node) -> &[Input] {
        &self.inputs[node.inputs.start as usize..node.inputs.end as usize]
    }

    /// One of the written summands that an arc stands for.
    pub fn summand(&self, id: TransitionId) -> &'a Summand {
        let transition = self.transition(id);
        &self.system.machine(Role(transition.role)).state(transition.state).summands()
            [transition.position as usize]
    }

    /// The roles that a node sends to or waits on.
    pub fn peers(&self, node: &Node) -> impl Iterator<Item = usize> {
        let faced = matches!(node.kind, NodeKind::Send | NodeKind::Receive).then_some(node.peer);
        faced
            .into_iter()
            .chain(node.inputs.clone().map(|input| self.input(input).peer))
            .map(|peer| peer as usize)
    }

    /// The nodes that can follow a node.
    pub fn successors(&self, node: &Node) -> impl Iterator<Item = LocalNode> {
        let inputs_by_peer = node.inputs.clone().flat_map(|input| self.input(input).transitions.clone());
        node.transitions.clone().chain(inputs_by_peer).map(|transition| self.transition(transition).next)
    }

    /// The nodes of one role.
    pub fn nodes_of(&self, role: usize) -> &[Node] {
        &self.nodes[self.first[role]..self.first[role + 1]]
    }

    /// The bits that each role's state needs.
    pub fn widths(&self) -> Vec<u32> {
        self.first.windows(2).map(|range| usize::BITS - (range[1] - range[0] - 1).leading_zeros()).collect()
    }

    /// Those of `transitions` that take a message sent as `sent`. Arcs with one label have one sort.
    #[inline(always)]
    pub fn matching_receives(
        &self,
        transitions: &Range<TransitionId>,
        sent: &Transition,
    ) -> Range<TransitionId> {
        let (mut low, mut high) = (transitions.start, transitions.end);
        while low < high {
            let middle = low + (high - low) / 2;
            if self.transition(middle).label.0 < sent.label.0 { low = middle + 1 } else { high = middle }
        }
        while high < transitions.end
            && self.transition(high).label.0 == sent.label.0
            && self.system.agreement.holds(sent.sort, self.transition(high).sort)
        {
            high += 1;
        }
        low..high
    }

    /// The paper's `parties`: the peers that a role can still name, with the work that it took to find them.
    pub fn parties(&self, role: usize, local: LocalNode) -> (Vec<usize>, usize) {
        let mut seen = vec![false; self.first[role + 1] - self.first[role]];
        let (mut stack, mut peers, mut work) = (vec![local], Vec::new(), seen.len() / 16);
        while let Some(local) = stack.pop() {
            work += 1;
            if !std::mem::replace(&mut seen[local as usize], true) {
                let node = self.node(role, local);
                peers.extend(self.peers(node));
                peers.extend(self.posts(node).map(|post| self.transition(post).peer as usize));
                stack.extend(self.successors(node));
            }
        }
        peers.sort();
        peers.dedup();
        (peers, work)
    }
}
