//! Lays a system's machines out as a table.

use std::ops::Range;

use indexmap::{IndexMap, IndexSet};

use super::equivalence::representatives;
use super::membership::Membership;
use super::program::{Input, InputId, LocalNode, Node, NodeKind, Table, Transition, TransitionId};
use crate::model::StateTag;
use crate::{Act, Action, Direction, Label, Machine, Role, Sort, State, StateId, System};

impl Transition {
    fn silent(Role(role): Role, state: StateId, position: usize, next: LocalNode) -> Self {
        let (label, sort, position) = (Label(0), Sort::UNIT, position as u32);
        Self {
            label,
            sort,
            next,
            role,
            peer: role,
            direction: None,
            is_post: false,
            is_first_message: false,
            position,
            state,
        }
    }
}

/// What a node stands for.
#[derive(Clone)]
enum NodeSource {
    State(StateId),
    /// The sends of a state that the role has decided on.
    Committed(StateId, Range<usize>),
    /// The end of a role that may leave, however it got there.
    Left,
}

/// The nodes of one role, in the order found.
struct Numbering<'a> {
    role: Role,
    /// Its machine, if it may leave.
    leaver: Option<&'a Machine>,
    left: Option<LocalNode>,
    merged: Vec<StateId>,
    locals: Vec<Option<LocalNode>>,
    order: Vec<NodeSource>,
}

impl Numbering<'_> {
    fn left(&mut self) -> LocalNode {
        *self.left.get_or_insert_with(|| {
            self.order.push(NodeSource::Left);
            self.order.len() as LocalNode - 1
        })
    }

    fn local(&mut self, state: StateId) -> LocalNode {
        if let Some(machine) = self.leaver
            && (machine.state(state).is_end() || machine.state(state).is_abort())
        {
            return self.left();
        }
        let representative = self.merged[state.index()];
        *self.locals[representative.index()].get_or_insert_with(|| {
            self.order.push(NodeSource::State(representative));
            self.order.len() as LocalNode - 1
        })
    }
}

impl<'a> Table<'a> {
    pub fn new(system: &'a System) -> Self {
        let mut table = Self {
            system,
            nodes: Vec::new(),
            transitions: Vec::new(),
            inputs: Vec::new(),
            first: vec![0],
            watchers: vec![Vec::new(); system.machines.len()],
            dropping_senders: vec![Vec::new(); system.machines.len()],
            leaves: Vec::new(),
            has_leavers: system.leavers.contains(&true),
            membership: Membership::default(),
            capacities: None,
            posted: IndexSet::new(),
            is_paper: true,
        };
        for role in system.names.roles() {
            table.note_dropping_senders(role);
        }
        for role in system.names.roles() {
            table.add(role);
        }
        if table.has_leavers {
            for transition in table
                .transitions
                .iter_mut()
                .filter(|transition| transition.direction == Some(Direction::Send))
            {
                transition.is_first_message =
                    system.machine(Role(transition.role)).state(transition.state).tag == StateTag::Joined;
            }
            table.membership = Membership::new(&mut table);
        }
        table
    }

    fn note_dropping_senders(&mut self, role: Role) {
        for state in &self.system.machine(role).states {
            if !self.has_leavers && matches!(state.action, Action::Talk(_)) {
                continue;
            }
            for summand in state.summands() {
                let peer = match summand.act {
                    Act::Send { peer, .. }
                        if self.system.may_leave(peer) || state.tag == StateTag::Joined =>
                    {
                        peer
                    }
                    Act::Post { peer, .. } => {
                        self.posted.insert((role, peer));
                        peer
                    }
                    _ => continue,
                };
                push_new(&mut self.dropping_senders[peer.index()], role);
            }
        }
    }

    fn add(&mut self, role: Role) {
        let machine = self.system.machine(role);
        let merged = representatives(machine);
        let leaver = self.system.may_leave(role).then_some(machine);
        let mut numbering = Numbering {
            role,
            leaver,
            left: None,
            locals: vec![None; merged.len()],
            merged,
            order: Vec::new(),
        };
        numbering.local(StateId::START);
        self.leaves.push(leaver.map(|_| self.transitions.len() as TransitionId));
        if leaver.is_some() {
            self.is_paper = false;
            self.transitions.push(Transition::silent(role, StateId::START, 0, numbering.left()));
        }
        let (mut done, has_posts) = (0, self.has_posts());
        while let Some(source) = numbering.order.get(done).cloned() {
            done += 1;
            let (id, decided) = match source {
                NodeSource::State(id) => (id, None),
                NodeSource::Committed(id, sends) => (id, Some(sends)),
                NodeSource::Left => {
                    self.nodes.push(Node {
                        kind: NodeKind::End,
                        peer: role.0,
                        transitions: 0..0,
                        inputs: 0..0,
                    });
                    continue;
                }
            };
            let state = machine.state(id);
            let reads_posts = has_posts
                && state
                    .choice()
                    .is_some_and(|it| it.direction == Direction::Receive && self.is_posted((it.peer, role)));
            let node = if reads_posts || decided.is_none() && !state.is_paper() {
                self.mixed(&mut numbering, id, state)
            } else {
                let transitions =
                    self.messages(&mut numbering, id, decided.unwrap_or(0..state.summands().len()));
                let (kind, peer) = match self.transitions.get(transitions.start as usize) {
                    Some(transition) if transition.direction == Some(Direction::Send) => {
                        (NodeKind::Send, transition.peer)
                    }
                    Some(transition) => (NodeKind::Receive, transition.peer),
                    None if state.is_end() => (NodeKind::End, role.0),
                    None => {
                        state.choice().map_or((NodeKind::Abort, role.0), |it| (NodeKind::Receive, it.peer.0))
                    }
                };
                Node { kind, peer, transitions, inputs: 0..0 }
            };
            self.nodes.push(node);
        }
        self.first.push(self.nodes.len());
    }

    fn messages(
        &mut self,
        numbering: &mut Numbering,
        state: StateId,
        positions: Range<usize>,
    ) -> Range<TransitionId> {
        let (role, start) = (numbering.role, self.transitions.len() as TransitionId);
        let summands = self.system.machine(role).state(state).summands();
        for position in positions {
            if let Some((peer, direction, label, sort)) = summands[position].act.message() {
                let (next, position) = (numbering.local(summands[position].next), position as u32);
                let (role, peer, direction) = (role.0, peer.0, Some(direction));
                self.transitions.push(Transition {
                    label,
                    sort,
                    next,
                    role,
                    peer,
                    direction,
                    is_post: false,
                    is_first_message: false,
                    position,
                    state,
                });
            }
        }
        start..self.transitions.len() as TransitionId
    }

    fn mixed(&mut self, numbering: &mut Numbering, id: StateId, state: &State) -> Node {
        self.is_paper = false;
        let role = numbering.role.0;
        let (mut inputs_by_peer, mut silent, mut position) = (IndexMap::new(), Vec::new(), 0);
        inputs_by_peer.extend(state.choice().map(|choice| (choice.peer.0, 0..0)));
        for group in state.groups() {
            let positions = position..position + group.len();
            let next = match &group[0].act {
                Act::Receive { peer, .. } => {
                    inputs_by_peer.insert(peer.0, self.messages(numbering, id, positions));
                    None
                }
                Act::Send { .. } => {
                    numbering.order.push(NodeSource::Committed(id, positions));
                    Some(numbering.order.len() as LocalNode - 1)
                }
                &Act::Post { peer, label, sort, .. } => {
                    let transition =
                        Transition::silent(numbering.role, id, position, numbering.local(group[0].next));
                    silent.push(Transition {
                        label,
                        sort,
                        peer: peer.0,
                        direction: Some(Direction::Send),
                        is_post: true,
                        ..transition
                    });
                    None
                }
                _ => {
                    for peer in group[0].act.peers() {
                        inputs_by_peer.entry(peer.0).or_insert(0..0);
                        push_new(&mut self.watchers[peer.index()], numbering.role);
                    }
                    Some(numbering.local(group[0].next))
                }
            };
            silent.extend(next.map(|next| Transition::silent(numbering.role, id, position, next)));
            position += group.len();
        }
        let (transitions, inputs) = (self.transitions.len() as TransitionId, self.inputs.len() as InputId);
        self.transitions.extend(silent);
        self.inputs.extend(inputs_by_peer.into_iter().map(|(peer, transitions)| Input {
            role,
            peer,
            transitions,
        }));
        self.inputs[inputs as usize..].sort_by_key(|input| input.peer);
        let (transitions, inputs) =
            (transitions..self.transitions.len() as TransitionId, inputs..self.inputs.len() as InputId);
        Node { kind: NodeKind::Mixed, peer: role, transitions, inputs }
    }
}

/// Adds to a list that is filled in the order of the roles.
fn push_new(roles: &mut Vec<usize>, role: Role) {
    if roles.last() != Some(&role.index()) {
        roles.push(role.index());
    }
}

impl Membership {
    pub fn new(table: &mut Table<'_>) -> Self {
        let (mut membership, system) = (Self::default(), table.system);
        for role in system.names.roles() {
            for (id, state) in system.machine(role).states() {
                if state.tag != StateTag::Plain {
                    membership.follows.resize(table.roles(), false);
                    membership.follows[role.index()] |= matches!(state.tag, StateTag::Unjoined(Some(_)));
                }
                let StateTag::Listing(members) = &state.tag else { continue };
                let start = table.inputs.len() as InputId;
                for member in members {
                    table.inputs.push(Input { role: role.0, peer: member.0, transitions: 0..0 });
                    let observers = membership.observers.entry(member.index()).or_default();
                    observers.extend((observers.last() != Some(&role.index())).then_some(role.index()));
                }
                membership.inputs.insert((role.0, id), start..table.inputs.len() as InputId);
            }
        }
        membership
    }
}
