//! The views that have been found, and the steps between them.

use super::program::{ActorIndex, LinkId, Mask, MessageId, NodeId};
use super::queues::QueueSets;
use super::view::ViewInterner;
use crate::Exhausted;
use crate::search::store::Interner;

/// An index into [`Graph::views`].
pub(super) type ViewId = u32;

pub(super) struct Graph {
    pub views: ViewInterner,
    /// By view. Leaving and joining have none, since they are never a way out.
    pub edges: Vec<Vec<(ViewId, EdgeInfo)>>,
    pub queue_sets: QueueSets,
    /// Each node, with each message that it takes.
    pub taken: Interner,
    /// By node: whether it takes a receive or a `closed`, and whether it takes an `event`.
    pub is_woken: Vec<bool>,
    pub times_out: Vec<bool>,
}

/// Tells the steps of a view apart. All outcomes of one step have the same.
pub(super) type StepId = u32;

/// What pruning needs to know of one outcome of a step.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct EdgeInfo {
    /// `None` if it is only possible.
    pub step: Option<StepId>,
    /// It is certain only if all the members of these families have ended.
    pub needs_ended: Mask,
    /// It cannot recur if all the members of this family have ended.
    pub needs_running: Mask,
    /// It reaches for a stranger of this family.
    pub reaches: Mask,
    pub serves: [Option<ActorIndex>; 2],
    pub consumes: Option<Resource>,
    pub produces: Option<Resource>,
}

/// What a run has only so much of, unless it goes on making more.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Resource {
    /// Of a `for`.
    Iterations(Mask),
    /// In the queue that this seat carries. With no seat, in those that strangers do.
    Messages(Option<ActorIndex>, LinkId, MessageId),
}

/// One whom `live` speaks of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Subject {
    Actor(ActorIndex),
    /// The first message of the queue that this seat carries.
    Queue(ActorIndex, LinkId),
}

/// Why an attempt at a proof has stopped.
#[derive(Clone, Copy)]
pub(super) enum Failure {
    Refused(NodeId, MessageId),
    /// The actor that may wait at this node, or spin through it, for ever.
    Unserved(NodeId),
    /// The message, and the node at which its reader may be.
    Unread(NodeId, MessageId),
    /// A sender that runs ahead of an abort cannot be followed past this node.
    BlockedAfterAbort(NodeId),
    /// An exact queue of posts has not stayed short.
    Overflow(LinkId),
    Exhausted,
}

impl From<Exhausted> for Failure {
    fn from(_: Exhausted) -> Self {
        Self::Exhausted
    }
}
