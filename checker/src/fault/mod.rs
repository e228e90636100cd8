//! What goes wrong, as data.

mod explain;

use std::fmt;

use crate::{Edge, Label, Origin, Role, StateId};

/// The kinds of fault, gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum FaultKind {
    /// Two roles face each other and disagree on a label, a payload or who speaks.
    Mismatch,
    /// A group of roles has not finished and cannot move.
    Deadlock,
    /// A role or a message waits for ever while others go on.
    Starvation,
    /// Some run is infinite.
    NeverEnds,
}

impl fmt::Display for FaultKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Mismatch => "mismatch",
            Self::Deadlock => "deadlock",
            Self::Starvation => "starvation",
            Self::NeverEnds => "never ends",
        })
    }
}

/// Which roles move in a [`Step`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum StepKind {
    /// Both.
    Rendezvous,
    /// The sender, who queues the message.
    Send,
    /// The receiver, who takes it from the queue.
    Receive,
}

/// One step of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// The sender.
    pub from: Role,
    /// The receiver.
    pub to: Role,
    /// The message.
    pub label: Label,
    /// Who moves.
    pub kind: StepKind,
    /// Where the action is written: the sender's, unless only the receiver moves.
    pub origin: Origin,
}

/// A way for a session to go wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// What goes wrong.
    pub kind: FaultKind,
    /// The two roles that disagree, the roles that wait, or the roles that loop. When nobody waits and a message
    /// is left unread, its sender and its receiver.
    pub roles: Vec<Role>,
    /// A run from the start that brings those roles to the fault, less the steps that they do not depend on.
    pub trace: Vec<Step>,
    /// For [`FaultKind::NeverEnds`], the steps that can follow the trace again and again.
    pub cycle: Vec<Step>,
    cause: Cause,
    positions: Vec<Position>,
}

/// Where a role stands at the fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Position {
    pub role: Role,
    pub state: StateId,
    pub origin: Origin,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Message {
    pub from: Role,
    pub to: Role,
    pub edge: Edge,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    Refused(Message),
    SameDirection,
    Halted { starved: bool, waiting: Vec<Role>, culprit: Option<Role>, unread: Vec<Message> },
    Loop,
}

impl Fault {
    /// `positions` is sorted by role.
    pub(crate) fn new(cause: Cause, roles: Vec<Role>, trace: Vec<Step>, positions: Vec<Position>) -> Self {
        let kind = match cause {
            Cause::Refused(_) | Cause::SameDirection => FaultKind::Mismatch,
            Cause::Halted { starved: false, .. } => FaultKind::Deadlock,
            Cause::Halted { starved: true, .. } => FaultKind::Starvation,
            Cause::Loop => FaultKind::NeverEnds,
        };
        Self { kind, roles, trace, cycle: Vec::new(), cause, positions }
    }

    /// The action to blame.
    pub fn blame(&self) -> Origin {
        let of = |role| self.place_of(role);
        let origin = match &self.cause {
            Cause::Refused(message) => Some(message.edge.origin),
            Cause::SameDirection => of(self.roles[0]),
            Cause::Halted { culprit: Some(role), .. } => of(*role),
            Cause::Halted { unread, .. } => unread.first().map(|message| message.edge.origin),
            Cause::Loop => self.cycle.first().map(|step| step.origin),
        };
        origin.unwrap_or(Origin(0))
    }

    /// Where a role stands at the fault, if it has a part in it.
    pub fn place_of(&self, role: Role) -> Option<Origin> {
        self.position(role).map(|position| position.origin)
    }

    fn position(&self, role: Role) -> Option<&Position> {
        let index = self.positions.binary_search_by_key(&role, |position| position.role).ok()?;
        Some(&self.positions[index])
    }
}
