//! A fault as data: what goes wrong, who is involved, and the run that leads there.

use std::fmt;
use std::sync::Arc;

use super::steps::{SilentKind, SilentStep, Standing, Step};
use crate::lowered::BadDefer;
use crate::{Edge, Label, Origin, Role, System, Token};

/// The kinds of fault, most severe first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum FaultKind {
    /// Two roles talk to each other but disagree on a label, a payload, which of them sends, or whether a deferred
    /// message is the last.
    Mismatch,
    /// A group of roles has not finished and cannot move.
    Deadlock,
    /// A role waits for ever, or a message is never read, while other roles continue.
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

/// A way for a session to go wrong.
///
/// Its roles, states and transitions refer to the session as it was declared, so a member appears as its family.
/// [`by_member`](Self::by_member) tells members apart.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// What goes wrong.
    pub kind: FaultKind,
    /// The roles at fault: the two that disagree, those that wait, or those that loop. If no role waits but a message
    /// is left unread, they are its sender and its receiver.
    pub roles: Vec<Role>,
    /// The messages of a run from the start to the fault, without the steps that the roles at fault do not depend on. A
    /// send that is queued and never read because of an abort appears as a [`StepKind::Send`](crate::StepKind::Send).
    pub trace: Vec<Step>,
    /// For [`FaultKind::NeverEnds`], the steps that can repeat for ever after the trace.
    pub cycle: Vec<Step>,
    /// The steps on the way to the fault that pass no message, such as events, in order.
    pub silent: Vec<SilentStep>,
    /// For a run that never ends, the repeating steps that pass no message, in order. [`cycle`](Self::cycle) has the
    /// others.
    pub silent_in_cycle: Vec<SilentStep>,
    /// The size of each family at which the fault was found, in the order declared. For `[..]`, it is how many members
    /// may ever join.
    pub sizes: Vec<(Role, u32)>,
    pub(crate) instance_fault: Option<Box<InstanceFault>>,
    /// Indices into `trace` of the sends whose messages are never read because of an abort. Each would block in the
    /// check, but completes at run time, where its link's capacity is above the bound.
    pub(crate) ahead: Vec<usize>,
    pub(crate) cause: Cause,
    pub(crate) standings: Vec<Standing>,
}

/// Part of a run, with the steps that pass a message (`steps`) and those that do not (`silent`) in separate lists.
#[derive(Default)]
pub(crate) struct Trace {
    pub steps: Vec<Step>,
    pub silent: Vec<SilentStep>,
    pub ahead: Vec<usize>,
}

/// A message that is queued, or that its sender is waiting to send, when a fault occurs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Message {
    pub from: Role,
    pub to: Role,
    pub edge: Edge,
}

/// The details of a fault, from which its explanation is written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    /// The receiver does not accept `message`, which is either `queued` or still being offered by its sender.
    Refused { message: Message, queued: bool },
    /// Two roles both wait to send to each other, or both wait to receive.
    SameDirection,
    /// The message `defer` is not the last of its receiver, because of the operation at `other`.
    EarlyDefer { defer: Message, why: BadDefer, other: Origin },
    /// Some roles never pass a message again, or some queued messages are never read.
    Halted {
        /// Whether the peers that the stuck roles depend on keep passing messages, which makes this a starvation and
        /// not a deadlock.
        starved: bool,
        /// The roles that never pass a message again, sorted.
        waiting: Vec<Role>,
        /// Those roles of `waiting` that are not blocked, but loop for ever without passing a message.
        spinning: Vec<Role>,
        /// Each looping role that keeps sending to a peer that has ended, paired with that peer.
        dropped_sends: Vec<(Role, Role)>,
        /// The stuck role whose source location the error points at.
        culprit: Option<Role>,
        unread: Vec<Message>,
    },
    /// Some roles can pass messages for ever.
    Loop,
}

impl Fault {
    /// Builds a fault that has no repeating steps. `standings` is the state of each role involved, and must be sorted
    /// by role.
    pub(crate) fn new(cause: Cause, roles: Vec<Role>, trace: Trace, standings: Vec<Standing>) -> Self {
        let kind = match cause {
            Cause::Refused { .. } | Cause::SameDirection | Cause::EarlyDefer { .. } => FaultKind::Mismatch,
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

    /// The source location that an error for this fault should point at.
    pub fn blame(&self) -> Origin {
        if let Some(instance_fault) = &self.instance_fault {
            return instance_fault.fault.blame();
        }
        let of = |role| self.place_of(role);
        let origin = match &self.cause {
            Cause::Refused { message, .. } | Cause::EarlyDefer { defer: message, .. } => {
                Some(message.edge.origin)
            }
            Cause::SameDirection => of(self.roles[0]),
            Cause::Halted { culprit: Some(role), .. } => of(*role),
            Cause::Halted { unread, .. } => unread.first().map(|message| message.edge.origin),
            Cause::Loop => self.cycle.first().map(|step| step.origin),
        };
        origin.unwrap_or(Origin(0))
    }

    /// If the fault is a message that its receiver does not accept: the receiver and the label.
    #[doc(hidden)]
    pub fn refused(&self) -> Option<(Role, Label)> {
        if let Cause::Refused { message, .. } = &self.cause {
            Some((message.to, message.edge.label))
        } else {
            None
        }
    }

    /// If the fault is a deferred message that is not its member's last: why it is not.
    pub fn bad_defer(&self) -> Option<BadDefer> {
        if let Cause::EarlyDefer { why, .. } = self.cause { Some(why) } else { None }
    }

    /// The source location that a role has reached at the fault, if the role is involved.
    pub fn place_of(&self, role: Role) -> Option<Origin> {
        self.standing(role).map(|standing| standing.origin)
    }

    /// The state of each role that is involved in the fault, in the order declared.
    pub fn standings(&self) -> &[Standing] {
        &self.standings
    }

    /// The state that `role` is in at the fault, if the role is involved. For a family, it prefers a member that the
    /// fault is about.
    pub fn standing(&self, role: Role) -> Option<&Standing> {
        let first = self.standings.partition_point(|standing| standing.role < role);
        self.standings.get(first).filter(|standing| standing.role == role)
    }

    /// Each role that waits for ever in this fault, with each token that it waits for. `system` is the session that was
    /// checked.
    pub fn awaited_tokens(&self, system: &System) -> Vec<(Role, Token)> {
        let Cause::Halted { waiting, .. } = &self.cause else { return Vec::new() };
        let stuck = waiting.iter().filter_map(|&role| self.standing(role));
        let cancels = self.silent.iter().filter(|step| step.kind == SilentKind::Cancel);
        let set: Vec<Token> = cancels.filter_map(|step| step.act(system).token()).collect();
        stuck
            .flat_map(|it| it.awaited_tokens(system).into_iter().map(|token| (it.role, token)))
            .filter(|(_, token)| !set.contains(token))
            .collect()
    }

    /// Whether the role loops for ever in this fault, taking steps but never passing a message again.
    pub fn spins(&self, role: Role) -> bool {
        matches!(&self.cause, Cause::Halted { spinning, .. } if spinning.binary_search(&role).is_ok())
    }
}

/// A fault as it was found for specific family sizes, with the copy of the session in which each member is a role of
/// its own.
#[derive(Clone, Debug)]
pub(crate) struct InstanceFault {
    pub fault: Fault,
    pub system: Arc<System>,
}

/// Compares only `fault`. The `system` field follows from the session and the family sizes, so it adds nothing.
impl PartialEq for InstanceFault {
    fn eq(&self, other: &Self) -> bool {
        self.fault == other.fault
    }
}

impl Eq for InstanceFault {}
