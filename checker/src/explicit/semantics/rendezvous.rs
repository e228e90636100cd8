//! How messages pass when the bound is 0: a send and its receive are one step.

use std::ops::Range;

use super::interface::{Change, Clash, Move, Semantics, Status};
use crate::lowered::{Input, InputId, Node, NodeKind, Program, TransitionId};

/// The rules for passing messages when a sender waits until its receiver takes the message.
pub(crate) struct Rendezvous<'a> {
    program: &'a Program<'a>,
}

impl<'a> Rendezvous<'a> {
    pub fn new(program: &'a Program<'a>) -> Self {
        Self { program }
    }

    /// If `role` and its peer are each waiting to talk only to the other, their two current states. If one of them is
    /// sending, it comes first.
    #[inline(always)]
    fn facing(&self, cells: &[u32], role: usize) -> Option<(&'a Node, &'a Node)> {
        let own = self.program.node(role, cells[role]);
        let peer = own.peer.index();
        let other = self.program.node(peer, cells[peer]);
        if peer == role || other.peer.index() != role {
            return None;
        }
        Some(if let NodeKind::Send = own.kind { (own, other) } else { (other, own) })
    }

    /// The current state of `input.peer`, if it is waiting to send to `input.role`.
    fn offer(&self, cells: &[u32], input: &Input) -> Option<&'a Node> {
        let node = self.program.node(input.peer.index(), cells[input.peer.index()]);
        (matches!(node.kind, NodeKind::Send) && node.peer.0 == input.role.0).then_some(node)
    }

    /// Whether `receives` accept some of the messages that `sender` offers, and whether they refuse some.
    #[inline(always)]
    fn status_against(&self, sender: &Node, receives: &Range<TransitionId>) -> Status {
        let (mut refused, mut taken, mut counted) = (false, 0, 0);
        let mut send = sender.messages.start;
        while send < sender.messages.end {
            let matching_receives = self.program.matching_receives(receives, self.program.transition(send));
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

    /// Appends a step for each message that `sender` offers, and each of `receives` that accepts it.
    #[inline(always)]
    fn push_moves(&self, sender: &Node, receives: &Range<TransitionId>, out: &mut Vec<Move>) {
        let mut send = sender.messages.start;
        while send < sender.messages.end {
            let mut matching_receives =
                self.program.matching_receives(receives, self.program.transition(send));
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
        self.program.cell_widths()
    }

    #[inline]
    fn status(&self, cells: &[u32], role: usize) -> Status {
        let Some((sender, receiver)) = self.facing(cells, role) else { return Status::WAITING };
        if !matches!((sender.kind, receiver.kind), (NodeKind::Send, NodeKind::Receive)) {
            return Status { ready: false, clash: Some(Clash::SameDirection) };
        }
        self.status_against(sender, &receiver.messages)
    }

    #[inline]
    fn moves(&self, cells: &[u32], role: usize, out: &mut Vec<Move>) {
        if let Some((sender, receiver)) = self.facing(cells, role) {
            self.push_moves(sender, &receiver.messages, out);
        }
    }

    fn input_status(&self, cells: &[u32], input: InputId) -> Status {
        let input = self.program.input(input);
        self.offer(cells, input)
            .map_or(Status::WAITING, |sender| self.status_against(sender, &input.receives))
    }

    fn input_moves(&self, cells: &[u32], input: InputId, out: &mut Vec<Move>) {
        let input = self.program.input(input);
        if let Some(sender) = self.offer(cells, input) {
            self.push_moves(sender, &input.receives, out);
        }
    }

    #[inline(always)]
    fn is_drained(&self, _: &[u32], _: InputId) -> bool {
        true
    }

    #[inline(always)]
    fn effect(&mut self, _: &[u32], step: Move) -> ([Change; 2], usize) {
        let (send, receive) = (self.program.transition(step.send), self.program.transition(step.receive));
        let sender = Change { cell: send.role.index(), value: send.next };
        ([Change { cell: receive.role.index(), value: receive.next }, sender], 0)
    }

    fn first_message(&self, _: u32) -> Option<TransitionId> {
        None
    }
}
