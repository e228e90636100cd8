//! How messages pass when the bound is above 0: a send waits for room in its link's queue, and the receive is a
//! separate step.

use std::ops::Range;

use super::interface::{Change, Clash, Move, Semantics, Status};
use super::queue_cells::QueueCells;
use crate::algorithms::{EMPTY, ExactQueues, QueueHead, QueueId, QueueStore};
use crate::lowered::{InputId, NodeKind, Op, Program, TransitionId};

/// The rules for passing messages when every link has a queue of the same limited length.
pub(crate) struct BoundedQueues<'a> {
    program: &'a Program<'a>,
    queue_cells: QueueCells,
    queues: ExactQueues,
}

impl<'a> BoundedQueues<'a> {
    pub fn new(program: &'a Program<'a>, bound: u32) -> Self {
        Self { program, queue_cells: QueueCells::new(program, |_| true), queues: ExactQueues::new(bound) }
    }

    /// Whether one of `receives` accepts the first message of `queue`. A message that none accepts is reported as
    /// refused.
    #[inline(always)]
    fn head_status(&self, queue: QueueId, receives: &Range<TransitionId>) -> Status {
        if queue == EMPTY {
            return Status::WAITING;
        }
        let matching_receives =
            self.program.matching_receives(receives, self.program.transition(self.queues.head(queue)));
        let ready = matching_receives.start < matching_receives.end;
        Status { ready, clash: if ready { None } else { Some(Clash::Refused) } }
    }

    /// Appends a step for each of `receives` that accepts the first message of `queue`.
    #[inline(always)]
    fn head_moves(&self, queue: QueueId, receives: &Range<TransitionId>, out: &mut Vec<Move>) {
        if queue != EMPTY {
            let send = self.queues.head(queue);
            out.extend(
                self.program
                    .matching_receives(receives, self.program.transition(send))
                    .map(|receive| Move::new(send, receive)),
            );
        }
    }
}

impl Semantics for BoundedQueues<'_> {
    const IS_RENDEZVOUS: bool = false;

    fn widths(&self) -> Vec<u32> {
        self.queue_cells.widths(self.program)
    }

    fn status(&self, cells: &[u32], role: usize) -> Status {
        let node = self.program.node(role, cells[role]);
        if node.messages.start == node.messages.end {
            return Status::WAITING;
        }
        let queue = cells[self.queue_cells.transitions[node.messages.start as usize]];
        if let NodeKind::Send = node.kind {
            return Status { ready: self.queues.has_room(queue), clash: None };
        }
        self.head_status(queue, &node.messages)
    }

    fn moves(&self, cells: &[u32], role: usize, out: &mut Vec<Move>) {
        let node = self.program.node(role, cells[role]);
        if let NodeKind::Send = node.kind {
            out.extend(node.messages.clone().map(|send| Move::new(send, send)));
        } else {
            self.head_moves(
                cells[self.queue_cells.transitions[node.messages.start as usize]],
                &node.messages,
                out,
            );
        }
    }

    fn input_status(&self, cells: &[u32], input: InputId) -> Status {
        self.head_status(cells[self.queue_cells.inputs[input as usize]], &self.program.input(input).receives)
    }

    fn input_moves(&self, cells: &[u32], input: InputId, out: &mut Vec<Move>) {
        self.head_moves(
            cells[self.queue_cells.inputs[input as usize]],
            &self.program.input(input).receives,
            out,
        );
    }

    fn is_drained(&self, cells: &[u32], input: InputId) -> bool {
        cells[self.queue_cells.inputs[input as usize]] == EMPTY
    }

    fn effect(&mut self, cells: &[u32], step: Move) -> ([Change; 2], usize) {
        let (own, cell) =
            (self.program.transition(step.receive), self.queue_cells.transitions[step.receive as usize]);
        let (value, work) = match own.op {
            Op::Send => self.queues.push(cells[cell], self.queue_cells.messages[step.send as usize]),
            _ => self.queues.pop(cells[cell], QueueHead { message: step.send, leaves_one: false }),
        };
        ([Change { cell: own.role.index(), value: own.next }, Change { cell, value }], work)
    }

    fn first_message(&self, queue: QueueId) -> Option<TransitionId> {
        (queue != EMPTY).then(|| self.queues.head(queue))
    }
}
