//! The cells of a state that hold queues.

use super::queue_store::QueueId;
use super::table::{Table, TransitionId};
use crate::Role;
use indexmap::IndexMap;

/// In place of the cell of a link that has no queue.
pub(super) const NO_QUEUE: usize = usize::MAX;

pub(super) struct QueueCells {
    count: usize,
    /// By arc: the cell of its link.
    pub transitions: Vec<usize>,
    /// By ear: the cell of its link.
    pub inputs: Vec<usize>,
    /// By arc: the first that sends, or posts, the same label and sort on the same link. It stands for the message.
    pub messages: Vec<TransitionId>,
}

impl QueueCells {
    /// `has_queue` is asked of a sender and a receiver.
    pub fn new(table: &Table<'_>, has_queue: impl Fn((Role, Role)) -> bool) -> Self {
        let (mut links, mut firsts) = (IndexMap::new(), IndexMap::new());
        let (mut transitions, mut messages) = (Vec::new(), Vec::new());
        let mut cell = |link| {
            let fresh = table.roles() + links.len();
            if has_queue(link) { *links.entry(link).or_insert(fresh) } else { NO_QUEUE }
        };
        for (id, transition) in (0..).zip(&table.transitions) {
            let link = transition
                .direction
                .map(|direction| direction.link(Role(transition.role), Role(transition.peer)));
            transitions.push(link.map_or(NO_QUEUE, &mut cell));
            messages.push(
                *firsts
                    .entry((
                        link,
                        transition.direction,
                        transition.is_post,
                        transition.is_first_message,
                        transition.label,
                        transition.sort,
                    ))
                    .or_insert(id),
            );
        }
        let inputs = table.inputs.iter().map(|input| cell((Role(input.peer), Role(input.role)))).collect();
        Self { count: links.len(), transitions, inputs, messages }
    }

    /// The bits that each cell needs, the roles' included.
    pub fn widths(&self, table: &Table<'_>) -> Vec<u32> {
        let mut widths = table.widths();
        widths.resize(widths.len() + self.count, QueueId::BITS);
        widths
    }
}
