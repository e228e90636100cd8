//! Bounded queues: a send waits for room, and a receive is a step of its own.

use std::ops::Range;

use super::backlog::{Backlog, EMPTY, Queue, Read};
use super::fifo::Fifos;
use super::links::Links;
use super::semantics::{Clash, Move, Semantics, Status};
use super::store::Change;
use super::table::{ArcId, EarId, Kind, Table};
use crate::Direction;

pub(super) struct Queues<'a> {
    table: &'a Table<'a>,
    links: Links,
    fifos: Fifos,
}

impl<'a> Queues<'a> {
    pub fn new(table: &'a Table<'a>, bound: u32) -> Self {
        Self { table, links: Links::new(table, |_| true), fifos: Fifos::new(bound) }
    }

    /// Whether one of `takes` takes the first message of a queue.
    #[inline(always)]
    fn read(&self, queue: Queue, takes: &Range<ArcId>) -> Status {
        if queue == EMPTY {
            return Status::WAITING;
        }
        let takers = self.table.takers(takes, self.table.arc(self.fifos.head(queue)));
        let ready = takers.start < takers.end;
        Status { ready, clash: if ready { None } else { Some(Clash::Refusal) } }
    }

    #[inline(always)]
    fn reads(&self, queue: Queue, takes: &Range<ArcId>, out: &mut Vec<Move>) {
        if queue != EMPTY {
            let send = self.fifos.head(queue);
            out.extend(self.table.takers(takes, self.table.arc(send)).map(|take| Move::new(send, take)));
        }
    }
}

impl Semantics for Queues<'_> {
    const TOGETHER: bool = false;

    fn widths(&self) -> Vec<u32> {
        self.links.widths(self.table)
    }

    fn status(&self, cells: &[u32], role: usize) -> Status {
        let node = self.table.node(role, cells[role]);
        if node.arcs.start == node.arcs.end {
            return Status::WAITING;
        }
        let queue = cells[self.links.arcs[node.arcs.start as usize]];
        if let Kind::Send = node.kind {
            return Status { ready: self.fifos.has_room(queue), clash: None };
        }
        self.read(queue, &node.arcs)
    }

    fn moves(&self, cells: &[u32], role: usize, out: &mut Vec<Move>) {
        let node = self.table.node(role, cells[role]);
        if let Kind::Send = node.kind {
            out.extend(node.arcs.clone().map(|send| Move::new(send, send)));
        } else {
            self.reads(cells[self.links.arcs[node.arcs.start as usize]], &node.arcs, out);
        }
    }

    fn hear(&self, cells: &[u32], ear: EarId) -> Status {
        self.read(cells[self.links.ears[ear as usize]], &self.table.ear(ear).arcs)
    }

    fn take(&self, cells: &[u32], ear: EarId, out: &mut Vec<Move>) {
        self.reads(cells[self.links.ears[ear as usize]], &self.table.ear(ear).arcs, out);
    }

    fn is_drained(&self, cells: &[u32], ear: EarId) -> bool {
        cells[self.links.ears[ear as usize]] == EMPTY
    }

    fn effect(&mut self, cells: &[u32], step: Move) -> ([Change; 2], usize) {
        let (own, cell) = (self.table.arc(step.take), self.links.arcs[step.take as usize]);
        let (value, work) = match own.direction {
            Some(Direction::Send) => self.fifos.push(cells[cell], self.links.messages[step.send as usize]),
            _ => self.fifos.pop(cells[cell], Read { message: step.send, thins: false }),
        };
        ([Change { cell: own.role as usize, value: own.next }, Change { cell, value }], work)
    }

    fn first_message(&self, queue: Queue) -> Option<ArcId> {
        (queue != EMPTY).then(|| self.fifos.head(queue))
    }
}
