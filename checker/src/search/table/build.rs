//! Lays a system's machines out as a table.

use std::ops::Range;

use super::{Arc, ArcId, Ear, EarId, Kind, Local, Node, Table, twins};
use crate::machine::Stage;
use crate::search::census::Censuses;
use crate::{Act, Action, Direction, Label, Machine, Role, Sort, State, StateId, System};
use indexmap::{IndexMap, IndexSet};

impl Arc {
    fn silent(Role(role): Role, state: StateId, position: usize, next: Local) -> Self {
        let (label, sort, position) = (Label(0), Sort::UNIT, position as u32);
        Self {
            label,
            sort,
            next,
            role,
            peer: role,
            direction: None,
            is_post: false,
            is_first: false,
            position,
            state,
        }
    }
}

/// What a node stands for.
#[derive(Clone)]
enum Place {
    State(StateId),
    /// The sends of a state that the role has decided on.
    Decided(StateId, Range<usize>),
    /// The end of a role that may leave, however it got there.
    Gone,
}

/// The nodes of one role, in the order found.
struct Numbering<'a> {
    role: Role,
    /// Its machine, if it may leave.
    leaver: Option<&'a Machine>,
    gone: Option<Local>,
    twins: Vec<StateId>,
    locals: Vec<Option<Local>>,
    order: Vec<Place>,
}

impl Numbering<'_> {
    fn gone(&mut self) -> Local {
        *self.gone.get_or_insert_with(|| {
            self.order.push(Place::Gone);
            self.order.len() as Local - 1
        })
    }

    fn local(&mut self, state: StateId) -> Local {
        if let Some(machine) = self.leaver
            && (machine.state(state).is_end() || machine.state(state).is_abort())
        {
            return self.gone();
        }
        let twin = self.twins[state.index()];
        *self.locals[twin.index()].get_or_insert_with(|| {
            self.order.push(Place::State(twin));
            self.order.len() as Local - 1
        })
    }
}

impl<'a> Table<'a> {
    pub fn new(system: &'a System) -> Self {
        let mut table = Self {
            system,
            nodes: Vec::new(),
            arcs: Vec::new(),
            ears: Vec::new(),
            first: vec![0],
            watchers: vec![Vec::new(); system.machines.len()],
            callers: vec![Vec::new(); system.machines.len()],
            exits: Vec::new(),
            has_leavers: system.leavers.contains(&true),
            censuses: Censuses::default(),
            capacities: None,
            posted: IndexSet::new(),
            is_paper: true,
        };
        for role in system.names.roles() {
            table.note_calls(role);
        }
        for role in system.names.roles() {
            table.add(role);
        }
        if table.has_leavers {
            for arc in table.arcs.iter_mut().filter(|arc| arc.direction == Some(Direction::Send)) {
                arc.is_first = system.machine(Role(arc.role)).state(arc.state).stage == Stage::Newcomer;
            }
            table.censuses = Censuses::new(&mut table);
        }
        table
    }

    fn note_calls(&mut self, role: Role) {
        for state in &self.system.machine(role).states {
            if !self.has_leavers && matches!(state.action, Action::Talk(_)) {
                continue;
            }
            for summand in state.summands() {
                let peer = match summand.act {
                    Act::Send { peer, .. }
                        if self.system.may_leave(peer) || state.stage == Stage::Newcomer =>
                    {
                        peer
                    }
                    Act::Post { peer, .. } => {
                        self.posted.insert((role, peer));
                        peer
                    }
                    _ => continue,
                };
                push_new(&mut self.callers[peer.index()], role);
            }
        }
    }

    fn add(&mut self, role: Role) {
        let machine = self.system.machine(role);
        let twins = twins(machine);
        let leaver = self.system.may_leave(role).then_some(machine);
        let mut numbering =
            Numbering { role, leaver, gone: None, locals: vec![None; twins.len()], twins, order: Vec::new() };
        numbering.local(StateId::START);
        self.exits.push(leaver.map(|_| self.arcs.len() as ArcId));
        if leaver.is_some() {
            self.is_paper = false;
            self.arcs.push(Arc::silent(role, StateId::START, 0, numbering.gone()));
        }
        let (mut done, has_posts) = (0, self.has_posts());
        while let Some(place) = numbering.order.get(done).cloned() {
            done += 1;
            let (id, decided) = match place {
                Place::State(id) => (id, None),
                Place::Decided(id, sends) => (id, Some(sends)),
                Place::Gone => {
                    self.nodes.push(Node { kind: Kind::End, peer: role.0, arcs: 0..0, ears: 0..0 });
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
                let arcs = self.messages(&mut numbering, id, decided.unwrap_or(0..state.summands().len()));
                let (kind, peer) = match self.arcs.get(arcs.start as usize) {
                    Some(arc) if arc.direction == Some(Direction::Send) => (Kind::Send, arc.peer),
                    Some(arc) => (Kind::Receive, arc.peer),
                    None if state.is_end() => (Kind::End, role.0),
                    None => state.choice().map_or((Kind::Abort, role.0), |it| (Kind::Receive, it.peer.0)),
                };
                Node { kind, peer, arcs, ears: 0..0 }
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
    ) -> Range<ArcId> {
        let (role, start) = (numbering.role, self.arcs.len() as ArcId);
        let summands = self.system.machine(role).state(state).summands();
        for position in positions {
            if let Some((peer, direction, label, sort)) = summands[position].act.message() {
                let (next, position) = (numbering.local(summands[position].next), position as u32);
                let (role, peer, direction) = (role.0, peer.0, Some(direction));
                self.arcs.push(Arc {
                    label,
                    sort,
                    next,
                    role,
                    peer,
                    direction,
                    is_post: false,
                    is_first: false,
                    position,
                    state,
                });
            }
        }
        start..self.arcs.len() as ArcId
    }

    fn mixed(&mut self, numbering: &mut Numbering, id: StateId, state: &State) -> Node {
        self.is_paper = false;
        let role = numbering.role.0;
        let (mut heard, mut silent, mut position) = (IndexMap::new(), Vec::new(), 0);
        heard.extend(state.choice().map(|choice| (choice.peer.0, 0..0)));
        for group in state.groups() {
            let positions = position..position + group.len();
            let next = match &group[0].act {
                Act::Receive { peer, .. } => {
                    heard.insert(peer.0, self.messages(numbering, id, positions));
                    None
                }
                Act::Send { .. } => {
                    numbering.order.push(Place::Decided(id, positions));
                    Some(numbering.order.len() as Local - 1)
                }
                &Act::Post { peer, label, sort, .. } => {
                    let arc = Arc::silent(numbering.role, id, position, numbering.local(group[0].next));
                    silent.push(Arc {
                        label,
                        sort,
                        peer: peer.0,
                        direction: Some(Direction::Send),
                        is_post: true,
                        ..arc
                    });
                    None
                }
                _ => {
                    for peer in group[0].act.peers() {
                        heard.entry(peer.0).or_insert(0..0);
                        push_new(&mut self.watchers[peer.index()], numbering.role);
                    }
                    Some(numbering.local(group[0].next))
                }
            };
            silent.extend(next.map(|next| Arc::silent(numbering.role, id, position, next)));
            position += group.len();
        }
        let (arcs, ears) = (self.arcs.len() as ArcId, self.ears.len() as EarId);
        self.arcs.extend(silent);
        self.ears.extend(heard.into_iter().map(|(peer, arcs)| Ear { role, peer, arcs }));
        self.ears[ears as usize..].sort_by_key(|ear| ear.peer);
        let (arcs, ears) = (arcs..self.arcs.len() as ArcId, ears..self.ears.len() as EarId);
        Node { kind: Kind::Mixed, peer: role, arcs, ears }
    }
}

/// Adds to a list that is filled in the order of the roles.
fn push_new(roles: &mut Vec<usize>, role: Role) {
    if roles.last() != Some(&role.index()) {
        roles.push(role.index());
    }
}
