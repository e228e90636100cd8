//! What the search needs to know of a way to pass messages.

use super::store::Change;
use super::table::ArcId;

/// One step: a sender's arc and the receiver's arc that takes it. A send into a queue has one arc twice.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Move {
    pub send: ArcId,
    pub take: ArcId,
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

    /// The bits that each cell needs.
    fn widths(&self) -> Vec<u32>;

    fn status(&self, cells: &[u32], role: usize) -> Status;

    /// Adds every step of a role that is ready.
    fn moves(&self, cells: &[u32], role: usize, out: &mut Vec<Move>);

    /// What a step does to a state, with any extra work that it took to find out.
    fn effect(&mut self, cells: &[u32], step: Move) -> ([Change; 2], usize);

    /// An arc that sends the first message in a cell that is not a role's.
    fn first_message(&self, value: u32) -> Option<ArcId>;
}
