//! The paper's semantics: a send and its receive are one step.

use std::ops::Range;

use super::semantics::{Clash, Move, Semantics, Status};
use super::store::Change;
use super::table::{ArcId, Ear, EarId, Kind, Node, Table};

pub(super) struct Rendezvous<'a> {
    table: &'a Table<'a>,
}

impl<'a> Rendezvous<'a> {
    pub fn new(table: &'a Table<'a>) -> Self {
        Self { table }
    }

    /// The nodes of a role and its peer, a sender first, if each names the other.
    #[inline(always)]
    fn facing(&self, cells: &[u32], role: usize) -> Option<(&'a Node, &'a Node)> {
        let own = self.table.node(role, cells[role]);
        let peer = own.peer as usize;
        let other = self.table.node(peer, cells[peer]);
        if peer == role || other.peer as usize != role {
            return None;
        }
        Some(if let Kind::Send = own.kind { (own, other) } else { (other, own) })
    }

    /// The node of an ear's peer, if that is sending to it.
    fn offer(&self, cells: &[u32], ear: &Ear) -> Option<&'a Node> {
        let node = self.table.node(ear.peer as usize, cells[ear.peer as usize]);
        (matches!(node.kind, Kind::Send) && node.peer == ear.role).then_some(node)
    }

    #[inline(always)]
    fn compare(&self, sender: &Node, takes: &Range<ArcId>) -> Status {
        let (mut refused, mut taken, mut counted) = (false, 0, 0);
        let mut send = sender.arcs.start;
        while send < sender.arcs.end {
            let takers = self.table.takers(takes, self.table.arc(send));
            if takers.start == takers.end {
                refused = true;
            } else if takers.end > counted {
                taken += takers.end - takers.start;
                counted = takers.end;
            }
            send += 1;
        }
        let clash = match refused {
            false => None,
            true if taken > 0 && taken == takes.end - takes.start => Some(Clash::Surplus),
            true => Some(Clash::Refusal),
        };
        Status { ready: taken > 0, clash }
    }

    #[inline(always)]
    fn pair(&self, sender: &Node, takes: &Range<ArcId>, out: &mut Vec<Move>) {
        let mut send = sender.arcs.start;
        while send < sender.arcs.end {
            let mut takers = self.table.takers(takes, self.table.arc(send));
            while takers.start < takers.end {
                out.push(Move::new(send, takers.start));
                takers.start += 1;
            }
            send += 1;
        }
    }
}

impl Semantics for Rendezvous<'_> {
    const TOGETHER: bool = true;

    fn widths(&self) -> Vec<u32> {
        self.table.widths()
    }

    #[inline]
    fn status(&self, cells: &[u32], role: usize) -> Status {
        let Some((sender, receiver)) = self.facing(cells, role) else { return Status::WAITING };
        if !matches!((sender.kind, receiver.kind), (Kind::Send, Kind::Receive)) {
            return Status { ready: false, clash: Some(Clash::SameDirection) };
        }
        self.compare(sender, &receiver.arcs)
    }

    #[inline]
    fn moves(&self, cells: &[u32], role: usize, out: &mut Vec<Move>) {
        if let Some((sender, receiver)) = self.facing(cells, role) {
            self.pair(sender, &receiver.arcs, out);
        }
    }

    fn hear(&self, cells: &[u32], ear: EarId) -> Status {
        let ear = self.table.ear(ear);
        self.offer(cells, ear).map_or(Status::WAITING, |sender| self.compare(sender, &ear.arcs))
    }

    fn take(&self, cells: &[u32], ear: EarId, out: &mut Vec<Move>) {
        let ear = self.table.ear(ear);
        if let Some(sender) = self.offer(cells, ear) {
            self.pair(sender, &ear.arcs, out);
        }
    }

    #[inline(always)]
    fn is_drained(&self, _: &[u32], _: EarId) -> bool {
        true
    }

    #[inline(always)]
    fn effect(&mut self, _: &[u32], step: Move) -> ([Change; 2], usize) {
        let (send, take) = (self.table.arc(step.send), self.table.arc(step.take));
        let sender = Change { cell: send.role as usize, value: send.next };
        ([Change { cell: take.role as usize, value: take.next }, sender], 0)
    }

    fn first_message(&self, _: u32) -> Option<ArcId> {
        None
    }
}
