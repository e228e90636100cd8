//! The positions that the typing walks through, and the moves between them.

use super::mistake::MistakeKind;
use super::name_bindings::NameBindings;
use crate::process::graph::Process;
use crate::process::terms::{Delivery, Output, Point, without_name};
use crate::{Act, Label, Name, Origin, Peer, StateId, Summand};

/// A point of a process, the state of its type there, and how their names for members correspond.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Position {
    pub point: Point,
    pub state: StateId,
    pub bindings: NameBindings,
}

impl Position {
    pub fn start() -> Self {
        Self { point: Process::ENTRY, state: StateId::START, bindings: NameBindings::default() }
    }
}

/// What a role decides by taking a summand. The choice between labels for one peer does not count as a decision.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Decision {
    Output(Delivery, Peer),
    Naming(Name),
    Event(StateId),
    End,
}

impl Decision {
    pub fn of(summand: &Summand) -> Option<Self> {
        match summand.act {
            Act::Pick { name, .. } | Act::Begin { name, .. } => Some(Self::Naming(name)),
            Act::Event => Some(Self::Event(summand.next)),
            Act::End => Some(Self::End),
            _ => Output::of(&summand.act)
                .map(|output| Self::Output(output.delivery, without_name(output.peer))),
        }
    }
}

/// A move that the process and the type make together.
#[derive(Clone)]
pub(crate) struct Step {
    /// The act, with members under the names that the process has for them.
    pub act: Act,
    pub origin: Origin,
    pub to: Position,
}

impl Step {
    /// The label of the message that the step passes, if it passes one.
    pub fn label(&self) -> Option<Label> {
        self.act.message().map(|it| it.2).or_else(|| self.act.post().map(|it| it.1))
    }
}

/// One way for a node to follow a type.
pub(crate) struct Fit {
    /// The state of the type in which the node acts, after any events.
    pub state: StateId,
    pub steps: Vec<Step>,
    pub mistake: Option<MistakeKind>,
    /// The decision that the node takes in that state, if it takes one.
    pub decision: Option<Decision>,
}

impl Fit {
    pub fn new(state: StateId, steps: Vec<Step>, decision: Option<Decision>) -> Self {
        Self { state, steps, mistake: None, decision }
    }
}
