//! The result of a search: the graph of the states that it visited, and the violations that it found.

use std::collections::HashSet;

use super::semantics::{Clash, Move};
use crate::Budget;
use crate::lowered::{LocalNode, TransitionId};

/// The number of a state of the whole session, in the order found. The start is 0.
pub(crate) type GlobalState = u32;

/// One step that the search took, from one state of the session to another.
#[derive(Clone, Copy)]
pub(crate) struct GraphEdge {
    pub from: GlobalState,
    pub to: GlobalState,
    pub step: Move,
}

/// A violation of some property, found in one state.
pub(crate) enum Finding {
    /// The role with this index disagrees with its peer.
    Clash(Clash, usize),
    /// Some roles never pass a message again, or some queued messages are never read.
    Halt(Box<Halt>),
    /// The state lies on a cycle that passes a message, so the session need not terminate.
    Cycle,
}

/// How much of the session is stuck in a [`Halt`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum HaltScope {
    /// No role ever passes a message again.
    Session,
    /// An independent group of roles (a block of the paper's minimal partition) is stuck, though another group
    /// continues.
    Block,
    /// Some roles wait for ever, but their own group of roles keeps passing messages.
    Starved,
}

/// The roles and messages that are stuck for ever from some state on.
pub(crate) struct Halt {
    pub scope: HaltScope,
    /// The roles that never pass a message again and have not ended.
    pub roles: Vec<usize>,
    /// Those of `roles` that keep taking steps which pass no message.
    pub spinning: Vec<usize>,
    /// Each role of `spinning` that keeps sending to a peer that has ended, with that peer.
    pub dropped_sends: Vec<(usize, usize)>,
    /// For each queue that is never read again, the transition that sends its first message.
    pub unread: Vec<TransitionId>,
    /// The roles whose steps a trace must show: the stuck roles' peers, or all the roles in their blocks of the minimal
    /// partition.
    pub involved: Vec<usize>,
}

/// Everything that a finished search has found.
pub(crate) struct Graph {
    pub states: usize,
    pub budget: Budget,
    pub edges: Vec<GraphEdge>,
    pub findings: Vec<(GlobalState, Finding)>,
    /// Each (role, node) at which a sender was blocked until an abort released it. With a queue at run time, that
    /// sender would have continued.
    pub released_senders: HashSet<(usize, LocalNode)>,
    /// The posts that the search skipped in some state, because their queue had reached the longest length that it
    /// allows.
    pub overflowed: HashSet<TransitionId>,
    /// Whether the queues were counted rather than exact. If so, a path in the graph may not be a real run.
    pub is_counted: bool,
}
