//! The state graph that the proof for every family size explores, and the ways in which that proof can fail.

use super::program::{ActorIndex, LinkId, Mask, NodeId};
use super::queues::QueueSets;
use super::view::ViewInterner;
use crate::Exhausted;
use crate::algorithms::{Interner, MessageId};

/// Identifies one state of the proof's state graph, as an index into [`Graph::views`].
pub(crate) type ViewId = u32;

/// The state graph of the proof for every family size. Each vertex is a *view*: a reachable session state, cut down to
/// the single roles and a few members.
pub(crate) struct Graph {
    pub views: ViewInterner,
    /// The edges out of each state of the graph, with their targets. A member's choice to join or leave gets no edge,
    /// since no role may rely on that to get unstuck.
    pub edges: Vec<Vec<(ViewId, EdgeInfo)>>,
    pub queue_sets: QueueSets,
    /// The pairs (state of a role, message) for which some edge of the graph delivers that message to a role in that
    /// state.
    pub received: Interner,
    /// For each state of each role, whether a wait there is ever ended by a message or by a peer ending.
    pub is_woken: Vec<bool>,
    /// For each state of each role, whether the role ever leaves that state because of an event.
    pub takes_event: Vec<bool>,
}

/// What the proof assumes that a sender does when its receiver will never take its message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SendMode {
    /// The sender stays blocked.
    Waits,
    /// The sender continues, as it would at run time if its link has a queue.
    RunsAhead,
}

/// Identifies one step, such as a read from a queue, among those possible in a state. A step with several possible
/// results has an edge for each, and those edges share the id.
pub(crate) type StepId = u32;

/// The facts about one edge of the proof's state graph that are needed to decide whether anything waits for ever.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct EdgeInfo {
    /// The id of the step that this edge is one possible result of. `None` if a run cannot count on the edge to make
    /// progress, because the edge involves a member that may not exist or is about to fail.
    pub step: Option<StepId>,
    /// The families, one bit each, whose end this edge waits for. The edge may be impossible until all their members
    /// have ended, including those that the graph does not track.
    pub needs_ended: Mask,
    /// The bit of a family that must still have a running member for this edge to be taken again and again, or 0.
    pub needs_running: Mask,
    /// If the edge involves a member that the source state does not track, the bit of that member's family. Otherwise
    /// 0.
    pub outsider_family: Mask,
    /// The indices of the roles or members that send or receive a message on this edge, and so make progress.
    pub serves: [Option<ActorIndex>; 2],
    pub consumes: Option<Resource>,
    pub produces: Option<Resource>,
}

/// Something that a step uses up: loop iterations or queued messages. A cycle of steps that uses it up can repeat for
/// ever only if the cycle also replenishes it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Resource {
    /// The remaining iterations of the `for` loop over a family that this bit identifies.
    Iterations(Mask),
    /// The queued copies of one message on one link. The index says which role or member the queue is stored with.
    /// `None` lumps together all members but those that every state of the graph tracks.
    Messages(Option<ActorIndex>, LinkId, MessageId),
}

/// A role, member or queue that the proof must show never waits for ever.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Obligation {
    /// The role or member at this index, which must always go on to pass a message or end.
    Actor(ActorIndex),
    /// The queue on this link that is stored with the role or member at this index. Its first message must be read.
    Queue(ActorIndex, LinkId),
}

/// Why an attempt to prove a session for every family size failed.
#[derive(Clone, Copy)]
pub(crate) enum Failure {
    /// A role or member in this state may get this message, which it does not accept there.
    Refused(NodeId, MessageId),
    /// This deferred message may not be the last that a member in this state sends or receives.
    EarlyDefer(NodeId, MessageId),
    /// A role or member may wait in this state for ever, or loop through the state without passing a message.
    Unserved(NodeId),
    /// This queued message may never be read, while its receiver stays in or returns to this state.
    Unread(NodeId, MessageId),
    /// A sender may be stuck in this state, in a run where a role aborts and senders carry on past sends that will
    /// never be read.
    BlockedAfterAbort(NodeId),
    /// A post on this link would make its queue too long for the proof to track message by message.
    Overflow(LinkId),
    Exhausted,
}

impl From<Exhausted> for Failure {
    fn from(_: Exhausted) -> Self {
        Self::Exhausted
    }
}
