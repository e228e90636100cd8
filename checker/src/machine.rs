//! A role's type as a state machine, and a session as one machine a role.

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
}

/// A point in a role's protocol.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct State {
    /// What the role does next.
    pub action: Action,
    /// Where that is written.
    pub origin: Origin,
    /// The `state` declarations that stand for this point.
    pub names: Vec<String>,
}

/// What a role does next.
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

/// One summand.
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
        Self { action, origin, names: Vec::new() }
    }

    /// The sum, if the role has a message to exchange.
    pub fn choice(&self) -> Option<&Choice> {
        match &self.action {
            Action::Talk(choice) => Some(choice),
            Action::End | Action::Abort => None,
        }
    }

    /// The summands, which are none at an end.
    pub fn edges(&self) -> &[Edge] {
        self.choice().map_or(&[], |choice| &choice.edges)
    }
}

impl Machine {
    /// One state.
    pub fn state(&self, id: StateId) -> &State {
        &self.states[id.index()]
    }

    /// Every state, in breadth-first order from the start.
    pub fn states(&self) -> impl ExactSizeIterator<Item = (StateId, &State)> {
        self.states.iter().enumerate().map(|(index, state)| (StateId::at(index), state))
    }

    /// Every summand, with the sum that holds it.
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
}

impl System {
    /// The machine of one role.
    pub fn machine(&self, role: Role) -> &Machine {
        &self.machines[role.index()]
    }

    /// Gives a role another machine, which must be written in this system's names.
    pub fn replace(&mut self, role: Role, machine: Machine) {
        self.machines[role.index()] = machine;
    }
}
