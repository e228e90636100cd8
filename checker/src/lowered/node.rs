//! The nodes and transitions of a lowered machine.

use std::ops::Range;

use crate::{Label, Name, Role, Sort, StateId, Whom};

/// The index of a node among the nodes of its role. The start is 0.
pub(crate) type LocalNode = u32;

/// The index of a [`Transition`] among those of all roles.
pub(crate) type TransitionId = u32;

/// The index of an [`Input`] among those of all roles.
pub(crate) type InputId = u32;

/// What a role can do at a [`Node`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum NodeKind {
    /// The role has ended or left.
    End,
    /// The role aborts the session.
    Abort,
    /// The role offers messages to one peer. All the labels are offered together, as in the paper: which was chosen
    /// matters only to a receiver that lacks one of them, and that is unsafe either way.
    Send,
    /// The role waits for a message from one peer, which never posts to it.
    Receive,
    /// The role has any other mix of waits and decisions.
    Mixed,
}

/// A state of a lowered machine.
pub(crate) struct Node {
    pub kind: NodeKind,
    /// One of the equivalent states of the original machine that the node stands for.
    pub state: StateId,
    /// The other end of a `Send` or `Receive` node. At any other node this is the role itself.
    pub peer: Role,
    /// The node's sends or its receives, sorted by peer and then by label.
    pub messages: Range<TransitionId>,
    /// The transitions of a `Mixed` node that need no peer to move with them: all but its receives.
    pub decisions: Range<TransitionId>,
    /// One input for each peer that a `Mixed` node waits on, sorted by peer.
    pub inputs: Range<InputId>,
}

/// The receives that a mixed node has for one peer. There are none if the node only waits for that peer to end.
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
    Post,
    /// Waits for some peers to end, and for their messages to be read.
    Closed,
    /// Decides to send to a known peer, and moves to the node that offers the messages.
    Commit,
    /// Takes a branch for a reason outside the session.
    Event,
    /// Chooses to end.
    End,
    /// Fails or is dropped, which a role that may leave can do at any node.
    Leave,
    /// Chooses a member of a family, either to name it or to send to it.
    Pick,
    /// Starts the `for` loop with this variable.
    Begin(Name),
    /// Moves the `for` loop with this variable on to a member that it has not visited.
    Next(Name),
    /// Exits the `for` loop with this variable, once it has visited every member.
    Done(Name),
}

/// Something that a role remembers about a family.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Variable {
    /// The member that this name holds.
    Member(Name),
    /// The members that the `for` loop with this variable has not visited.
    Loop(Name),
    /// The member that the role has picked for its next send, if the send gives it no name.
    Recipient,
}

/// Which member of its peer a [`Transition`] refers to.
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

/// One step that a role can take from a [`Node`].
#[derive(Clone, Copy)]
pub(crate) struct Transition {
    pub op: Op,
    pub role: Role,
    /// The other end of a message, or the family of a pick or a loop. For any other op this is the role itself.
    pub peer: Role,
    pub addressee: Addressee,
    /// The variable that the transition sets to the member which it receives from, posts to, picks or visits.
    pub binds: Option<Variable>,
    /// The label of the message. It is meaningless, like `sort`, if the op passes no message.
    pub label: Label,
    pub sort: Sort,
    /// Whether the transition sends or posts the first message of a member that has just joined a `[..]` family.
    pub is_first_message: bool,
    pub next: LocalNode,
    /// The state of the original machine that has the transition's summand.
    pub state: StateId,
    /// The index of that summand, which is the same in all the states that were merged with `state`.
    pub position: u32,
}

impl Transition {
    #[inline(always)]
    pub fn is_post(&self) -> bool {
        matches!(self.op, Op::Post)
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
