//! A role's type as a state machine, and a session as one machine a role.

mod act;
mod members;

pub use act::Act;
pub(crate) use members::{MAX_NAMES, StateTag};
pub use members::{Name, Peer, Peers, Size, Whom};

use std::collections::HashSet;

use crate::names::{Direction, Label, Names, Origin, Role, Sort, id};

id! {
    /// A state of one [`Machine`].
    StateId
}

impl StateId {
    /// The state that every machine begins in.
    pub const START: StateId = StateId(0);
}

/// Everything that one role may do. Every state is reachable, and at most one is [`Action::End`].
#[derive(Clone, Debug)]
pub struct Machine {
    pub(crate) states: Vec<State>,
    /// By [`Name`], as far as they are known.
    pub(crate) spellings: Vec<String>,
}

/// A point in a role's protocol.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct State {
    /// What the role does next, if this [is one of the paper's states](Self::is_paper). Any other shows as an abort
    /// here, and only [`summands`](Self::summands) describes it.
    pub action: Action,
    /// Where that is written.
    pub origin: Origin,
    /// The `state` declarations that stand for this point.
    pub names: Vec<String>,
    summands: Vec<Summand>,
    live: Vec<(Name, Role)>,
    loops: Vec<(Name, Role)>,
    pub(crate) tag: StateTag,
}

/// One way on from a state.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summand {
    /// What the role does.
    pub act: Act,
    /// The state after it.
    pub next: StateId,
    /// Where it is written.
    pub origin: Origin,
    /// Where its continuation is written. All ends are one state, and this tells them apart.
    pub then: Origin,
}

impl Summand {
    /// The same summand as the paper has it, if it is a message. A post counts as a send.
    pub fn edge(&self) -> Option<Edge> {
        let (Act::Send { label, sort, .. }
        | Act::Post { label, sort, .. }
        | Act::Receive { label, sort, .. }) = self.act
        else {
            return None;
        };
        Some(Edge { label, sort, next: self.next, origin: self.origin, then: self.then })
    }
}

/// What a role does next, in one of the paper's states.
#[derive(Clone, Debug)]
pub enum Action {
    /// Nothing: it has finished.
    End,
    /// It is certain to abort the session, which releases whoever waits for it.
    Abort,
    /// It exchanges one message with one peer.
    Talk(Choice),
}

/// A sum of outputs to one peer, or of inputs from one peer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Choice {
    /// The other role.
    pub peer: Role,
    /// Whether this role sends or receives.
    pub direction: Direction,
    /// The summands, sorted by label. Only the behaviour of a process repeats a label.
    pub edges: Vec<Edge>,
}

/// One summand of a [`Choice`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Edge {
    /// The message's name.
    pub label: Label,
    /// The message's payload.
    pub sort: Sort,
    /// The state after the message.
    pub next: StateId,
    /// Where the message is written.
    pub origin: Origin,
    /// Where its continuation is written. All ends are one state, and this tells them apart.
    pub then: Origin,
}

impl Choice {
    /// The first summand with this label.
    pub fn edge(&self, label: Label) -> Option<&Edge> {
        let first = self.edges.partition_point(|edge| edge.label < label);
        self.edges.get(first).filter(|edge| edge.label == label)
    }

    /// Each label once, in the order written.
    pub fn labels(&self) -> Vec<Label> {
        let mut edges = self.edges.clone();
        edges.dedup_by_key(|edge| edge.label);
        edges.sort_by_key(|edge| edge.origin);
        edges.iter().map(|edge| edge.label).collect()
    }
}

impl State {
    pub(crate) fn new(action: Action, origin: Origin) -> Self {
        let summands = match &action {
            Action::End | Action::Abort => Vec::new(),
            Action::Talk(Choice { peer, direction, edges }) => {
                let summand = |&Edge { label, sort, next, origin, then }| Summand {
                    act: Act::talk(*peer, *direction, label, sort),
                    next,
                    origin,
                    then,
                };
                edges.iter().map(summand).collect()
            }
        };
        Self::of(action, summands, origin)
    }

    fn of(action: Action, summands: Vec<Summand>, origin: Origin) -> Self {
        let (names, live, loops) = Default::default();
        Self { action, origin, names, summands, live, loops, tag: StateTag::Plain }
    }

    /// The state that has these ways on. With none, it is an abort.
    pub(crate) fn sum(mut summands: Vec<Summand>, origin: Origin) -> Self {
        summands.sort_by_key(|summand| summand.act.rank());
        // They are sorted, so the first and the last speak for all.
        let ends = summands.first().zip(summands.last());
        let action = match ends.and_then(|(first, last)| first.act.message().zip(last.act.message())) {
            Some(((peer, direction, ..), last))
                if (peer, direction) == (last.0, last.1) && summands[0].act.peer() == Some(peer.into()) =>
            {
                Action::Talk(Choice {
                    peer,
                    direction,
                    edges: summands.iter().filter_map(Summand::edge).collect(),
                })
            }
            _ => Action::Abort,
        };
        Self::of(action, summands, origin)
    }

    /// Every way on: receives by peer and label, `closed`s, sends and then posts likewise, the acts that
    /// name members, events, and then `end`.
    /// An end and an abort have none, and nor has a receive from a peer that never sends.
    pub fn summands(&self) -> &[Summand] {
        &self.summands
    }

    /// The names that the role may yet use, in order, each with its family. It has forgotten any other.
    pub fn live(&self) -> &[(Name, Role)] {
        &self.live
    }

    /// The `for`s that the role may yet go on with, in order, each with its family.
    pub fn loops(&self) -> &[(Name, Role)] {
        &self.loops
    }

    /// The summands in order, with the sends to one peer together, and the receives from one.
    pub(crate) fn groups(&self) -> impl Iterator<Item = &[Summand]> {
        self.summands.chunk_by(|a, b| {
            a.act.link().is_some() && a.act.link() == b.act.link() && a.act.peer() == b.act.peer()
        })
    }

    /// Whether the role has finished.
    pub fn is_end(&self) -> bool {
        matches!(self.action, Action::End)
    }

    /// Whether the role is certain to abort the session or, if it [may leave](System::may_leave), to leave.
    pub fn is_abort(&self) -> bool {
        self.summands.is_empty() && matches!(self.action, Action::Abort)
    }

    /// Whether the paper has such a state: it only sends to one peer, only receives from one, or does nothing.
    pub fn is_paper(&self) -> bool {
        self.summands.is_empty() || matches!(self.action, Action::Talk(_))
    }

    /// Whether the role waits on two peers, on any member of a family, or on a peer beside a decision of its own.
    pub fn races(&self) -> bool {
        let (waits, decisions) =
            self.summands.split_at(self.summands.partition_point(|summand| summand.act.is_wait()));
        let mut peers = waits.iter().flat_map(|summand| summand.act.parts());
        peers.next().is_some_and(|first| {
            !decisions.is_empty() || matches!(first.whom, Whom::Any(_)) || peers.any(|peer| peer != first)
        })
    }

    /// The sum, if this is one of the paper's states and the role has a message to exchange.
    pub fn choice(&self) -> Option<&Choice> {
        match &self.action {
            Action::Talk(choice) => Some(choice),
            Action::End | Action::Abort => None,
        }
    }

    /// The summands of [`choice`](Self::choice), which are none at an end.
    pub fn edges(&self) -> &[Edge] {
        self.choice().map_or(&[], |choice| &choice.edges)
    }
}

impl Machine {
    /// The machine of these states. It works out where each name is live.
    pub(crate) fn new(mut states: Vec<State>) -> Self {
        members::mark_live(&mut states);
        Self { states, spellings: Vec::new() }
    }

    /// How a name is written. One that was never written is `m0`, `m1` and so on.
    pub fn spelling(&self, name: Name) -> String {
        self.spellings.get(name.index()).cloned().unwrap_or_else(|| format!("m{}", name.0))
    }

    /// The first state that has to remember more than [`MAX_NAMES`] members and `for`s.
    pub(crate) fn overloaded(&self) -> Option<&State> {
        self.states.iter().find(|state| state.live.len() + state.loops.len() > MAX_NAMES)
    }

    /// One state.
    pub fn state(&self, id: StateId) -> &State {
        &self.states[id.index()]
    }

    /// Every state, in breadth-first order from the start.
    pub fn states(&self) -> impl ExactSizeIterator<Item = (StateId, &State)> {
        self.states.iter().enumerate().map(|(index, state)| (StateId::at(index), state))
    }

    /// Whether each state [is one of the paper's](State::is_paper).
    pub fn is_paper(&self) -> bool {
        self.states.iter().all(State::is_paper)
    }

    /// Every summand of the paper's states, with the sum that holds it.
    pub fn edges(&self) -> impl Iterator<Item = (&Choice, &Edge)> {
        let choices = self.states.iter().filter_map(State::choice);
        choices.flat_map(|choice| choice.edges.iter().map(move |edge| (choice, edge)))
    }
}

/// When a payload that is sent suits the one that is expected.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Agreement {
    /// When the two sorts are one.
    #[default]
    Equal,
    /// Also when the pair (sent, expected) is in the set.
    Subsorts(HashSet<(Sort, Sort)>),
    /// Always. The report lists the [`Meeting`](crate::Meeting)s of different sorts for the caller to judge.
    Deferred,
}

impl Agreement {
    #[inline(always)]
    pub(crate) fn holds(&self, sent: Sort, expected: Sort) -> bool {
        sent.0 == expected.0
            || match self {
                Self::Equal => false,
                Self::Subsorts(pairs) => pairs.contains(&(sent, expected)),
                Self::Deferred => true,
            }
    }
}

/// A whole session: the paper's environment, with one machine a role.
#[derive(Clone, Debug)]
pub struct System {
    /// The spelling of its roles, labels and sorts.
    pub names: Names,
    /// How payloads are compared.
    pub agreement: Agreement,
    pub(crate) machines: Vec<Machine>,
    /// By role.
    pub(crate) leavers: Vec<bool>,
    /// By role.
    pub(crate) sizes: Vec<Option<Size>>,
}

impl System {
    /// The machine of one role, or of each member of a family.
    pub fn machine(&self, role: Role) -> &Machine {
        &self.machines[role.index()]
    }

    /// Whether each machine [is one of the paper's](Machine::is_paper), no role may leave, and none is a family.
    pub fn is_paper(&self) -> bool {
        self.machines.iter().all(Machine::is_paper) && !self.leavers.contains(&true) && !self.has_families()
    }

    /// How many members the role has, if it is a family.
    pub fn size(&self, role: Role) -> Option<Size> {
        self.sizes[role.index()]
    }

    /// Whether some role is a family.
    pub fn has_families(&self) -> bool {
        self.sizes.iter().any(Option::is_some)
    }

    /// Whether the role is `#[may_leave]` or `[..]`: it can end at any point, and its aborts are such ends.
    pub fn may_leave(&self, role: Role) -> bool {
        self.leavers[role.index()]
    }

    /// Whether some role posts.
    pub fn has_posts(&self) -> bool {
        let mut summands = self.machines.iter().flat_map(|machine| &machine.states).flat_map(State::summands);
        summands.any(|summand| matches!(summand.act, Act::Post { .. }))
    }

    /// Whether some `closed` names the role, so that a peer can tell when it ends.
    pub fn is_watched(&self, role: Role) -> bool {
        let mut summands = self.machines.iter().flat_map(|machine| &machine.states).flat_map(State::summands);
        summands.any(|summand| matches!(&summand.act, Act::Closed(peers) if peers.contains(&role)))
    }

    /// Gives a role another machine, which must be written in this system's names.
    pub fn replace(&mut self, role: Role, machine: Machine) {
        self.machines[role.index()] = machine;
    }
}
