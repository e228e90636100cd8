//! The compiled state machines of all roles, in flat arrays.

use std::collections::HashSet;
use std::ops::Range;

use super::latches::Latches;
use super::membership::Membership;
use super::node::{Input, InputId, LocalNode, Node, NodeKind, Transition, TransitionId};
use crate::{Role, StateId, Summand, System};

/// The state machines of all of a session's roles, compiled to the flat tables that the searches run on.
///
/// The tables are boxed slices because, in the macro's unoptimised build, indexing a `Vec` costs several calls.
pub(crate) struct Program<'a> {
    pub system: &'a System,
    /// The states of every role's state machine, role by role.
    pub nodes: Box<[Node]>,
    /// The index in `nodes` at which each role's states begin, and then the length of `nodes`.
    pub first_node: Box<[usize]>,
    pub transitions: Box<[Transition]>,
    pub inputs: Box<[Input]>,
    pub roles: Box<[LoweredRole]>,
    pub membership: Membership,
    pub latches: Latches,
    /// The links, as (sender, receiver), on which the sender can queue a message even at a bound of 0.
    pub posted_links: HashSet<(Role, Role)>,
    /// Whether some role may leave, or has another step that [can be uncertain](Transition::can_be_uncertain).
    pub has_uncertain_steps: bool,
    pub has_defers: bool,
    /// Whether the session uses only what Giunti and Yoshida's paper covers: each state only sends to one peer,
    /// receives from one, ends or aborts, and no role may leave.
    pub is_paper: bool,
}

/// What a [`Program`] knows about one role or family, besides its states and transitions.
#[derive(Clone, Default)]
pub(crate) struct LoweredRole {
    /// For each state of the role's `Machine`, the number of the `Node` that it was compiled to, or `None` if the state
    /// is unreachable.
    pub node_of_state: Vec<Option<LocalNode>>,
    /// If the role may leave, the transition by which it does. That can happen in any state, so no state lists it.
    pub leave: Option<TransitionId>,
    /// The roles that wait somewhere for this role to end.
    pub watchers: Vec<usize>,
    /// The roles whose messages to this role are dropped once it has ended.
    pub dropping_senders: Vec<usize>,
    /// The roles that defer a message for this role.
    pub deferrers: Vec<usize>,
    /// The roles that queue a message for this role only [if there is room](super::Queueing::needs_room).
    pub room_seekers: Vec<usize>,
}

impl<'a> Program<'a> {
    #[inline(always)]
    pub fn role_count(&self) -> usize {
        self.roles.len()
    }

    #[inline(always)]
    pub fn node(&self, role: usize, local: LocalNode) -> &Node {
        &self.nodes[self.first_node[role] + local as usize]
    }

    pub fn nodes_of(&self, role: usize) -> &[Node] {
        &self.nodes[self.first_node[role]..self.first_node[role + 1]]
    }

    #[inline(always)]
    pub fn transition(&self, id: TransitionId) -> &Transition {
        &self.transitions[id as usize]
    }

    #[inline(always)]
    pub fn input(&self, id: InputId) -> &Input {
        &self.inputs[id as usize]
    }

    pub fn inputs_of(&self, node: &Node) -> &[Input] {
        &self.inputs[node.inputs.start as usize..node.inputs.end as usize]
    }

    /// The uncompiled form of the transition `id`, as it appears in the role's `Machine`.
    pub fn summand(&self, id: TransitionId) -> &'a Summand {
        let Transition { role, state, position, .. } = *self.transition(id);
        &self.system.machine(role).state(state).summands()[position as usize]
    }

    /// The states of the roles' `Machine`s that were compiled to a node which passes `test`. `test` is given an index
    /// into `nodes`.
    pub fn states_where(&self, test: impl Fn(usize) -> bool) -> Vec<(Role, StateId)> {
        let passes: Vec<bool> = (0..self.nodes.len()).map(test).collect();
        let mut states = Vec::new();
        for (role, lowered) in self.roles.iter().enumerate() {
            for (state, node) in lowered.node_of_state.iter().enumerate() {
                if node.is_some_and(|node| passes[self.first_node[role] + node as usize]) {
                    states.push((Role::at(role), StateId::at(state)));
                }
            }
        }
        states
    }

    /// The transitions out of the state `node`, apart from leaving.
    pub fn transitions_of(&self, node: &Node) -> impl Iterator<Item = &Transition> {
        node.messages.clone().chain(node.decisions.clone()).map(|id| self.transition(id))
    }

    /// The posts that a role can make in the state `node`.
    pub fn posts(&self, node: &Node) -> impl Iterator<Item = TransitionId> {
        node.decisions.clone().filter(|&id| self.transition(id).is_post())
    }

    /// The indices of the peers that a role sends to or waits on in the state `node`.
    pub fn peers(&self, node: &Node) -> impl Iterator<Item = usize> {
        let only = matches!(node.kind, NodeKind::Send | NodeKind::Receive).then_some(node.peer);
        only.into_iter().chain(node.inputs.clone().map(|input| self.input(input).peer)).map(Role::index)
    }

    /// The indices of all roles that can end a wait in the state `node`: its [`peers`](Self::peers), the receivers of
    /// its send arms, and the roles that can set a latch which it needs.
    pub fn awaited(&self, node: &Node) -> impl Iterator<Item = usize> {
        self.peers(node).chain(node.decisions.clone().flat_map(|id| {
            let transition = self.transition(id);
            let setters =
                transition.latches.needs.map_or(&[][..], |latch| &self.latches.users(latch).setters);
            setters.iter().copied().chain(transition.is_send_arm().then_some(transition.peer.index()))
        }))
    }

    /// Whether a role in the state `node` waits for a message from `sender`, or for its end.
    pub fn listens_to(&self, node: &Node, sender: Role) -> bool {
        node.kind != NodeKind::Send && self.peers(node).any(|peer| peer == sender.index())
    }

    /// Whether `role` can end or leave in one step from the state `node`.
    pub fn can_end_next(&self, role: usize, node: &Node) -> bool {
        let is_end = |next| self.node(role, next).kind == NodeKind::End;
        node.kind != NodeKind::End && (self.roles[role].leave.is_some() || self.successors(node).any(is_end))
    }

    pub fn has_latches_or_arms(&self) -> bool {
        self.latches.len() > 0 || self.roles.iter().any(|role| !role.room_seekers.is_empty())
    }

    /// The states that a role can reach in one step from the state `node`.
    pub fn successors(&self, node: &Node) -> impl Iterator<Item = LocalNode> {
        node.decisions.clone().chain(node.messages.clone()).map(|id| self.transition(id).next)
    }

    /// Those of `receives` that accept the message of the transition `sent`. `receives` must all be from one peer, and
    /// sorted by label.
    #[inline(always)]
    pub fn matching_receives(
        &self,
        receives: &Range<TransitionId>,
        sent: &Transition,
    ) -> Range<TransitionId> {
        let (mut low, mut high) = (receives.start, receives.end);
        while low < high {
            let middle = low + (high - low) / 2;
            if self.transition(middle).label.0 < sent.label.0 { low = middle + 1 } else { high = middle }
        }
        while high < receives.end
            && self.transition(high).label.0 == sent.label.0
            && self.system.agreement.holds(sent.sort, self.transition(high).sort)
        {
            high += 1;
        }
        low..high
    }
}
