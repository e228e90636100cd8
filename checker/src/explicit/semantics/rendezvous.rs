//! The semantics with a bound of 0, as in the paper: a send and its receive are one step.

use std::ops::Range;

use super::interface::{Clash, Move, Semantics, Status};
use crate::explicit::explore::Change;
use crate::lowered::{Input, InputId, Node, NodeKind, Table, TransitionId};

pub(crate) struct Rendezvous<'a> {
    table: &'a Table<'a>,
}

impl<'a> Rendezvous<'a> {
    pub fn new(table: &'a Table<'a>) -> Self {
        Self { table }
    }

    /// If `role` and its peer each name the other, their two nodes, with a sender first.
    #[inline(always)]
    fn facing(&self, cells: &[u32], role: usize) -> Option<(&'a Node, &'a Node)> {
        let own = self.table.node(role, cells[role]);
        let peer = own.peer as usize;
        let other = self.table.node(peer, cells[peer]);
        if peer == role || other.peer as usize != role {
            return None;
        }
        Some(if let NodeKind::Send = own.kind { (own, other) } else { (other, own) })
    }

    /// The node of the input's peer, if that peer is waiting to send to the input's role.
    fn offer(&self, cells: &[u32], input: &Input) -> Option<&'a Node> {
        let node = self.table.node(input.peer as usize, cells[input.peer as usize]);
        (matches!(node.kind, NodeKind::Send) && node.peer == input.role).then_some(node)
    }

    #[inline(always)]
    fn compare(&self, sender: &Node, receives: &Range<TransitionId>) -> Status {
        let (mut refused, mut taken, mut counted) = (false, 0, 0);
        let mut send = sender.transitions.start;
        while send < sender.transitions.end {
            let matching_receives = self.table.matching_receives(receives, self.table.transition(send));
            if matching_receives.start == matching_receives.end {
                refused = true;
            } else if matching_receives.end > counted {
                taken += matching_receives.end - matching_receives.start;
                counted = matching_receives.end;
            }
            send += 1;
        }
        let clash = match refused {
            false => None,
            true if taken > 0 && taken == receives.end - receives.start => Some(Clash::ExtraLabels),
            true => Some(Clash::Refused),
        };
        Status { ready: taken > 0, clash }
    }

    #[inline(always)]
    fn pair(&self, sender: &Node, receives: &Range<TransitionId>, out: &mut Vec<Move>) {
        let mut send = sender.transitions.start;
        while send < sender.transitions.end {
            let mut matching_receives = self.table.matching_receives(receives, self.table.transition(send));
            while matching_receives.start < matching_receives.end {
                out.push(Move::new(send, matching_receives.start));
                matching_receives.start += 1;
            }
            send += 1;
        }
    }
}

impl Semantics for Rendezvous<'_> {
    const IS_RENDEZVOUS: bool = true;

    fn widths(&self) -> Vec<u32> {
        self.table.widths()
    }

    #[inline]
    fn status(&self, cells: &[u32], role: usize) -> Status {
        let Some((sender, receiver)) = self.facing(cells, role) else { return Status::WAITING };
        if !matches!((sender.kind, receiver.kind), (NodeKind::Send, NodeKind::Receive)) {
            return Status { ready: false, clash: Some(Clash::SameDirection) };
        }
        self.compare(sender, &receiver.transitions)
    }

    #[inline]
    fn moves(&self, cells: &[u32], role: usize, out: &mut Vec<Move>) {
        if let Some((sender, receiver)) = self.facing(cells, role) {
            self.pair(sender, &receiver.transitions, out);
        }
    }

    fn input_status(&self, cells: &[u32], input: InputId) -> Status {
        let input = self.table.input(input);
        self.offer(cells, input).map_or(Status::WAITING, |sender| self.compare(sender, &input.transitions))
    }

    fn input_moves(&self, cells: &[u32], input: InputId, out: &mut Vec<Move>) {
        let input = self.table.input(input);
        if let Some(sender) = self.offer(cells, input) {
            self.pair(sender, &input.transitions, out);
        }
    }

    #[inline(always)]
    fn is_drained(&self, _: &[u32], _: InputId) -> bool {
        true
    }

    #[inline(always)]
    fn effect(&mut self, _: &[u32], step: Move) -> ([Change; 2], usize) {
        let (send, receive) = (self.table.transition(step.send), self.table.transition(step.receive));
        let sender = Change { cell: send.role as usize, value: send.next };
        ([Change { cell: receive.role as usize, value: receive.next }, sender], 0)
    }

    fn first_message(&self, _: u32) -> Option<TransitionId> {
        None
    }
}
