//! Finds which places in a role's flow graph can be reached from which.

use crate::process::graph::Process;
use crate::process::terms::Point;

#[doc(hidden)]
impl Process {
    /// For each point of the flow graph: whether control can reach it from one of `starts`.
    pub fn reach(&self, starts: Vec<Point>) -> Vec<bool> {
        let (mut is_reached, mut pending) = (vec![false; self.nodes.len()], starts);
        while let Some(point) = pending.pop() {
            if !std::mem::replace(&mut is_reached[point.index()], true) {
                pending.extend(self.successors(point));
            }
        }
        is_reached
    }

    /// The points of the flow graph to which control can go in one step from `point`, with or without a message.
    pub fn successors(&self, point: Point) -> Vec<Point> {
        self.node(point).clone().points_mut().into_iter().map(|next| *next).collect()
    }
}
