//! The result of a search: the graph of the states that it visited, and the violations that it found.

use std::collections::HashSet;

use super::semantics::{Clash, EarlyDefer, Move};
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

/// Something wrong that the search found in one state of the session. The level decides whether it counts as a fault.
pub(crate) enum Finding {
    /// The role with this index and its peer disagree on which message comes next.
    Clash(Clash, usize),
    /// A deferred message is not the last that its member sends or receives.
    EarlyDefer(EarlyDefer),
    /// Some roles never pass a message again, or some queued messages are never read.
    Halt(Box<Halt>),
    /// The state lies on a cycle that passes a message, so the session need not terminate.
    Cycle,
}

/// How much of the session is stuck, when some role waits for ever or some message is never read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum HaltScope {
    /// No role ever passes a message again.
    Session,
    /// A group of roles that no longer talks to any other role is wholly stuck, though another group continues.
    Block,
    /// Some roles wait for ever, or some messages are never read, while other roles keep passing messages.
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
    /// The roles whose steps the fault's trace must show: those that the stuck roles wait for or, if part of the
    /// session continues, all that are connected to the stuck roles.
    pub involved: Vec<usize>,
}

/// Everything that a finished search has found.
pub(crate) struct Graph {
    pub states: usize,
    pub budget: Budget,
    pub edges: Vec<GraphEdge>,
    pub findings: Vec<(GlobalState, Finding)>,
    /// Each role that was left waiting to send until an abort released it, with the state that it waited in. With a
    /// queue at run time, it would have continued.
    pub released_senders: HashSet<(usize, LocalNode)>,
    /// The posts that the search skipped in some state, because their queue had reached the longest length that it
    /// allows.
    pub overflowed: HashSet<TransitionId>,
    /// Whether the search kept only a summary of each queue, with counts of "one" or "many". If so, a path along
    /// `edges` may not be a real run.
    pub is_counted: bool,
    /// Whether the search ran out of budget. Its findings are real, but there may be others.
    pub is_partial: bool,
}
