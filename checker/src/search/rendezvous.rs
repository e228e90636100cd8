//! The paper's semantics: a send and its receive are one step.

use super::semantics::{Clash, Move, Semantics, Status};
use super::store::Change;
use super::table::{ArcId, Kind, Node, Table};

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
        let (mut refused, mut taken, mut counted) = (false, 0, 0);
        let mut send = sender.arcs.start;
        while send < sender.arcs.end {
            let takers = self.table.takers(receiver, self.table.arc(send));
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
            true if taken > 0 && taken == receiver.arcs.end - receiver.arcs.start => Some(Clash::Surplus),
            true => Some(Clash::Refusal),
        };
        Status { ready: taken > 0, clash }
    }

    #[inline]
    fn moves(&self, cells: &[u32], role: usize, out: &mut Vec<Move>) {
        let Some((sender, receiver)) = self.facing(cells, role) else { return };
        let mut send = sender.arcs.start;
        while send < sender.arcs.end {
            let mut takers = self.table.takers(receiver, self.table.arc(send));
            while takers.start < takers.end {
                out.push(Move { send, take: takers.start });
                takers.start += 1;
            }
            send += 1;
        }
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
