//! The data for walking a role's body and its type together: where both stand, and the steps that they take.

use super::mistake::MistakeKind;
use super::name_bindings::NameBindings;
use crate::process::graph::Process;
use crate::process::terms::{Arm, Delivery, Output, Point, Signal, without_name};
use crate::{Act, Label, Name, Origin, Peer, StateId, Summand};

/// How far the comparison of a body with its type has got: a point in the body's flow graph, the type's state there,
/// and which variables of the body and of the type hold the same family member.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Position {
    pub point: Point,
    pub state: StateId,
    pub bindings: NameBindings,
    /// Whether the body has just taken a `may_never` arm in `state`. Only its next step shows which of the state's
    /// `may_never` transitions that was.
    pub is_after_may_never: bool,
}

impl Position {
    pub fn new(point: Point, state: StateId, bindings: NameBindings) -> Self {
        Self { point, state, bindings, is_after_may_never: false }
    }

    pub fn start() -> Self {
        Self::new(Process::ENTRY, StateId::START, NameBindings::default())
    }
}

/// A branch of its type that a role chooses by itself, such as sending to a certain peer or ending. Sends of different
/// labels to one peer count as the same decision.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Decision {
    Output(Delivery, Peer),
    Signal(Signal),
    /// To wait for the state's tokens and for room for its sends, and not only ever take its other branches.
    Arms,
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
            Act::Cancel(_) | Act::Close(_) => Signal::of(&summand.act).map(Self::Signal),
            Act::MayNever => None,
            _ if Arm::of(&summand.act).is_some() => Some(Self::Arms),
            _ => Output::of(&summand.act)
                .map(|output| Self::Output(output.delivery, without_name(output.peer))),
        }
    }
}

/// A step that a role's body and its type take together.
#[derive(Clone)]
pub(crate) struct Step {
    /// What the role does in this step. A family member is named by the body's variable for it, not by the type's.
    pub act: Act,
    pub origin: Origin,
    pub to: Position,
}

impl Step {
    /// The label of the message that the step passes, if it passes one.
    pub fn label(&self) -> Option<Label> {
        self.act.message().map(|it| it.2).or_else(|| self.act.queued().map(|it| it.1))
    }
}

/// One way to match a step of a role's body, such as a send or a `select!`, with the transitions of its type.
pub(crate) struct Fit {
    /// The state of the type in which the body's step happens, after any `event` transitions that lead there.
    pub state: StateId,
    pub steps: Vec<Step>,
    pub mistake: Option<MistakeKind>,
    /// The branch of the type that the role chooses by this step, such as a send to some peer. `None` if it chooses
    /// none, as in a receive.
    pub decision: Option<Decision>,
}

impl Fit {
    pub fn new(state: StateId, steps: Vec<Step>, decision: Option<Decision>) -> Self {
        Self { state, steps, mistake: None, decision }
    }
}
