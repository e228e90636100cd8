//! All machines in flat arrays, with states that plainly behave alike merged.
//!
//! A role sends only from a node that does nothing else. Where a state has sends beside other summands, the decision
//! to send to a peer is an arc of its own, to such a node. Its labels are offered together, as the paper's are:
//! which of them was decided on matters only to a receiver that lacks one, and that is unsafe either way.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use super::census::Censuses;
use super::twins::twins;
use crate::machine::Stage;
use crate::{Act, Direction, Label, Machine, Role, Sort, State, StateId, Summand, System};

/// A node, numbered within its role. The start is 0.
pub(super) type Local = u32;

/// An index into [`Table::arcs`].
pub(super) type ArcId = u32;

/// An index into [`Table::ears`].
pub(super) type EarId = u32;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kind {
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

pub(super) struct Node {
    pub kind: Kind,
    /// The role itself unless it sends or receives, which faces nobody.
    pub peer: u32,
    /// Its messages or, if it is mixed, its `closed`s, posts and other decisions.
    pub arcs: Range<ArcId>,
    /// If it is mixed, one for each peer that it waits on.
    pub ears: Range<EarId>,
}

/// What a mixed node takes from one peer. That is nothing if it only waits for the peer to end.
pub(super) struct Ear {
    pub role: u32,
    pub peer: u32,
    pub arcs: Range<ArcId>,
}

/// A summand of a merged state. It has the same position in each state that was merged.
#[derive(Clone, Copy)]
pub(super) struct Arc {
    pub label: Label,
    pub sort: Sort,
    pub next: Local,
    pub role: u32,
    pub peer: u32,
    /// `None` if it passes no message, and then the label, the sort and the peer mean nothing.
    pub direction: Option<Direction>,
    pub is_post: bool,
    /// Whether it sends or posts the first message of a [newcomer](Stage::Newcomer).
    pub is_first: bool,
    pub position: u32,
    pub state: StateId,
}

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

pub(super) struct Table<'a> {
    pub system: &'a System,
    pub nodes: Vec<Node>,
    pub arcs: Vec<Arc>,
    pub ears: Vec<Ear>,
    /// By role, and one more: where its nodes begin.
    pub first: Vec<usize>,
    /// By role: the roles with a `closed` that names it.
    pub watchers: Vec<Vec<usize>>,
    /// By role: the roles whose messages to it are dropped once it has ended.
    pub callers: Vec<Vec<usize>>,
    /// By role: the arc by which it leaves from any node, if it may. No node lists it.
    pub exits: Vec<Option<ArcId>>,
    pub has_leavers: bool,
    pub censuses: Censuses,
    /// Each sender and receiver with a post between them.
    posted: HashSet<(Role, Role)>,
    /// Whether no node is mixed, and no role may leave.
    pub is_paper: bool,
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
        if self.leaver.is_some_and(|machine| machine.state(state).is_end() || machine.state(state).is_abort())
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
            posted: HashSet::new(),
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
        for state in self.system.machine(role).states.iter() {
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

    pub fn has_posts(&self) -> bool {
        !self.posted.is_empty()
    }

    pub fn is_posted(&self, link: (Role, Role)) -> bool {
        self.has_posts() && self.posted.contains(&link)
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
        let mut done = 0;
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
            let reads_posts = self.has_posts()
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
        let (mut heard, mut silent, mut position) = (BTreeMap::new(), Vec::new(), 0);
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
        let (arcs, ears) = (arcs..self.arcs.len() as ArcId, ears..self.ears.len() as EarId);
        Node { kind: Kind::Mixed, peer: role, arcs, ears }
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

    #[inline(always)]
    pub fn ear(&self, id: EarId) -> &Ear {
        &self.ears[id as usize]
    }

    /// Whether a role has ended, in the state that `cells` hold.
    #[inline(always)]
    pub fn has_ended(&self, cells: &[u32], role: usize) -> bool {
        matches!(self.node(role, cells[role]).kind, Kind::End)
    }

    /// Whether a message is dropped, because it was posted to a role that has ended or sent to one that has left.
    /// A newcomer's first message to a role that has ended is dropped too.
    pub fn is_dropped(&self, cells: &[u32], send: ArcId) -> bool {
        let &Arc { peer, is_post, is_first, .. } = self.arc(send);
        (is_post || is_first || self.exits[peer as usize].is_some()) && self.has_ended(cells, peer as usize)
    }

    /// Where a role is once it has taken an arc by itself.
    #[inline(always)]
    pub fn after_silent(&self, cells: &[u32], arc: &Arc) -> Local {
        match self.exits[arc.role as usize] {
            Some(exit) if arc.is_first && self.has_ended(cells, arc.peer as usize) => self.arc(exit).next,
            _ => arc.next,
        }
    }

    pub fn is_exit(&self, arc: ArcId) -> bool {
        self.exits[self.arc(arc).role as usize] == Some(arc)
    }

    /// The posts that a node can make.
    pub fn posts(&self, node: &Node) -> impl Iterator<Item = ArcId> {
        node.arcs.clone().filter(|&arc| self.arc(arc).is_post)
    }

    /// The ears of a node.
    pub fn ears_of(&self, node: &Node) -> &[Ear] {
        &self.ears[node.ears.start as usize..node.ears.end as usize]
    }

    /// One of the written summands that an arc stands for.
    pub fn summand(&self, id: ArcId) -> &'a Summand {
        let arc = self.arc(id);
        &self.system.machine(Role(arc.role)).state(arc.state).summands()[arc.position as usize]
    }

    /// The roles that a node sends to or waits on.
    pub fn peers(&self, node: &Node) -> impl Iterator<Item = usize> {
        let faced = matches!(node.kind, Kind::Send | Kind::Receive).then_some(node.peer);
        faced.into_iter().chain(node.ears.clone().map(|ear| self.ear(ear).peer)).map(|peer| peer as usize)
    }

    /// The nodes that can follow a node.
    pub fn successors(&self, node: &Node) -> impl Iterator<Item = Local> {
        let heard = node.ears.clone().flat_map(|ear| self.ear(ear).arcs.clone());
        node.arcs.clone().chain(heard).map(|arc| self.arc(arc).next)
    }

    /// The nodes of one role.
    pub fn nodes_of(&self, role: usize) -> &[Node] {
        &self.nodes[self.first[role]..self.first[role + 1]]
    }

    /// The bits that each role's state needs.
    pub fn widths(&self) -> Vec<u32> {
        self.first.windows(2).map(|range| usize::BITS - (range[1] - range[0] - 1).leading_zeros()).collect()
    }

    /// Those of `arcs` that take a message sent as `sent`. Arcs with one label have one sort.
    #[inline(always)]
    pub fn takers(&self, arcs: &Range<ArcId>, sent: &Arc) -> Range<ArcId> {
        let (mut low, mut high) = (arcs.start, arcs.end);
        while low < high {
            let middle = low + (high - low) / 2;
            if self.arc(middle).label.0 < sent.label.0 { low = middle + 1 } else { high = middle }
        }
        while high < arcs.end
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
                peers.extend(self.peers(node));
                peers.extend(self.posts(node).map(|post| self.arc(post).peer as usize));
                stack.extend(self.successors(node));
            }
        }
        peers.sort_unstable();
        peers.dedup();
        (peers, work)
    }
}

/// Adds to a list that is filled in the order of the roles.
fn push_new(roles: &mut Vec<usize>, role: Role) {
    if roles.last() != Some(&role.index()) {
        roles.push(role.index());
    }
}
