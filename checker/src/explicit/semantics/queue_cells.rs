//! Assigns each queued link a cell in the state vector, after the cells of the roles.

use std::collections::HashMap;

use crate::Role;
use crate::algorithms::QueueId;
use crate::lowered::{Program, TransitionId};

/// Stands for the cell of a link that has no queue.
pub(crate) const NO_QUEUE: usize = usize::MAX;

/// Where each link's queue is in the state vector.
pub(crate) struct QueueCells {
    count: usize,
    /// The cell of each transition's link, indexed by transition.
    pub transitions: Vec<usize>,
    /// The cell of each input's link, indexed by input.
    pub inputs: Vec<usize>,
    /// For each transition, the first transition with the same link, label and sort. Queues hold that id as the
    /// message.
    pub messages: Vec<TransitionId>,
}

impl QueueCells {
    /// Gives a cell to each link, as (sender, receiver), for which `has_queue` is true.
    pub fn new(program: &Program<'_>, has_queue: impl Fn((Role, Role)) -> bool) -> Self {
        let (mut links, mut firsts) = (HashMap::new(), HashMap::new());
        let (mut transitions, mut messages) = (Vec::new(), Vec::new());
        let mut cell = |link| {
            let fresh = program.role_count() + links.len();
            if has_queue(link) { *links.entry(link).or_insert(fresh) } else { NO_QUEUE }
        };
        for (id, transition) in (0..).zip(&program.transitions) {
            let link = transition.link();
            transitions.push(link.map_or(NO_QUEUE, &mut cell));
            let message =
                (link, transition.op, transition.is_first_message, transition.label, transition.sort);
            messages.push(*firsts.entry(message).or_insert(id));
        }
        let inputs = program.inputs.iter().map(|input| cell((input.peer, input.role))).collect();
        Self { count: links.len(), transitions, inputs, messages }
    }

    /// The width in bits of every cell of the state vector: first the roles, then the queues.
    pub fn widths(&self, program: &Program<'_>) -> Vec<u32> {
        let mut widths = program.cell_widths();
        widths.resize(widths.len() + self.count, QueueId::BITS);
        widths
    }
}
