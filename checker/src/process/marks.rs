//! Marks on the points of a process, by which its builder finds them again among the copies that calls and flags make.

use super::{Point, Process};

/// A number whose meaning only the builder knows.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mark(pub usize);

#[doc(hidden)]
impl Process {
    /// Each copy of the point will have the mark too.
    pub fn mark(&mut self, point: Point, mark: Mark) {
        self.marks.push((point, mark));
    }

    pub fn marks(&self) -> &[(Point, Mark)] {
        &self.marks
    }

    /// By point: whether control can come there from one of `starts`.
    pub fn reach(&self, starts: Vec<Point>) -> Vec<bool> {
        let (mut is_reached, mut pending) = (vec![false; self.nodes.len()], starts);
        while let Some(point) = pending.pop() {
            if !std::mem::replace(&mut is_reached[point.index()], true) {
                pending.extend(self.successors(point));
            }
        }
        is_reached
    }

    /// Where control can go from a node, with or without a message.
    pub fn successors(&self, point: Point) -> Vec<Point> {
        self.node(point).clone().points_mut().into_iter().map(|next| *next).collect()
    }
}
