//! What a search leaves behind.

use super::semantics::{Clash, Move};
use super::table::{LocalNode, TransitionId};
use crate::Budget;
use indexmap::IndexSet;

/// A state of the whole session, numbered in the order found. The start is 0.
pub(super) type GlobalState = u32;

#[derive(Clone, Copy)]
pub(super) struct GraphEdge {
    pub from: GlobalState,
    pub to: GlobalState,
    pub step: Move,
}

/// Something that breaks a property.
pub(super) enum Finding {
    /// This role disagrees with its peer.
    Clash(Clash, usize),
    /// Some roles or messages never move again.
    Halt(Box<Halt>),
    /// The state is on a cycle that comes back to it with a message.
    Cycle,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum HaltScope {
    /// No message is ever passed again.
    Session,
    /// A block of the minimal partition cannot move, though another can.
    Block,
    /// Every block can move.
    Starved,
}

pub(super) struct Halt {
    pub scope: HaltScope,
    /// The roles that wait for ever.
    pub roles: Vec<usize>,
    /// Those of them that go on taking silent steps.
    pub spinning: Vec<usize>,
    /// Each of those with a peer that has ended, and whose messages to it are dropped.
    pub dropped_sends: Vec<(usize, usize)>,
    /// The first message of each queue that is never read again.
    pub unread: Vec<TransitionId>,
    /// The roles that decide the fate of the others: those in the same blocks.
    pub involved: Vec<usize>,
}

pub(super) struct Graph {
    pub states: usize,
    pub budget: Budget,
    pub edges: Vec<GraphEdge>,
    pub findings: Vec<(GlobalState, Finding)>,
    /// The senders that an abort releases, which a longer queue would have let go on, each with its node.
    pub released_senders: IndexSet<(usize, LocalNode)>,
    /// The posts that were left out somewhere, because their queue was as long as any that is searched.
    pub overflowed: IndexSet<TransitionId>,
    /// Whether its queues were counted, so that a path need not be a run.
    pub is_counted: bool,
}
