//! The states (*nodes*) and transitions of a role's state machine, in the compiled form that the searches run on.

use std::ops::Range;

use super::latches::LatchUse;
use crate::{Label, Name, Role, Sort, StateId, Whom};

/// The number of a state in one role's compiled state machine. The start is 0.
pub(crate) type LocalNode = u32;

/// The index of a [`Transition`] among those of all roles.
pub(crate) type TransitionId = u32;

/// The index of an [`Input`] among those of all roles.
pub(crate) type InputId = u32;

/// What a role can do in one state of its compiled state machine.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum NodeKind {
    /// The role has ended or left.
    End,
    /// The role aborts the session.
    Abort,
    /// The role waits to send one of several messages to one peer. Choosing the label is not a separate step: the check
    /// tries each label when the message is passed.
    Send,
    /// The role waits for a message from one peer, which never posts to it.
    Receive,
    /// Any other state, such as a `select!` on several peers, an `if`, a post, or a receive from a peer that posts.
    Mixed,
}

/// One state of a role's state machine, in the compiled form that the searches run on.
pub(crate) struct Node {
    pub kind: NodeKind,
    /// The state of the role's `Machine` that this node was compiled from. If several states with identical transitions
    /// share this node, it is one of them.
    pub state: StateId,
    /// The role that is sent to or received from, if `kind` is `Send` or `Receive`. Otherwise this is the role itself.
    pub peer: Role,
    /// The sends or the receives that are possible in this state, sorted by peer and then by label.
    pub messages: Range<TransitionId>,
    /// If `kind` is `Mixed`, the transitions that the role takes without a peer moving too: all but its receives.
    pub decisions: Range<TransitionId>,
    /// If `kind` is `Mixed`, one entry for each peer that the role waits on in this state, sorted by peer.
    pub inputs: Range<InputId>,
}

/// A peer that `role` waits on in one of its states, and that state's transitions that receive from the peer.
/// `receives` is empty if `role` only waits for the peer to end.
pub(crate) struct Input {
    pub role: Role,
    pub peer: Role,
    pub receives: Range<TransitionId>,
}

/// What a [`Transition`] does.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    Send,
    Receive,
    /// Queues a message, on the terms of the transition's [`Queueing`].
    Post,
    /// Waits for some peers to end, and for their messages to be read.
    Closed,
    /// Decides which peer to send to, and moves to a state that has only the sends to that peer.
    Commit,
    /// Takes a branch for a reason outside the session.
    Event,
    /// Takes a branch for a reason outside the session that may never come.
    MayNever,
    /// Sets a token, looks at one, or closes a family, as the transition's [`LatchUse`] says.
    Latch,
    /// Chooses to end.
    End,
    /// Fails or is dropped, which a role that may leave can do in any state.
    Leave,
    /// Chooses a member of a family, either to keep it in a variable or to send to it.
    Pick,
    /// Starts a `for` loop over a family. Holds the loop's variable: the `w` of `for w in worker`.
    Begin(Name),
    /// Starts the next iteration of a `for` loop over a family, with a member not yet visited. Holds the loop's
    /// variable.
    Next(Name),
    /// Exits the `for` loop with this loop variable, once it has visited every member of the family.
    Done(Name),
}

/// When a transition can queue its message, and what becomes of the message.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Queueing {
    /// At any time. The message is dropped if its receiver ends first.
    Post,
    /// As a post, but it must be the last message of its receiver.
    Defer,
    /// As a post, but [uncertain](Transition::can_be_uncertain) unless the receiver waits for the sender with nothing
    /// queued. It stays possible after the receiver's last step, since the receiver really ends some time later.
    Arm,
    /// A plain send on a link whose queue is being proved, beside the rendezvous of that send. It is always uncertain,
    /// and the message must be read.
    Send,
}

impl Queueing {
    /// Whether the message is queued only if its queue has room.
    #[inline(always)]
    pub fn needs_room(self) -> bool {
        matches!(self, Self::Arm | Self::Send)
    }
}

/// A variable in which a role remembers some members of a family.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Variable {
    /// A variable of the role's code that holds one member, such as the `w` of `for w in worker`.
    Member(Name),
    /// The members that the `for` loop with this loop variable has not visited.
    Loop(Name),
    /// The member that the role has picked for its next send, if the role's code keeps it in no variable.
    Recipient,
}

/// Which member a [`Transition`] talks to, if its peer is a family.
#[derive(Clone, Copy)]
pub(crate) enum Addressee {
    /// The member that this variable holds.
    Member(Variable),
    /// Any member if the peer is a family, and otherwise the peer itself.
    Any,
}

impl From<Whom> for Addressee {
    fn from(whom: Whom) -> Self {
        match whom {
            Whom::Member(name) => Self::Member(Variable::Member(name)),
            Whom::Role | Whom::Any(_) => Self::Any,
        }
    }
}

/// One step that a role can take from a state of its compiled state machine.
#[derive(Clone, Copy)]
pub(crate) struct Transition {
    pub op: Op,
    pub role: Role,
    /// The peer that the role sends to, posts to or receives from, or the family that it picks a member from or loops
    /// over. For any other `op`, this is the role itself.
    pub peer: Role,
    pub addressee: Addressee,
    /// The variable in which the transition stores a member, such as the sender of a receive from any member, or the
    /// next `w` of `for w in worker`.
    pub binds: Option<Variable>,
    /// The label of the message. Like `sort`, the payload's type, it is meaningless if `op` passes no message.
    pub label: Label,
    pub sort: Sort,
    /// Whether the transition sends or posts the first message of a member that has just joined a `[..]` family.
    pub is_first_message: bool,
    /// It is meaningless unless `op` is `Post`.
    pub queueing: Queueing,
    pub latches: LatchUse,
    pub next: LocalNode,
    /// The state of the role's `Machine` that this transition was compiled from.
    pub state: StateId,
    /// The index, in the `summands` of `state`, of the transition that this one was compiled from.
    pub position: u32,
}

impl Transition {
    #[inline(always)]
    pub fn is_post(&self) -> bool {
        matches!(self.op, Op::Post)
    }

    #[inline(always)]
    pub fn is_deferred(&self) -> bool {
        matches!(self.queueing, Queueing::Defer)
    }

    #[inline(always)]
    pub fn is_send_arm(&self) -> bool {
        matches!(self.queueing, Queueing::Arm)
    }

    /// Whether the transition may be possible in a state where no role can rely on it as a way out.
    #[inline(always)]
    pub fn can_be_uncertain(&self) -> bool {
        self.queueing.needs_room() || matches!(self.op, Op::MayNever | Op::Leave)
    }

    /// Whether it takes another role to enable the transition, which is neither a send nor a receive.
    pub fn is_wait(&self) -> bool {
        self.op == Op::Closed || self.is_send_arm() || self.latches.needs.is_some()
    }

    /// Whether the transition is an event, or finds a token not set.
    pub fn gives_up_waiting(&self) -> bool {
        matches!(self.op, Op::Event | Op::MayNever) || self.op == Op::Latch && self.latches.unless.is_some()
    }

    /// The sender and the receiver, if the transition sends, posts or receives a message.
    pub fn link(&self) -> Option<(Role, Role)> {
        match self.op {
            Op::Send | Op::Post => Some((self.role, self.peer)),
            Op::Receive => Some((self.peer, self.role)),
            _ => None,
        }
    }
}
