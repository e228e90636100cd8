//! A copy of all the records, as a graph of who waits for whom.

use std::collections::HashMap;
use std::panic::Location;

use crate::diagnose::state::clock::Moment;
use crate::diagnose::state::inspect::{MemberLink, SessionState};
use crate::diagnose::state::pool::lock;
use crate::diagnose::state::records::{FailureRecord, Phase, RECORDS, SESSIONS, SessionRecord};
use crate::diagnose::state::seen::{LinkWait, Seen};
use crate::protocol::shape::{RoleId, Shape, Size};

/// How deeply calls inside calls are followed. Records that were read at different moments could be each other's
/// parents.
const MOST_NESTED: usize = 64;

/// A position in [`Snapshot::nodes`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct NodeId(pub(super) usize);

/// A position in [`Snapshot::sessions`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct SessionId(pub(super) usize);

pub(crate) struct Snapshot {
    pub(super) sessions: Vec<SessionView>,
    /// The roles and members of all the sessions.
    pub(super) nodes: Vec<Node>,
    pub(super) now: Moment,
}

pub(super) struct SessionView {
    pub record: &'static SessionRecord,
    pub shape: &'static Shape,
    pub number: usize,
    pub opened_at: Option<&'static Location<'static>>,
    pub state: SessionState,
    /// The session's roles and members, by role and index.
    pub nodes: Vec<NodeId>,
    /// The handles that lead to the session, and its replies.
    pub held: Vec<Seen>,
    pub late_failures: Vec<FailureRecord>,
    successor: Option<usize>,
}

pub(super) struct Node {
    pub seen: Seen,
    pub session: SessionId,
    /// A member's index.
    pub index: Option<usize>,
    pub is_deferred: bool,
    pub parent: Option<NodeId>,
    /// The children that the role is waiting for.
    pub children: Vec<NodeId>,
}

impl Snapshot {
    /// Reads the records first and the queues after them, so that a role which is seen as suspended, and has not moved
    /// since, was suspended on the queues as they are seen.
    pub(crate) fn take() -> Self {
        let records: Vec<Seen> = RECORDS.all().filter_map(Seen::read).collect();
        let mut found: Vec<_> = SESSIONS.all().filter_map(SessionView::read).collect();
        found.sort_by_key(|(_, view)| view.number);
        let key = |record: &SessionRecord, generation| (std::ptr::from_ref(record).addr(), generation);
        let by_record: HashMap<_, _> =
            (0..).zip(&found).map(|(id, (generation, view))| (key(view.record, *generation), id)).collect();
        let sessions = found.into_iter().map(|(_, view)| view).collect();
        let mut snapshot = Self { sessions, nodes: Vec::new(), now: Moment::now() };
        for seen in records {
            if let Some(&session) = by_record.get(&key(seen.session, seen.session_generation)) {
                snapshot.add(seen, SessionId(session));
            }
        }
        snapshot.connect();
        snapshot
    }

    fn add(&mut self, mut seen: Seen, session: SessionId) {
        if let Phase::Handle | Phase::Reply = seen.phase {
            let successor = self.sessions[session.0].successor.filter(|_| seen.phase == Phase::Handle);
            let find = |number| self.sessions.binary_search_by_key(&number, |view| view.number).ok();
            let owner = successor.and_then(find).unwrap_or(session.0);
            seen.place = seen.place.or(self.sessions[session.0].opened_at);
            return self.sessions[owner].held.push(seen);
        }
        let view = &mut self.sessions[session.0];
        let member = seen
            .slot
            .filter(|_| !seen.has_left || view.shape.size(seen.role) == Size::Fixed)
            .and_then(|slot| view.state.members.get(&(seen.role, slot)));
        let (index, is_deferred) = (member.map(|it| it.index), member.is_some_and(|it| it.is_deferred));
        view.nodes.push(NodeId(self.nodes.len()));
        self.nodes.push(Node { seen, session, index, is_deferred, parent: None, children: Vec::new() });
    }

    /// Sorts each session's roles, and links parents with their children.
    fn connect(&mut self) {
        for view in &mut self.sessions {
            view.nodes.sort_by_key(|node| (self.nodes[node.0].seen.role, self.nodes[node.0].index));
        }
        let by_record: HashMap<_, _> = self.node_ids().map(|id| (self.node(id).seen.id.key(), id)).collect();
        for child in self.sessions.iter().flat_map(|view| &view.nodes) {
            let seen = self.nodes[child.0].seen;
            let Some(&parent) = seen.parent.and_then(|parent| by_record.get(&parent.key())) else { continue };
            self.nodes[child.0].parent = Some(parent);
            let outer = &self.nodes[parent.0].seen;
            if outer.awaits(&seen) || outer.blocks_on(&seen, self.now) {
                self.nodes[parent.0].children.push(*child);
            }
        }
    }

    pub(super) fn node_ids(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.nodes.len()).map(NodeId)
    }

    pub(super) fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.0]
    }

    pub(super) fn session_of(&self, id: NodeId) -> &SessionView {
        &self.sessions[self.node(id).session.0]
    }

    pub(super) fn size(&self, id: NodeId) -> Size {
        self.session_of(id).shape.size(self.node(id).seen.role)
    }

    pub(super) fn link_waits(&self, id: NodeId) -> impl Iterator<Item = LinkWait> + use<> {
        self.node(id).seen.link_waits(self.session_of(id).shape)
    }

    /// The single role `role` of the session of `id`, or else that family's member with this index, or all its members.
    pub(super) fn peers(&self, id: NodeId, role: RoleId, index: Option<usize>) -> &[NodeId] {
        let nodes = &self.session_of(id).nodes;
        let compare = |node: &NodeId| {
            let Node { seen, index: own, .. } = self.node(*node);
            (seen.role, index.and(*own)).cmp(&(role, index))
        };
        &nodes[nodes.partition_point(|node| compare(node).is_lt())
            ..nodes.partition_point(|node| compare(node).is_le())]
    }

    /// The index of the one member whose part of the link matters to `wait`, which is a wait of `id`.
    pub(super) fn member_in(&self, id: NodeId, wait: LinkWait) -> Option<usize> {
        match self.session_of(id).shape.size(wait.peer) {
            Size::Single => self.node(id).index,
            _ => self.node(id).seen.member.filter(|_| !wait.is_any_member),
        }
    }

    /// Whether the queues show that only the peer can end this wait of `id`. If not, the role has been woken, or waits
    /// for a reply or for another process.
    pub(super) fn is_blocked(&self, id: NodeId, wait: LinkWait) -> bool {
        let SessionView { shape, state, .. } = self.session_of(id);
        let Some(link) = state.links.get(wait.link.index()) else { return false };
        let is_blocked = match (self.member_in(id, wait), wait.is_send) {
            // A member's own queue is not counted apart, so any message in it counts as filling it.
            (Some(index), true) if wait.is_arm && shape.size(wait.peer) != Size::Single => {
                link.members.contains_key(&index) || shape.capacity == 0
            }
            (_, true) if wait.is_arm => link.messages >= shape.capacity,
            (Some(index), true) => link.members.get(&index) == Some(&MemberLink::Offered),
            (Some(index), false) => !link.members.contains_key(&index),
            (None, true) => link.messages >= shape.link(wait.link).capacity.max(1) as usize,
            (None, false) => link.messages == 0,
        };
        is_blocked && state.culprit.is_none() && !state.has_network && !self.node(id).is_deferred
    }

    /// When the role began to wait. A role that waits for calls has done so for as long as the oldest of them.
    pub(super) fn since(&self, id: NodeId) -> Option<Moment> {
        self.since_within(id, MOST_NESTED)
    }

    fn since_within(&self, id: NodeId, depth: usize) -> Option<Moment> {
        let Node { seen, children, .. } = self.node(id);
        let (age, inner) = (|&since: &Moment| self.now.since(since), depth.checked_sub(1)?);
        let oldest_call =
            children.iter().filter_map(|&child| self.since_within(child, inner)).max_by_key(age);
        seen.since.filter(|_| seen.is_suspended()).into_iter().chain(oldest_call).min_by_key(age)
    }

    /// Whether the session only waits for its next call: no call is under way, some role takes calls, and the other
    /// roles wait for messages or tokens, or have ended. No family may be closed, and no role may have failed.
    pub(super) fn is_idle(&self, view: &SessionView) -> bool {
        let is_at_rest = |&id: &NodeId| {
            let (node, waits) = (self.node(id), || self.link_waits(id));
            let waits_in_session = waits().next().is_some() || node.seen.token_waits().next().is_some();
            let receives = waits_in_session && waits().all(|wait| !wait.is_send);
            node.seen.has_ended() || receives && node.children.is_empty() && self.size(id) != Size::Open
        };
        view.late_failures.is_empty()
            && view.state.closers.is_empty()
            && view.nodes.iter().all(is_at_rest)
            && view.nodes.iter().any(|&id| self.node(id).seen.takes_calls(view.shape, None))
    }
}

impl SessionView {
    /// The session that uses `record`, with the record's generation.
    fn read(record: &'static SessionRecord) -> Option<(usize, Self)> {
        let guard = lock(&record.live);
        let live = guard.as_ref()?;
        let view = Self {
            record,
            shape: live.shape,
            number: live.number,
            opened_at: live.opened_at,
            state: live.inspector.inspect(),
            nodes: Vec::new(),
            held: Vec::new(),
            late_failures: live.late_failures.clone(),
            successor: live.successor,
        };
        Some((record.generation.get(), view))
    }
}
