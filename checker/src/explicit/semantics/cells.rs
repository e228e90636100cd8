//! Questions about a state of the session whose answers do not depend on how messages are passed.
//!
//! A state is a slice of numbers called *cells*. It starts with one for each role, which says where the role is in its
//! state machine, and one for each latch, which is 1 once the latch is set.

use super::interface::Change;
use crate::lowered::{Latch, LocalNode, Node, NodeKind, Program, Transition, TransitionId};

impl Program<'_> {
    /// For each role, how many bits are needed to store which state it is in, and then 1 for each latch.
    pub fn cell_widths(&self) -> Vec<u32> {
        let last_nodes = self.first_node.windows(2).map(|range| range[1] - range[0] - 1);
        last_nodes
            .map(|last| usize::BITS - last.leading_zeros())
            .chain(self.latches.all().map(|_| 1))
            .collect()
    }

    pub fn first_queue_cell(&self) -> usize {
        self.role_count() + self.latches.len()
    }

    #[inline(always)]
    pub fn is_set(&self, cells: &[u32], latch: Latch) -> bool {
        cells[self.role_count() + latch.index()] != 0
    }

    /// The changes that `transition` makes to the state `cells`, if it delivers no message.
    #[inline(always)]
    pub fn silent_effect(&self, cells: &[u32], transition: &Transition) -> [Change; 2] {
        let own = Change { cell: transition.role.index(), value: self.after_silent(cells, transition) };
        match transition.latches.sets {
            Some(latch) => [own, Change { cell: self.role_count() + latch.index(), value: 1 }],
            None => [own; 2],
        }
    }

    /// Whether `role` has ended or left, in the state `cells`.
    #[inline(always)]
    pub fn has_ended(&self, cells: &[u32], role: usize) -> bool {
        matches!(self.node(role, cells[role]).kind, NodeKind::End)
    }

    /// Whether the message of `send` is dropped in the state `cells`. That happens when its receiver has ended, if it
    /// is a post, a new member's first message, or for a role that may leave.
    pub fn is_dropped(&self, cells: &[u32], send: TransitionId) -> bool {
        let send = self.transition(send);
        (send.is_post() || send.is_first_message || self.roles[send.peer.index()].leave.is_some())
            && self.has_ended(cells, send.peer.index())
    }

    /// The state that a role reaches by taking `transition` without delivering a message. A member that has just joined
    /// leaves if its first message is dropped.
    #[inline(always)]
    fn after_silent(&self, cells: &[u32], transition: &Transition) -> LocalNode {
        match self.roles[transition.role.index()].leave {
            Some(leave) if transition.is_first_message && self.has_ended(cells, transition.peer.index()) => {
                self.transition(leave).next
            }
            _ => transition.next,
        }
    }

    /// Whether `role` is a member of an open family that has not joined yet, and can do so only after the previous
    /// member. A member is in state 0 until it joins.
    pub fn joins_in_order(&self, cells: &[u32], role: usize) -> bool {
        self.membership.joins_after_previous(role) && cells[role] == 0
    }
}

impl Node {
    /// The number of transitions to charge the budget for, when the search examines a role in this state.
    #[inline(always)]
    pub fn weight(&self) -> usize {
        let range = if let NodeKind::Mixed = self.kind { &self.decisions } else { &self.messages };
        (range.end - range.start) as usize
    }
}
