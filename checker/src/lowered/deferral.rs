//! The rules for a member whose last message has been deferred, which both engines apply.
//!
//! The engines run a defer as a post. At run time the member ends at once for every role, which is a case of its
//! leaving, and so is searched anyway. What is left to show is that the member comes to no harm: while the post is in
//! its queue it needs nothing from anyone else, and once it has read the post it is done.

use super::node::{Node, NodeKind, Op, Transition, TransitionId};
use super::program::Program;
use crate::Role;

/// Why a deferred message is not the last that its member sends or receives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BadDefer {
    /// The role has not read one of the member's posts. With queues at run time, the role could then get to its defer
    /// before that post is made.
    Unread,
    /// The member can still send, post or cancel, or go on talking once it finds a token set.
    Sends,
    /// The member waits for other roles only, whose messages no longer reach it.
    WaitsElsewhere,
    /// The member talks again after it has received the deferred message.
    GoesOn,
}

impl Program<'_> {
    /// What is wrong, if anything, with a member in the state `node` that has yet to read what `role` has deferred.
    pub fn while_deferred(&self, node: &Node, role: Role) -> Option<BadDefer> {
        // The roles may set a token once they have seen the member end, which no search covers. So the member may only
        // stop when it finds a token set.
        let is_output = |id| {
            let Transition { op, latches, .. } = *self.transition(id);
            matches!(op, Op::Post | Op::Commit)
                || latches.sets.is_some()
                || latches.needs.is_some() && self.talks_after(id)
        };
        if node.kind == NodeKind::Send || node.decisions.clone().any(is_output) {
            return Some(BadDefer::Sends);
        }
        let mut peers = self.peers(node).peekable();
        let waits = peers.peek().is_some()
            || node.decisions.clone().any(|id| self.transition(id).latches.needs.is_some());
        (waits && peers.all(|peer| peer != role.index())).then_some(BadDefer::WaitsElsewhere)
    }

    /// Whether a member can pass another message, or wait for a peer, after the transition `id`.
    pub fn talks_after(&self, id: TransitionId) -> bool {
        self.system.machine(self.transition(id).role).next_talk(self.summand(id).next).is_some()
    }
}
