//! Posts beside the rendezvous. A link keeps one order, so a send is offered once the posts before it have been read.
//!
//! What a role has not read when it ends stays in its queue, where nothing looks at it.

use super::backlog::{Backlog, EMPTY, Queue, Read};
use super::inert::inert;
use super::links::{Links, NO_QUEUE};
use super::rendezvous::Rendezvous;
use super::semantics::{Clash, Move, Semantics, Status};
use super::store::Change;
use super::table::{ArcId, EarId, Node, Table};
use crate::{Budget, Exhausted};

/// What all searches of one session with posts share.
pub(super) struct Mailboxes<'a> {
    pub table: &'a Table<'a>,
    pub links: Links,
    inert: Vec<bool>,
}

impl<'a> Mailboxes<'a> {
    pub fn new(table: &'a Table<'a>, budget: &mut Budget) -> Result<Self, Exhausted> {
        let links = Links::new(table, |link| table.is_posted(link));
        Ok(Self { table, inert: inert(table, &links, budget)?, links })
    }
}

/// Only a mixed node reads posts, so every other is as in a rendezvous.
pub(super) struct Posts<'a, B> {
    table: &'a Table<'a>,
    pub links: &'a Links,
    inert: &'a [bool],
    sends: Rendezvous<'a>,
    pub backlog: B,
}

impl<'a, B: Backlog> Posts<'a, B> {
    pub fn new(Mailboxes { table, links, inert }: &'a Mailboxes<'a>, backlog: B) -> Self {
        Self { table, links, inert, sends: Rendezvous::new(table), backlog }
    }

    fn queue(&self, cells: &[u32], ear: EarId) -> Queue {
        match self.links.ears[ear as usize] {
            NO_QUEUE => EMPTY,
            cell => cells[cell],
        }
    }

    fn read(&self, queue: Queue, ear: EarId, is_eager: bool, out: &mut Vec<Move>) {
        for &Read { message: send, thins } in self.backlog.reads(queue) {
            let takers = self.table.takers(&self.table.ear(ear).arcs, self.table.arc(send));
            out.extend(takers.map(|take| Move { send, take, thins, is_eager }));
        }
    }
}

impl<B: Backlog> Semantics for Posts<'_, B> {
    const TOGETHER: bool = true;
    const POSTS: bool = true;

    fn widths(&self) -> Vec<u32> {
        self.links.widths(self.table)
    }

    fn status(&self, cells: &[u32], role: usize) -> Status {
        self.sends.status(cells, role)
    }

    fn moves(&self, cells: &[u32], role: usize, out: &mut Vec<Move>) {
        self.sends.moves(cells, role, out);
    }

    fn hear(&self, cells: &[u32], ear: EarId) -> Status {
        let queue = self.queue(cells, ear);
        if queue == EMPTY {
            return self.sends.hear(cells, ear);
        }
        let mut status = Status::WAITING;
        for read in self.backlog.reads(queue) {
            if self.table.takers(&self.table.ear(ear).arcs, self.table.arc(read.message)).is_empty() {
                status.clash = Some(Clash::Refusal);
            } else {
                status.ready = true;
            }
        }
        status
    }

    fn take(&self, cells: &[u32], ear: EarId, out: &mut Vec<Move>) {
        match self.queue(cells, ear) {
            EMPTY => self.sends.take(cells, ear, out),
            queue => self.read(queue, ear, false, out),
        }
    }

    fn is_drained(&self, cells: &[u32], ear: EarId) -> bool {
        self.queue(cells, ear) == EMPTY
    }

    fn has_room(&self, cells: &[u32], post: ArcId) -> bool {
        self.backlog.has_room(cells[self.links.arcs[post as usize]])
    }

    fn take_inert(&self, cells: &[u32], node: &Node, out: &mut Vec<Move>) {
        for ear in node.ears.clone() {
            let queue = self.queue(cells, ear);
            if queue != EMPTY
                && self.backlog.reads(queue).iter().all(|read| self.inert[read.message as usize])
            {
                return self.read(queue, ear, true, out);
            }
        }
    }

    fn effect(&mut self, cells: &[u32], step: Move) -> ([Change; 2], usize) {
        if !self.table.arc(step.send).is_post {
            return self.sends.effect(cells, step);
        }
        let (own, cell) = (self.table.arc(step.take), self.links.arcs[step.send as usize]);
        let (value, work) = if own.is_post {
            self.backlog.push(cells[cell], self.links.messages[step.send as usize])
        } else {
            self.backlog.pop(cells[cell], Read { message: step.send, thins: step.thins })
        };
        ([Change { cell: own.role as usize, value: own.next }, Change { cell, value }], work)
    }

    fn first_message(&self, queue: Queue) -> Option<ArcId> {
        self.backlog.reads(queue).first().map(|read| read.message)
    }
}
