//! What the search needs to know of a way to pass messages.

use super::store::Change;
use super::table::{InputId, Node, TransitionId};

/// One step: a sender's arc and the receiver's arc that takes it. A send into a queue has one arc twice.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Move {
    pub send: TransitionId,
    pub receive: TransitionId,
    /// It reads a post that was one of many, and leaves one.
    pub leaves_one: bool,
    /// It reads an [inert](super::inert) post, and was explored without the role's other steps.
    pub is_inert_read: bool,
}

impl Move {
    const NOBODY: TransitionId = TransitionId::MAX;

    #[inline(always)]
    pub fn new(send: TransitionId, receive: TransitionId) -> Self {
        Self { send, receive, leaves_one: false, is_inert_read: false }
    }

    /// A step of one role that serves nobody: a decision, a `closed`, leaving, or a message that will never be read.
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
pub(super) enum Clash {
    /// The sender offers more than the receiver takes: compliant, but not safe.
    ExtraLabels,
    /// A message is not taken, and neither side's labels include the other's.
    Refused,
    /// Both send or both receive: safe, but not compliant.
    SameDirection,
}

#[derive(Clone, Copy)]
pub(super) struct Status {
    pub ready: bool,
    pub clash: Option<Clash>,
}

impl Status {
    pub const WAITING: Status = Status { ready: false, clash: None };
}

/// The first cells of a state hold each role's local state. Any others are 0 when they hold no message.
pub(super) trait Semantics {
    /// Whether sender and receiver move in one step.
    const IS_RENDEZVOUS: bool;

    /// Whether there are posts as well.
    const HAS_POSTS: bool = false;

    /// The bits that each cell needs.
    fn widths(&self) -> Vec<u32>;

    /// For a role whose node is not mixed. A step that it has with a mixed node counts as that node's alone.
    fn status(&self, cells: &[u32], role: usize) -> Status;

    /// Adds every step of such a role, if it is ready.
    fn moves(&self, cells: &[u32], role: usize, out: &mut Vec<Move>);

    /// What a mixed node makes of the message that one peer has for it.
    fn input_status(&self, cells: &[u32], input: InputId) -> Status;

    /// Adds the steps that take that message.
    fn input_moves(&self, cells: &[u32], input: InputId, out: &mut Vec<Move>);

    /// Whether nothing is queued for the ear.
    fn is_drained(&self, cells: &[u32], input: InputId) -> bool;

    /// Whether the queue of a post is shorter than the longest that is searched.
    fn has_room(&self, _cells: &[u32], _post: TransitionId) -> bool {
        true
    }

    /// Adds the steps that read one queue of a mixed node, if its first post is [inert](super::inert).
    fn inert_moves(&self, _cells: &[u32], _node: &Node, _out: &mut Vec<Move>) {}

    /// What a step that passes a message does to a state, with any extra work that it took to find out.
    fn effect(&mut self, cells: &[u32], step: Move) -> ([Change; 2], usize);

    /// An arc that sends the first message in a cell that is not a role's.
    fn first_message(&self, value: u32) -> Option<TransitionId>;
}
