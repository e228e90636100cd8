//! How messages pass in a session with posts: a post is queued, and a send is a rendezvous.
//!
//! Messages on one link keep their order, so a send is offered only after the earlier posts on its link have been read.
//! Posts that a role has not read when it ends stay in the queue, and are ignored.

use super::inert::inert_posts;
use super::interface::{Change, Clash, EarlyDefer, Move, Semantics, Status};
use super::queue_cells::{NO_QUEUE, QueueCells};
use super::rendezvous::Rendezvous;
use crate::algorithms::{EMPTY, QueueHead, QueueId, QueueStore};
use crate::lowered::{BadDefer, InputId, Node, Program, TransitionId};
use crate::{Budget, Exhausted, Role};

/// The tables that all searches of one session with posts share, computed once.
pub(crate) struct PostTables<'a> {
    pub program: &'a Program<'a>,
    pub queue_cells: QueueCells,
    inert: Vec<bool>,
}

impl<'a> PostTables<'a> {
    pub fn new(program: &'a Program<'a>, budget: &mut Budget) -> Result<Self, Exhausted> {
        let queue_cells = QueueCells::new(program, |link| program.posted_links.contains(&link));
        Ok(Self { program, inert: inert_posts(program, &queue_cells, budget)?, queue_cells })
    }
}

/// The rules for passing messages in a session with posts: posts wait in queues, which `B` stores, and sends are left
/// to [`Rendezvous`].
pub(crate) struct Posts<'a, B> {
    program: &'a Program<'a>,
    pub queue_cells: &'a QueueCells,
    inert: &'a [bool],
    sends: Rendezvous<'a>,
    pub queue_store: B,
}

impl<'a, B: QueueStore> Posts<'a, B> {
    pub fn new(PostTables { program, queue_cells, inert }: &'a PostTables<'a>, queue_store: B) -> Self {
        Self { program, queue_cells, inert, sends: Rendezvous::new(program), queue_store }
    }

    fn queue(&self, cells: &[u32], input: InputId) -> QueueId {
        match self.queue_cells.inputs[input as usize] {
            NO_QUEUE => EMPTY,
            cell => cells[cell],
        }
    }

    /// Appends a step for each message that may be first in `queue`, and each receive of `input` that accepts it.
    fn read(&self, queue: QueueId, input: InputId, is_inert_read: bool, out: &mut Vec<Move>) {
        for &QueueHead { message: send, leaves_one } in self.queue_store.heads(queue) {
            let matching_receives = self
                .program
                .matching_receives(&self.program.input(input).receives, self.program.transition(send));
            out.extend(matching_receives.map(|receive| Move {
                leaves_one,
                is_inert_read,
                ..Move::new(send, receive)
            }));
        }
    }

    /// What is wrong, if anything, with the state of `member` while it has a deferred message from `role` to read.
    fn deferred_member(&self, cells: &[u32], role: Role, member: Role) -> Option<BadDefer> {
        let (program, queue) = (self.program, self.queue_cells.queue(cells, role, member));
        self.queue_store.find(queue, &|post| program.transition(post).is_deferred())?;
        let node = program.node(member.index(), cells[member.index()]);
        program.while_deferred(node, role).or_else(|| {
            let input = program.inputs_of(node).iter().find(|input| input.peer == role)?;
            let heads = self.queue_store.heads(queue).iter().map(|head| program.transition(head.message));
            let mut receives = heads
                .filter(|post| post.is_deferred())
                .flat_map(|post| program.matching_receives(&input.receives, post));
            receives.any(|receive| program.talks_after(receive)).then_some(BadDefer::GoesOn)
        })
    }
}

impl<B: QueueStore> Semantics for Posts<'_, B> {
    const IS_RENDEZVOUS: bool = true;
    const HAS_POSTS: bool = true;

    fn widths(&self) -> Vec<u32> {
        self.queue_cells.widths(self.program)
    }

    fn status(&self, cells: &[u32], role: usize) -> Status {
        self.sends.status(cells, role)
    }

    fn moves(&self, cells: &[u32], role: usize, out: &mut Vec<Move>) {
        self.sends.moves(cells, role, out);
    }

    fn input_status(&self, cells: &[u32], input: InputId) -> Status {
        let queue = self.queue(cells, input);
        if queue == EMPTY {
            return self.sends.input_status(cells, input);
        }
        let mut status = Status::WAITING;
        for read in self.queue_store.heads(queue) {
            if self
                .program
                .matching_receives(&self.program.input(input).receives, self.program.transition(read.message))
                .is_empty()
            {
                status.clash = Some(Clash::Refused);
            } else {
                status.ready = true;
            }
        }
        status
    }

    fn input_moves(&self, cells: &[u32], input: InputId, out: &mut Vec<Move>) {
        match self.queue(cells, input) {
            EMPTY => self.sends.input_moves(cells, input, out),
            queue => self.read(queue, input, false, out),
        }
    }

    fn is_drained(&self, cells: &[u32], input: InputId) -> bool {
        self.queue(cells, input) == EMPTY
    }

    fn has_room(&self, cells: &[u32], post: TransitionId) -> bool {
        self.queue_store.has_room(cells[self.queue_cells.transitions[post as usize]])
    }

    fn is_unused(&self, cells: &[u32], post: TransitionId) -> bool {
        cells[self.queue_cells.transitions[post as usize]] == EMPTY
    }

    fn inert_moves(&self, cells: &[u32], node: &Node, out: &mut Vec<Move>) {
        for input in node.inputs.clone() {
            let queue = self.queue(cells, input);
            if queue != EMPTY
                && self.queue_store.heads(queue).iter().all(|read| self.inert[read.message as usize])
            {
                return self.read(queue, input, true, out);
            }
        }
    }

    fn early_defer(&self, cells: &[u32], own: Role) -> Option<EarlyDefer> {
        let program = self.program;
        for id in program.node(own.index(), cells[own.index()]).decisions.clone() {
            let defer = program.transition(id);
            if defer.is_deferred() && self.queue_cells.queue(cells, defer.peer, own) != EMPTY {
                return Some(EarlyDefer { role: own, member: defer.peer, why: BadDefer::Unread });
            }
        }
        let mut deferrers = program.roles[own.index()].deferrers.iter().map(|&role| Role::at(role));
        deferrers.find_map(|role| {
            Some(EarlyDefer { role, member: own, why: self.deferred_member(cells, role, own)? })
        })
    }

    fn effect(&mut self, cells: &[u32], step: Move) -> ([Change; 2], usize) {
        if !self.program.transition(step.send).is_post() {
            return self.sends.effect(cells, step);
        }
        let (own, cell) =
            (self.program.transition(step.receive), self.queue_cells.transitions[step.send as usize]);
        let (value, work) = if own.is_post() {
            self.queue_store.push(cells[cell], self.queue_cells.messages[step.send as usize])
        } else {
            self.queue_store.pop(cells[cell], QueueHead { message: step.send, leaves_one: step.leaves_one })
        };
        ([Change { cell: own.role.index(), value: own.next }, Change { cell, value }], work)
    }

    fn first_message(&self, queue: QueueId) -> Option<TransitionId> {
        self.queue_store.heads(queue).first().map(|read| read.message)
    }
}
