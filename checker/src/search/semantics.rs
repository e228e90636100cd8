//! What the search needs to know of a way to pass messages.

use super::store::Change;
use super::table::{ArcId, EarId, Node};

/// One step: a sender's arc and the receiver's arc that takes it. A send into a queue has one arc twice.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Move {
    pub send: ArcId,
    pub take: ArcId,
    /// It reads a post that was one of many, and leaves one.
    pub thins: bool,
    /// It reads an [inert](super::inert) post, and was explored without the role's other steps.
    pub is_eager: bool,
}

impl Move {
    const NOBODY: ArcId = ArcId::MAX;

    #[inline(always)]
    pub fn new(send: ArcId, take: ArcId) -> Self {
        Self { send, take, thins: false, is_eager: false }
    }

    /// A step of one role that serves nobody: a decision, a `closed`, leaving, or a message that will never be read.
    pub fn silent(arc: ArcId) -> Self {
        Self::new(arc, Self::NOBODY)
    }

    #[inline(always)]
    pub fn is_silent(self) -> bool {
        self.take == Self::NOBODY
    }
}

/// How a role and its peer disagree.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Clash {
    /// The sender offers more than the receiver takes: compliant, but not safe.
    Surplus,
    /// A message is not taken, and neither side's labels include the other's.
    Refusal,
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
    const TOGETHER: bool;

    /// Whether there are posts as well.
    const POSTS: bool = false;

    /// The bits that each cell needs.
    fn widths(&self) -> Vec<u32>;

    /// For a role whose node is not mixed. A step that it has with a mixed node counts as that node's alone.
    fn status(&self, cells: &[u32], role: usize) -> Status;

    /// Adds every step of such a role, if it is ready.
    fn moves(&self, cells: &[u32], role: usize, out: &mut Vec<Move>);

    /// What a mixed node makes of the message that one peer has for it.
    fn hear(&self, cells: &[u32], ear: EarId) -> Status;

    /// Adds the steps that take that message.
    fn take(&self, cells: &[u32], ear: EarId, out: &mut Vec<Move>);

    /// Whether nothing is queued for the ear.
    fn is_drained(&self, cells: &[u32], ear: EarId) -> bool;

    /// Whether the queue of a post is shorter than the longest that is searched.
    fn has_room(&self, _cells: &[u32], _post: ArcId) -> bool {
        true
    }

    /// Adds the steps that read one queue of a mixed node, if its first post is [inert](super::inert).
    fn take_inert(&self, _cells: &[u32], _node: &Node, _out: &mut Vec<Move>) {}

    /// What a step that passes a message does to a state, with any extra work that it took to find out.
    fn effect(&mut self, cells: &[u32], step: Move) -> ([Change; 2], usize);

    /// An arc that sends the first message in a cell that is not a role's.
    fn first_message(&self, value: u32) -> Option<ArcId>;
}
