//! Bounded queues: a send waits for room, and a receive is a step of its own.

use std::collections::HashMap;
use std::ops::Range;

use super::semantics::{Clash, Move, Semantics, Status};
use super::store::{Change, Interner};
use super::table::{ArcId, EarId, Kind, Table};
use crate::{Direction, Role};

/// The contents of a queue, as a node of a trie. The empty queue is 0.
type Queue = u32;

#[derive(Clone, Copy)]
struct Contents {
    length: u32,
    head: ArcId,
    /// The queue without its head, once it has been needed.
    tail: Option<Queue>,
}

pub(super) struct Queues<'a> {
    table: &'a Table<'a>,
    bound: u32,
    links: usize,
    /// By arc: the cell of its link.
    cells: Vec<usize>,
    /// By ear: the cell of its link.
    ears: Vec<usize>,
    /// By arc: the first that sends the same label and sort on the same link, which stands for the message.
    messages: Vec<ArcId>,
    /// Each queue as (all but the last message, the last message).
    trie: Interner,
    contents: Vec<Contents>,
}

impl<'a> Queues<'a> {
    pub fn new(table: &'a Table<'a>, bound: u32) -> Self {
        let (mut links, mut firsts) = (HashMap::new(), HashMap::new());
        let (mut cells, mut messages) = (Vec::new(), Vec::new());
        let mut cell = |link| {
            let fresh = table.roles() + links.len();
            *links.entry(link).or_insert(fresh)
        };
        for (id, arc) in (0..).zip(&table.arcs) {
            let link = arc.direction.map(|direction| direction.link(Role(arc.role), Role(arc.peer)));
            cells.push(link.map_or(0, &mut cell));
            messages.push(*firsts.entry((link, arc.direction, arc.label, arc.sort)).or_insert(id));
        }
        let ears = table.ears.iter().map(|ear| cell((Role(ear.peer), Role(ear.role)))).collect();
        let mut trie = Interner::new();
        trie.intern(Queue::MAX, ArcId::MAX);
        let contents = vec![Contents { length: 0, head: 0, tail: Some(0) }];
        Self { table, bound, links: links.len(), cells, ears, messages, trie, contents }
    }

    /// Whether one of `takes` takes the first message of a queue.
    #[inline(always)]
    fn read(&self, queue: Queue, takes: &Range<ArcId>) -> Status {
        if queue == 0 {
            return Status::WAITING;
        }
        let takers = self.table.takers(takes, self.table.arc(self.contents[queue as usize].head));
        let ready = takers.start < takers.end;
        Status { ready, clash: if ready { None } else { Some(Clash::Refusal) } }
    }

    #[inline(always)]
    fn reads(&self, queue: Queue, takes: &Range<ArcId>, out: &mut Vec<Move>) {
        if queue != 0 {
            let send = self.contents[queue as usize].head;
            out.extend(self.table.takers(takes, self.table.arc(send)).map(|take| Move { send, take }));
        }
    }

    fn push(&mut self, queue: Queue, message: ArcId) -> Queue {
        let longer = self.trie.intern(queue, message);
        if longer as usize == self.contents.len() {
            let Contents { length, head, .. } = self.contents[queue as usize];
            let (head, tail) = if queue == 0 { (message, Some(0)) } else { (head, None) };
            self.contents.push(Contents { length: length + 1, head, tail });
        }
        longer
    }

    /// The queue without its head, and the number of queues that had to be built.
    fn pop(&mut self, mut queue: Queue) -> (Queue, usize) {
        let mut pending = Vec::new();
        let mut tail = loop {
            match self.contents[queue as usize].tail {
                Some(tail) => break tail,
                None => pending.push(queue),
            }
            queue = self.trie.get(queue).0;
        };
        let work = pending.len();
        while let Some(queue) = pending.pop() {
            tail = self.push(tail, self.trie.get(queue).1);
            self.contents[queue as usize].tail = Some(tail);
        }
        (tail, work)
    }
}

impl Semantics for Queues<'_> {
    const TOGETHER: bool = false;

    fn widths(&self) -> Vec<u32> {
        let mut widths = self.table.widths();
        widths.resize(widths.len() + self.links, Queue::BITS);
        widths
    }

    fn status(&self, cells: &[u32], role: usize) -> Status {
        let node = self.table.node(role, cells[role]);
        if node.arcs.start == node.arcs.end {
            return Status::WAITING;
        }
        let queue = cells[self.cells[node.arcs.start as usize]];
        if let Kind::Send = node.kind {
            return Status { ready: self.contents[queue as usize].length < self.bound, clash: None };
        }
        self.read(queue, &node.arcs)
    }

    fn moves(&self, cells: &[u32], role: usize, out: &mut Vec<Move>) {
        let node = self.table.node(role, cells[role]);
        if let Kind::Send = node.kind {
            out.extend(node.arcs.clone().map(|send| Move { send, take: send }));
        } else {
            self.reads(cells[self.cells[node.arcs.start as usize]], &node.arcs, out);
        }
    }

    fn hear(&self, cells: &[u32], ear: EarId) -> Status {
        self.read(cells[self.ears[ear as usize]], &self.table.ear(ear).arcs)
    }

    fn take(&self, cells: &[u32], ear: EarId, out: &mut Vec<Move>) {
        self.reads(cells[self.ears[ear as usize]], &self.table.ear(ear).arcs, out);
    }

    fn is_drained(&self, cells: &[u32], ear: EarId) -> bool {
        cells[self.ears[ear as usize]] == 0
    }

    fn effect(&mut self, cells: &[u32], step: Move) -> ([Change; 2], usize) {
        let (own, cell) = (self.table.arc(step.take), self.cells[step.take as usize]);
        let (value, work) = match own.direction {
            Some(Direction::Send) => (self.push(cells[cell], self.messages[step.send as usize]), 1),
            _ => self.pop(cells[cell]),
        };
        ([Change { cell: own.role as usize, value: own.next }, Change { cell, value }], work)
    }

    fn first_message(&self, queue: Queue) -> Option<ArcId> {
        (queue != 0).then(|| self.contents[queue as usize].head)
    }
}
