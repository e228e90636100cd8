//! The interface between the search and a way of passing messages.

use crate::lowered::{InputId, Node, TransitionId};

/// One step of the session: a sender's transition, and the receiver's transition that takes the message. A step that
/// only queues a message has the sender's transition in both fields.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Move {
    pub send: TransitionId,
    pub receive: TransitionId,
    /// The step reads from a counted queue, and lowers the message's count from many to one.
    pub leaves_one: bool,
    /// The step reads an [inert](super::inert) post, and the search did not try the reader's other steps.
    pub is_inert_read: bool,
}

impl Move {
    /// The value of `receive` in a step that delivers no message.
    const NOBODY: TransitionId = TransitionId::MAX;

    #[inline(always)]
    pub fn new(send: TransitionId, receive: TransitionId) -> Self {
        Self { send, receive, leaves_one: false, is_inert_read: false }
    }

    /// A step of one role that delivers no message: a decision, a `closed`, leaving, or a send that will never be read.
    pub fn silent(transition: TransitionId) -> Self {
        Self::new(transition, Self::NOBODY)
    }

    #[inline(always)]
    pub fn is_silent(self) -> bool {
        self.receive == Self::NOBODY
    }
}

/// How a role and its peer disagree.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Clash {
    /// The sender offers every label that the receiver accepts, and more. The paper calls that compliant, but it is not
    /// safe.
    ExtraLabels,
    /// The receiver does not accept some message, and the case is not [`ExtraLabels`](Self::ExtraLabels).
    Refused,
    /// Both roles send, or both receive. That is safe, but not compliant.
    SameDirection,
}

/// Whether a role can take a step, and whether it disagrees with a peer.
#[derive(Clone, Copy)]
pub(crate) struct Status {
    pub ready: bool,
    pub clash: Option<Clash>,
}

impl Status {
    pub const WAITING: Status = Status { ready: false, clash: None };
}

/// A way of passing messages: by rendezvous, through bounded queues, or with posts.
///
/// A state of the session is a slice of *cells*. The first cells hold each role's current node. Any others hold the
/// contents of a queue, and are 0 when it is empty.
pub(crate) trait Semantics {
    /// Whether a send and its receive are one step.
    const IS_RENDEZVOUS: bool;

    /// Whether the session has posts, which are queued even though sends are a rendezvous.
    const HAS_POSTS: bool = false;

    /// The width in bits of each cell.
    fn widths(&self) -> Vec<u32>;

    /// Whether a role that is not at a mixed node can move, or clashes with its peer. A rendezvous with a peer at a
    /// mixed node is reported only for that peer.
    fn status(&self, cells: &[u32], role: usize) -> Status;

    /// Appends every step of a role that is ready and not at a mixed node.
    fn moves(&self, cells: &[u32], role: usize, out: &mut Vec<Move>);

    /// Whether one input of a mixed node has a message that it accepts, or one that it refuses.
    fn input_status(&self, cells: &[u32], input: InputId) -> Status;

    /// Appends the steps that receive a message through one input of a mixed node.
    fn input_moves(&self, cells: &[u32], input: InputId, out: &mut Vec<Move>);

    /// Whether the queue behind an input is empty. It is always true for a link without a queue.
    fn is_drained(&self, cells: &[u32], input: InputId) -> bool;

    /// Whether the queue for `post` is shorter than the longest that the search allows.
    fn has_room(&self, _cells: &[u32], _post: TransitionId) -> bool {
        true
    }

    /// Appends the steps that read the first of the node's queues that has an [inert](super::inert) post at its head,
    /// if any has.
    fn inert_moves(&self, _cells: &[u32], _node: &Node, _out: &mut Vec<Move>) {}

    /// The two cells that a message step changes, and the extra units of work that it took to compute them.
    fn effect(&mut self, cells: &[u32], step: Move) -> ([Change; 2], usize);

    /// A transition that sends the first message of the queue whose cell holds `value`, or `None` if the queue is
    /// empty.
    fn first_message(&self, value: u32) -> Option<TransitionId>;
}

/// A new value for one cell of the state vector.
#[derive(Clone, Copy)]
pub(crate) struct Change {
    pub cell: usize,
    pub value: u32,
}
