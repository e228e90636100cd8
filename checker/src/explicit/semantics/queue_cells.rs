//! Decides where each link's queue is kept in a session's state, which is a slice with a number (a *cell*) for each
//! role, each latch and each queue.

use std::collections::HashMap;

use crate::Role;
use crate::algorithms::{EMPTY, QueueId};
use crate::lowered::{Program, TransitionId};

/// Used in place of a queue's index in the session's state, for a link that has no queue.
pub(crate) const NO_QUEUE: usize = usize::MAX;

/// The index of each link's queue in the slice of numbers that makes up a session's state.
pub(crate) struct QueueCells {
    links: HashMap<(Role, Role), usize>,
    /// For each transition, the index in the session's state of the queue that it adds to or reads from, or `NO_QUEUE`.
    pub transitions: Vec<usize>,
    /// For each [`Input`](crate::lowered::Input) (a wait on one peer), the index in the session's state of the queue
    /// that it reads from, or `NO_QUEUE`.
    pub inputs: Vec<usize>,
    /// For each transition, the first transition with the same link, label and payload type. Queues hold that id as the
    /// message, so that equal messages have equal ids.
    pub messages: Vec<TransitionId>,
}

impl QueueCells {
    /// Assigns an index in the session's state to each link, given as (sender, receiver), for which `has_queue` is
    /// true.
    pub fn new(program: &Program<'_>, has_queue: impl Fn((Role, Role)) -> bool) -> Self {
        let (mut links, mut firsts) = (HashMap::new(), HashMap::new());
        let (mut transitions, mut messages) = (Vec::new(), Vec::new());
        let mut cell = |link| {
            let fresh = program.first_queue_cell() + links.len();
            if has_queue(link) { *links.entry(link).or_insert(fresh) } else { NO_QUEUE }
        };
        for (id, transition) in (0..).zip(&program.transitions) {
            let link = transition.link();
            transitions.push(link.map_or(NO_QUEUE, &mut cell));
            let kind = (transition.op, transition.is_first_message, transition.queueing);
            let message = (link, kind, transition.label, transition.sort);
            messages.push(*firsts.entry(message).or_insert(id));
        }
        let inputs = program.inputs.iter().map(|input| cell((input.peer, input.role))).collect();
        Self { links, transitions, inputs, messages }
    }

    /// The contents of the queue from `from` to `to`, in the session's state `cells`.
    pub fn queue(&self, cells: &[u32], from: Role, to: Role) -> QueueId {
        self.links.get(&(from, to)).map_or(EMPTY, |&cell| cells[cell])
    }

    /// How many bits each number in a session's state needs: one for each role, each latch and each queue.
    pub fn widths(&self, program: &Program<'_>) -> Vec<u32> {
        let mut widths = program.cell_widths();
        widths.resize(widths.len() + self.links.len(), QueueId::BITS);
        widths
    }
}
