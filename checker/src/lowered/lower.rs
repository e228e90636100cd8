//! Compiles the roles' state machines to a [`Program`], the flat tables that the searches run on.

use std::collections::HashSet;
use std::ops::Range;

use super::latches::Latches;
use super::membership::Membership;
use super::node::{Input, InputId, Node, NodeKind, Op, Transition, TransitionId};
use super::numbering::{NodeSource, Numbering};
use super::program::{LoweredRole, Program};
use super::role_list::push_once;
use crate::model::StateTag;
use crate::{Act, Capacities, Direction, Peer, Role, StateId, Summand, System, Whom};

impl<'a> Program<'a> {
    pub fn new(system: &'a System) -> Self {
        Self::build(system, None)
    }

    /// Compiles `system` so that a send can also be [queued](super::Queueing::Send), on each link that `rule` makes a
    /// rendezvous. Only the proofs run such a program.
    pub fn with_queues(system: &'a System, rule: &Capacities) -> Self {
        Self::build(system, Some(rule))
    }

    fn build(system: &'a System, rule: Option<&Capacities>) -> Self {
        let mut latches = Latches::new(system);
        let mut builder = Builder {
            system,
            latches: &latches,
            rule,
            nodes: Vec::new(),
            first_node: vec![0],
            transitions: Vec::new(),
            inputs: Vec::new(),
            roles: vec![LoweredRole::default(); system.machines.len()],
            posted_links: HashSet::new(),
            has_leavers: system.leavers.contains(&true),
        };
        system.names.roles().for_each(|role| builder.scan_sends(role));
        system.names.roles().for_each(|role| builder.lower_role(role));

        let Builder { nodes, first_node, transitions, mut inputs, roles, posted_links, has_leavers, .. } =
            builder;
        transitions.iter().for_each(|transition| latches.note(transition.role, transition.latches));
        Self {
            system,
            latches,
            has_uncertain_steps: transitions.iter().any(Transition::can_be_uncertain),
            membership: if has_leavers {
                Membership::new(system, &mut inputs)
            } else {
                Membership::default()
            },
            is_paper: !has_leavers && !nodes.iter().any(|node| matches!(node.kind, NodeKind::Mixed)),
            has_defers: roles.iter().any(|role| !role.deferrers.is_empty()),
            nodes: nodes.into(),
            first_node: first_node.into(),
            transitions: transitions.into(),
            inputs: inputs.into(),
            roles: roles.into(),
            posted_links,
        }
    }
}

/// If the transitions `summands` are all sends to one role, returns that role. If they are all sends to one named
/// member, such as `w`, returns that member's family.
fn sole_recipient(summands: &[Summand]) -> Option<Role> {
    match (&summands.first()?.act, &summands.last()?.act) {
        (&Act::Send { peer, whom, .. }, &Act::Send { peer: last_peer, whom: last_whom, .. })
            if peer == last_peer && whom == last_whom && !matches!(whom, Whom::Any(_)) =>
        {
            Some(peer)
        }
        _ => None,
    }
}

/// A [`Program`] under construction.
struct Builder<'a> {
    system: &'a System,
    latches: &'a Latches,
    /// If set, a send can be queued on each link that these capacities make a rendezvous.
    rule: Option<&'a Capacities>,
    nodes: Vec<Node>,
    first_node: Vec<usize>,
    transitions: Vec<Transition>,
    inputs: Vec<Input>,
    roles: Vec<LoweredRole>,
    posted_links: HashSet<(Role, Role)>,
    has_leavers: bool,
}

impl Builder<'_> {
    fn queues_sends(&self, from: Role, to: Role) -> bool {
        self.rule.is_some_and(|rule| rule.is_raced(from, to))
    }

    /// Adds the links on which `role` posts to `posted_links`. Also adds `role` to the `dropping_senders` of each peer
    /// that, once ended, drops the messages from `role`, and to the peers' `deferrers` and `room_seekers`.
    fn scan_sends(&mut self, role: Role) {
        for state in &self.system.machine(role).states {
            if !self.has_leavers && state.is_paper() && self.rule.is_none() {
                continue;
            }
            for summand in state.summands() {
                if let Act::Send { peer, .. } | Act::SendArm { peer, .. } = summand.act
                    && (summand.act.is_send_arm() || self.queues_sends(role, peer))
                {
                    self.posted_links.insert((role, peer));
                    push_once(&mut self.roles[peer.index()].room_seekers, role);
                }
                let peer = match summand.act {
                    Act::SendArm { peer, .. } => peer,
                    Act::Send { peer, .. }
                        if self.system.may_leave(peer) || state.tag == StateTag::Joined =>
                    {
                        peer
                    }
                    Act::Post { peer, .. } | Act::Defer { peer, .. } => {
                        if summand.act.is_defer() {
                            push_once(&mut self.roles[peer.index()].deferrers, role);
                        }
                        self.posted_links.insert((role, peer));
                        peer
                    }
                    _ => continue,
                };
                push_once(&mut self.roles[peer.index()].dropping_senders, role);
            }
        }
    }

    /// Compiles the state machine of `role`, and appends its states to `nodes`, breadth first from the start.
    fn lower_role(&mut self, role: Role) {
        let mut numbering = Numbering::new(self.system, self.latches, role);
        if self.rule.is_some() {
            numbering.forbid_forced_aborts();
        }
        numbering.node_of(StateId::START);
        if numbering.may_leave {
            let left = numbering.left();
            self.roles[role.index()].leave = Some(self.transitions.len() as TransitionId);
            self.transitions.push(numbering.plain(Op::Leave, StateId::START, 0, left));
        }

        let first = self.nodes.len();
        while let Some(source) = numbering.sources.get(self.nodes.len() - first).cloned() {
            let node = match source {
                NodeSource::State(id) => self.lower_state(&mut numbering, id),
                NodeSource::Committed(id, sends) => {
                    let messages = self.lower_summands(&mut numbering, id, sends);
                    simple_node(NodeKind::Send, id, self.transitions[messages.start as usize].peer, messages)
                }
                NodeSource::Forbidden(id) => simple_node(NodeKind::Mixed, id, role, 0..0),
                NodeSource::Left => simple_node(NodeKind::End, StateId::START, role, 0..0),
            };
            self.nodes.push(node);
        }
        self.first_node.push(self.nodes.len());
        self.roles[role.index()].node_of_state = numbering.nodes_of_states();
    }

    fn lower_state(&mut self, numbering: &mut Numbering<'_>, id: StateId) -> Node {
        let (role, state) = (numbering.role, numbering.machine.state(id));
        let (kind, peer) = match (sole_recipient(state.summands()), state.choice()) {
            (Some(peer), _) if self.queues_sends(role, peer) => return self.lower_mixed(numbering, id),
            (Some(peer), _) => (NodeKind::Send, peer),
            (None, Some(choice)) if !self.posted_links.contains(&(choice.peer, role)) => {
                (NodeKind::Receive, choice.peer)
            }
            _ if state.is_end() => (NodeKind::End, role),
            _ if state.is_abort() => (NodeKind::Abort, role),
            _ => return self.lower_mixed(numbering, id),
        };
        simple_node(kind, id, peer, self.lower_summands(numbering, id, 0..state.summands().len()))
    }

    /// Compiles the transitions (`Summand`s) at `positions` of the state `id`, appends the results to
    /// `self.transitions`, and returns their ids.
    fn lower_summands(
        &mut self,
        numbering: &mut Numbering<'_>,
        id: StateId,
        positions: Range<usize>,
    ) -> Range<TransitionId> {
        let start = self.transitions.len() as TransitionId;
        for position in positions {
            self.transitions.push(numbering.lower_summand(id, position));
        }
        start..self.transitions.len() as TransitionId
    }

    /// Compiles a state that does more than send to one peer, or receive from one peer that never posts to it.
    fn lower_mixed(&mut self, numbering: &mut Numbering<'_>, id: StateId) -> Node {
        let (role, state) = (numbering.role, numbering.machine.state(id));
        // `state` lists its receives before its other transitions, so the compiled receives also come first.
        let first = self.transitions.len() as TransitionId;
        let (mut first_decision, mut position, mut inputs) = (first, 0, Vec::<Input>::new());
        for group in state.groups() {
            let positions = position..position + group.len();
            position = positions.end;
            match group[0].act {
                Act::Send { peer, whom, .. } => {
                    let to = Peer { role: peer, whom };
                    self.transitions.push(numbering.commit(id, positions.clone(), to));
                    if self.queues_sends(role, peer) {
                        self.transitions
                            .extend(positions.map(|position| numbering.queued_send(id, position, to)));
                    }
                }
                Act::Receive { peer, .. } => {
                    let receives = self.lower_summands(numbering, id, positions);
                    first_decision = receives.end;
                    match inputs.last_mut() {
                        Some(input) if input.peer == peer => input.receives.end = receives.end,
                        _ => inputs.push(Input { role, peer, receives }),
                    }
                }
                Act::Closed(ref peers) => {
                    self.lower_summands(numbering, id, positions);
                    for &peer in peers.iter() {
                        inputs.push(Input { role, peer, receives: 0..0 });
                        push_once(&mut self.roles[peer.index()].watchers, role);
                    }
                }
                _ => _ = self.lower_summands(numbering, id, positions),
            }
        }
        self.transitions.extend(numbering.barred(id));
        // A receive that accepts no label, written `peer?_`, has no transition but still waits on its peer.
        let receive = state.choice().filter(|choice| choice.direction == Direction::Receive);
        inputs.extend(receive.map(|choice| Input { role, peer: choice.peer, receives: 0..0 }));
        // Keep one entry for each peer. The sort is stable, so an entry with receives wins over one without.
        inputs.sort_by_key(|input| input.peer);
        inputs.dedup_by_key(|input| input.peer);

        let first_input = self.inputs.len() as InputId;
        self.inputs.append(&mut inputs);
        Node {
            kind: NodeKind::Mixed,
            state: id,
            peer: role,
            messages: first..first_decision,
            decisions: first_decision..self.transitions.len() as TransitionId,
            inputs: first_input..self.inputs.len() as InputId,
        }
    }
}

/// A compiled state that only sends to one peer, only receives from one, ends or aborts.
fn simple_node(kind: NodeKind, state: StateId, peer: Role, messages: Range<TransitionId>) -> Node {
    Node { kind, state, peer, messages, decisions: 0..0, inputs: 0..0 }
}
