//! The states that two roles can be in together, and the certain steps between those states.

use super::LatchSet;
use super::variables::VariableSet;
use crate::algorithms::QueueId;
use crate::lowered::{LocalNode, TransitionId};

/// Which of the two roles of a pair: 0 or 1.
pub(super) type Side = usize;

/// The part of a session's state that concerns two roles. If one of them is a family, it stands for any one member.
#[derive(Clone, Copy)]
pub(super) struct PairState {
    pub nodes: [LocalNode; 2],
    /// The messages that each role has yet to read from the other.
    pub inboxes: [QueueId; 2],
    pub latches: LatchSet,
    /// The variables of the single role that hold the member.
    pub holders: VariableSet,
    pub first_message: FirstMessage,
}

/// What has become of the first message of a member of an open family, as far as the other role is concerned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FirstMessage {
    Unsent,
    Queued,
    /// The other role has ended without reading it, so the member is certain to fail.
    Refused,
    /// It has been read or was for a third role, or there is no such member.
    Passed,
}

/// What it takes for a certain step of one role to happen.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Trigger {
    /// The role can take the step now. The transition identifies the step among those of its state.
    Own(TransitionId),
    /// The role can read from the other's queue now. The edges with this trigger are the possible results.
    Read,
    /// The role can go on with a `for` over a family now. The edges with this trigger are the possible results.
    Iteration,
    /// The step needs a third role or another member, so it may not be possible.
    ThirdRole,
}

/// A certain step of the role at `side`. A rendezvous between the two has an edge for each of them.
#[derive(Clone, Copy)]
pub(super) struct PairEdge {
    pub side: Side,
    pub trigger: Trigger,
    pub transition: TransitionId,
    pub to: usize,
}

/// The states of one pair of roles.
pub(super) struct PairGraph {
    pub roles: [usize; 2],
    pub states: Vec<PairState>,
    /// The edges out of each state. Uncertain steps have none, since no role may rely on them.
    pub edges: Vec<Vec<PairEdge>>,
}
