//! What goes wrong, as data.

mod explain;
mod instance_fault;
mod phrases;
mod silent;

use std::fmt;

pub(crate) use instance_fault::InstanceFault;
pub use silent::{SilentKind, SilentStep, Standing};

use crate::{Edge, Label, Origin, Role};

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
    /// Some run passes messages for ever.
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
    /// Whether the message is a post.
    pub is_post: bool,
    /// Where the action is written: the sender's, unless only the receiver moves.
    pub origin: Origin,
}

/// A way for a session to go wrong.
///
/// Its roles, states and summands are those of the session, so a member appears as its family.
/// [`by_member`](Self::by_member) tells members apart.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// What goes wrong.
    pub kind: FaultKind,
    /// The two roles that disagree, the roles that wait, or the roles that loop. When nobody waits and a message
    /// is left unread, its sender and its receiver.
    pub roles: Vec<Role>,
    /// A run from the start that brings those roles to the fault, less the steps that they do not depend on.
    /// It holds the messages alone. A send that a role runs on past, because of an abort, is a [`StepKind::Send`].
    pub trace: Vec<Step>,
    /// For [`FaultKind::NeverEnds`], the steps that can follow the trace again and again.
    pub cycle: Vec<Step>,
    /// The steps of the same run that pass no message, in order.
    pub silent: Vec<SilentStep>,
    /// The same for the cycle.
    pub silent_in_cycle: Vec<SilentStep>,
    /// How many members each family has, in the order declared. In `[..]`, it is how many may ever join.
    pub sizes: Vec<(Role, u32)>,
    instance_fault: Option<Box<InstanceFault>>,
    /// The sends of the trace that are queued past the bound, and never read.
    ahead: Vec<usize>,
    cause: Cause,
    standings: Vec<Standing>,
}

/// Some steps of a run, as a [`Fault`] holds them.
#[derive(Default)]
pub(crate) struct Trace {
    pub steps: Vec<Step>,
    pub silent: Vec<SilentStep>,
    pub ahead: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Message {
    pub from: Role,
    pub to: Role,
    pub edge: Edge,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    Refused {
        message: Message,
        queued: bool,
    },
    SameDirection,
    Halted {
        starved: bool,
        waiting: Vec<Role>,
        spinning: Vec<Role>,
        /// Spinning roles, each with a peer that has ended and that it goes on sending to.
        dropped_sends: Vec<(Role, Role)>,
        culprit: Option<Role>,
        unread: Vec<Message>,
    },
    Loop,
}

impl Fault {
    /// `standings` is sorted by role.
    pub(crate) fn new(cause: Cause, roles: Vec<Role>, trace: Trace, standings: Vec<Standing>) -> Self {
        let kind = match cause {
            Cause::Refused { .. } | Cause::SameDirection => FaultKind::Mismatch,
            Cause::Halted { starved: false, .. } => FaultKind::Deadlock,
            Cause::Halted { starved: true, .. } => FaultKind::Starvation,
            Cause::Loop => FaultKind::NeverEnds,
        };
        let Trace { steps: trace, silent, ahead } = trace;
        Self {
            kind,
            roles,
            trace,
            cycle: Vec::new(),
            silent,
            silent_in_cycle: Vec::new(),
            sizes: Vec::new(),
            instance_fault: None,
            ahead,
            cause,
            standings,
        }
    }

    /// The action to blame.
    pub fn blame(&self) -> Origin {
        if let Some(instance_fault) = &self.instance_fault {
            return instance_fault.fault.blame();
        }
        let of = |role| self.place_of(role);
        let origin = match &self.cause {
            Cause::Refused { message, .. } => Some(message.edge.origin),
            Cause::SameDirection => of(self.roles[0]),
            Cause::Halted { culprit: Some(role), .. } => of(*role),
            Cause::Halted { unread, .. } => unread.first().map(|message| message.edge.origin),
            Cause::Loop => self.cycle.first().map(|step| step.origin),
        };
        origin.unwrap_or(Origin(0))
    }

    /// For a label that its receiver does not take: that role, and the label.
    #[doc(hidden)]
    pub fn refused(&self) -> Option<(Role, Label)> {
        if let Cause::Refused { message, .. } = &self.cause {
            Some((message.to, message.edge.label))
        } else {
            None
        }
    }

    /// Where a role stands at the fault, if it has a part in it.
    pub fn place_of(&self, role: Role) -> Option<Origin> {
        self.standing(role).map(|standing| standing.origin)
    }

    /// Where each role that has a part in the fault stands, in the order declared.
    pub fn standings(&self) -> &[Standing] {
        &self.standings
    }

    /// One of [`standings`](Self::standings). Of a family, it is a member that the fault is about, if there is one.
    pub fn standing(&self, role: Role) -> Option<&Standing> {
        let first = self.standings.partition_point(|standing| standing.role < role);
        self.standings.get(first).filter(|standing| standing.role == role)
    }

    /// Whether the role is one that never passes a message again, but goes on taking silent steps.
    pub fn spins(&self, role: Role) -> bool {
        matches!(&self.cause, Cause::Halted { spinning, .. } if spinning.binary_search(&role).is_ok())
    }
}
