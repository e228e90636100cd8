//! The graph of views, and the ways in which an attempt at a proof can fail.

use super::program::{ActorIndex, LinkId, Mask, NodeId};
use super::queues::QueueSets;
use super::view::ViewInterner;
use crate::Exhausted;
use crate::algorithms::{Interner, MessageId};

/// An index into [`Graph::views`].
pub(crate) type ViewId = u32;

/// The reachable views, and the steps between them.
pub(crate) struct Graph {
    pub views: ViewInterner,
    /// The edges out of each view. Leaving and joining get no edge, since no role may rely on them to get unstuck.
    pub edges: Vec<Vec<(ViewId, EdgeInfo)>>,
    pub queue_sets: QueueSets,
    /// Each pair (node, message) such that the node receives the message in some view.
    pub received: Interner,
    /// For each node, whether some view takes one of its receives or `closed`s.
    pub is_woken: Vec<bool>,
    /// For each node, whether some view takes one of its `event`s.
    pub takes_event: Vec<bool>,
}

/// What a sender does in the graph when its receiver will never take its message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SendMode {
    /// The sender stays blocked.
    Waits,
    /// The sender continues, as it would at run time if its link has a queue.
    RunsAhead,
}

/// Identifies a step among those of one view. All outcomes of a step have the same id.
pub(crate) type StepId = u32;

/// What the liveness check needs to know about one edge of the graph.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct EdgeInfo {
    /// The step that this edge is an outcome of. `None` if the edge is only possible: it depends on a member outside
    /// the view.
    pub step: Option<StepId>,
    /// The edge is certain only if every member of these families has ended.
    pub needs_ended: Mask,
    /// The edge cannot repeat once every member of this family has ended.
    pub needs_running: Mask,
    /// The edge involves a member of this family from outside the view.
    pub outsider_family: Mask,
    /// The actors that make progress on this edge, by sending or receiving a message.
    pub serves: [Option<ActorIndex>; 2],
    pub consumes: Option<Resource>,
    pub produces: Option<Resource>,
}

/// Something that a run has a finite amount of, so that a cycle which consumes it must also produce it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Resource {
    /// The remaining iterations of the `for` that has this bit.
    Iterations(Mask),
    /// Copies of a message in the queue that this actor owns on this link. With no actor, in the queues of unfollowed
    /// members.
    Messages(Option<ActorIndex>, LinkId, MessageId),
}

/// Something that liveness requires to make progress.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Subject {
    /// This actor must pass a message or end.
    Actor(ActorIndex),
    /// The first message of the queue that this actor owns on this link must be read.
    Queue(ActorIndex, LinkId),
}

/// Why an attempt at a proof failed.
#[derive(Clone, Copy)]
pub(crate) enum Failure {
    /// An actor at this node may get this message, which it does not accept.
    Refused(NodeId, MessageId),
    /// An actor may wait at this node for ever, or loop through it without passing a message.
    Unserved(NodeId),
    /// This queued message may never be read. Its receiver may be at this node.
    Unread(NodeId, MessageId),
    /// After an abort, a sender that runs ahead may be stuck at this node.
    BlockedAfterAbort(NodeId),
    /// The exact queue of posts on this link has reached its longest length.
    Overflow(LinkId),
    Exhausted,
}

impl From<Exhausted> for Failure {
    fn from(_: Exhausted) -> Self {
        Self::Exhausted
    }
}
