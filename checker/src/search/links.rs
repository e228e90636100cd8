//! The cells of a state that hold queues.

use super::backlog::Queue;
use super::table::{ArcId, Table};
use crate::Role;
use indexmap::IndexMap;

/// In place of the cell of a link that has no queue.
pub(super) const NO_QUEUE: usize = usize::MAX;

pub(super) struct Links {
    count: usize,
    /// By arc: the cell of its link.
    pub arcs: Vec<usize>,
    /// By ear: the cell of its link.
    pub ears: Vec<usize>,
    /// By arc: the first that sends, or posts, the same label and sort on the same link. It stands for the message.
    pub messages: Vec<ArcId>,
}

impl Links {
    /// `has_queue` is asked of a sender and a receiver.
    pub fn new(table: &Table<'_>, has_queue: impl Fn((Role, Role)) -> bool) -> Self {
        let (mut links, mut firsts) = (IndexMap::new(), IndexMap::new());
        let (mut arcs, mut messages) = (Vec::new(), Vec::new());
        let mut cell = |link| {
            let fresh = table.roles() + links.len();
            if has_queue(link) { *links.entry(link).or_insert(fresh) } else { NO_QUEUE }
        };
        for (id, arc) in (0..).zip(&table.arcs) {
            let link = arc.direction.map(|direction| direction.link(Role(arc.role), Role(arc.peer)));
            arcs.push(link.map_or(NO_QUEUE, &mut cell));
            messages.push(
                *firsts
                    .entry((link, arc.direction, arc.is_post, arc.is_first, arc.label, arc.sort))
                    .or_insert(id),
            );
        }
        let ears = table.ears.iter().map(|ear| cell((Role(ear.peer), Role(ear.role)))).collect();
        Self { count: links.len(), arcs, ears, messages }
    }

    /// The bits that each cell needs, the roles' included.
    pub fn widths(&self, table: &Table<'_>) -> Vec<u32> {
        let mut widths = table.widths();
        widths.resize(widths.len() + self.count, Queue::BITS);
        widths
    }
}
